import type { Choice, FieldDescription, FieldType, FormClass, FormDescription } from '../../http/form.js';
import { Upload } from '../../http/upload.js';
import { toChoices } from '../fields/choice.fields.js';
import { isOptionalRule, type PropertyRules, type Rule } from './rules.js';
import type { Transformation } from './transformation.js';

// The first rule that matches decides the type, so the most specific rules come first.
const TYPES_BY_RULE = Object.entries<FieldType>({
  isEmail: 'email',
  isUrl: 'url',
  isInt: 'integer',
  isNumber: 'float',
  isBoolean: 'boolean',
  isDate: 'datetime',
  isString: 'string',
  isPositive: 'float',
  isNegative: 'float',
  min: 'float',
  max: 'float',
});

const TYPES_BY_CLASS = new Map<unknown, FieldType>([
  [String, 'string'],
  [Number, 'float'],
  [Boolean, 'boolean'],
  [Date, 'datetime'],
  [Upload, 'file upload'],
]);

export const declaredType = (form: FormClass, name: string): unknown =>
  Reflect.getMetadata('design:type', form.prototype, name);

export function wantsDate(form: FormClass, name: string, { all }: PropertyRules): boolean {
  return declaredType(form, name) === Date || all.some((rule) => rule.name === 'isDate');
}

/**
 * Describes a DTO property. Its type is inferred from its rules, its `@Type`, its declared type and its initial value.
 * All four are needed, because TypeScript emits `Object` for a union, and `PartialType` copies no declared type.
 */
export function describeProperty(
  form: FormClass,
  name: string,
  { all, conditions, constraints, nested }: PropertyRules,
  transformation: Transformation,
  describeForm: (form: FormClass) => FormDescription,
): FieldDescription {
  const initial: unknown = Object.getOwnPropertyDescriptor(new form(), name)?.value;
  const declared = declaredType(form, name);
  const target = targetOf(transformation);
  const isMap = declared === Map;
  const isList =
    !isMap &&
    (declared === Array ||
      declared === Set ||
      Array.isArray(initial) ||
      all.some((rule) => rule.each || /^(?:isArray|array[A-Z])/.test(rule.name ?? '')));

  const valueRules = all.filter(({ each }) => Boolean(each) === isList);
  const type = TYPES_BY_CLASS.get(target) ?? TYPES_BY_CLASS.get(declared) ?? TYPES_BY_CLASS.get(initial?.constructor);
  const nestsForm = nested && typeof target === 'function' && !TYPES_BY_CLASS.has(target);
  const value: FieldDescription = nestsForm
    ? { type: 'nested object', required: true, form: () => describeForm(target as FormClass) }
    : describeValue(valueRules, type);
  const swagger = Reflect.getMetadata('swagger/apiModelProperties', form.prototype, name) as
    | { description?: string }
    | undefined;
  const collectionType = isList ? 'list' : 'nested object';

  return {
    ...(isList || isMap ? { type: collectionType, child: value } : value),
    required: initial === undefined && conditions.length === 0 && constraints.length > 0,
    allowNull: all.some(isOptionalRule),
    sentAs: transformation.sentAs === transformation.key ? undefined : transformation.sentAs,
    readOnly: !transformation.isRead,
    writeOnly: !transformation.wroteColumns,
    helpText: swagger?.description,
    default: initial,
  };
}

function targetOf({ type }: Transformation): unknown {
  try {
    return type?.typeFunction?.() ?? type?.reflectedType;
  } catch {
    // The `@Type` function chooses a class from the data, so there is no single class to describe.
    return undefined;
  }
}

/** Describes a scalar property, or one item of a collection. */
function describeValue(rules: readonly Rule[], declared: FieldType | undefined): FieldDescription {
  const find = (name: string): Rule | undefined => rules.find((rule) => rule.name === name);
  const argument = <T = number>(name: string, position = 0): T | undefined => find(name)?.constraints[position] as T;
  const values = argument<Choice['value'][]>('isIn') ?? argument<Choice['value'][]>('isEnum', 1);
  const typeFromRules = TYPES_BY_RULE.find(([name]) => find(name))?.[1];
  const isFreeObject = find('isObject') !== undefined;
  const fallbackType = isFreeObject ? 'nested object' : 'field';
  const objectFormat = isFreeObject ? 'json' : undefined;
  return {
    type: values ? 'choice' : (typeFromRules ?? declared ?? fallbackType),
    required: true,
    choices: values && toChoices(values.filter((value) => typeof value !== 'object')),
    format: find('isUuid') ? 'uuid' : objectFormat,
    minLength: argument('minLength') ?? argument('isLength'),
    maxLength: argument('maxLength') ?? argument('isLength', 1),
    minValue: argument('min'),
    maxValue: argument('max'),
  };
}
