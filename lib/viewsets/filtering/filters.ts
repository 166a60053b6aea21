import { isList, labelOf } from '../../forms/core/description.js';
import type { FieldSpec } from '../../forms/core/field.js';
import { andThen } from '../../forms/core/outcome.js';
import { isSizeFailure, ValidationFailure } from '../../forms/core/validation-failure.js';
import { BooleanField } from '../../forms/fields/boolean.field.js';
import { IntegerField } from '../../forms/fields/number.fields.js';
import { CharField } from '../../forms/fields/text.fields.js';
import type { FieldDescription } from '../../http/form.js';
import { after } from '../../http/maybe-promise.js';
import type { Column } from '../../models/adapter/metadata.js';
import type { RelationField } from '../../models/fields/relation.field.js';
import { valueField } from '../../models/mapping/column-fields.js';
import { LOOKUPS, type Compared, type Lookup } from '../../models/query/lookups.js';
import { chunksOf } from '../../models/query/values.js';

/** One query parameter of a list. */
export interface Filter extends Filtered {
  readonly parameter: string;
  readonly lookup: Lookup;
  /** Gives a list of values, any of which will do. */
  readonly spec: FieldSpec;
}

/** What is known of the thing that is filtered by. */
export interface Filtered {
  readonly name: string;
  readonly path: string;
  readonly field: FieldSpec | undefined;
  /** Absent in a storage of the app's own. */
  readonly compared: Compared | undefined;
}

const MAX_VALUES = 1000;
// Each of these is a comparison of its own.
const MAX_ALTERNATIVES = 100;
const TEXT = CharField({ maxLength: 1000 }).spec;
const YES_OR_NO = BooleanField().spec;

const LABELS: Record<Lookup, string> = {
  exact: '',
  iexact: ' is, in any case',
  icontains: ' contains',
  istartswith: ' starts with',
  in: ' is one of',
  gt: ' >',
  gte: ' ≥',
  lt: ' <',
  lte: ' ≤',
  range: ' between',
  isnull: ' is empty',
};

export function createFilter(filtered: Filtered, lookup: Lookup): Filter {
  const { name, path, field, compared } = filtered;
  if (!LOOKUPS.includes(lookup)) {
    throw new Error(`The filter "${name}" has no lookup "${lookup}". They are ${LOOKUPS.join(', ')}.`);
  }
  if (!compared && lookup !== 'exact') {
    throw new Error(`The filter "${name}" can't have ${lookup}, which only a ModelSerializer's storage knows.`);
  }
  const item = itemField(filtered, lookup);
  const isSplit = lookup === 'in' || lookup === 'range';
  const one = {
    ...item.description,
    required: false,
    readOnly: false,
    writeOnly: false,
    default: undefined,
    initial: undefined,
    widget: undefined,
  };
  const label = labelOf(name, field?.description) + LABELS[lookup];
  const description: FieldDescription = isSplit
    ? {
        type: 'list',
        required: false,
        label,
        child: one,
        format: 'commas',
        minLength: lookup === 'range' ? 2 : undefined,
        maxLength: lookup === 'range' ? 2 : MAX_VALUES,
      }
    : {
        ...(lookup === 'exact' && field && isList(field.description) && field.description.child === item.description
          ? { type: 'list', child: one, required: false }
          : one),
        label: lookup === 'exact' ? field?.description.label : label,
      };

  const clean: FieldSpec['clean'] = async (input, binding) => {
    const given = [input ?? []].flat().filter((each) => each !== '');
    const parts = (
      isSplit ? given.flatMap((each) => (typeof each === 'string' ? each.split(',') : [each])) : given
    ).filter((each) => typeof each !== 'string' || !isSplit || each.trim() !== '');
    if (parts.length === 0) return undefined;
    if (!compared && isList(item.description)) return andThen(item.clean(input, binding), (value) => [value]);
    const failure = checkCount(parts.length, given.length, lookup, compared !== undefined);
    if (failure) return failure;
    await (field as Partial<RelationField> | undefined)?.prefetch?.(
      item === (field as RelationField).item ? parts : [],
      binding,
    );
    const values: unknown[] = [];
    for (const part of parts) {
      const value = await item.clean(part, binding);
      if (value instanceof ValidationFailure) return value;
      if (value !== undefined) values.push(value);
    }
    if (values.length === 0) return undefined;
    return lookup === 'range' ? chunksOf(values, 2) : values;
  };
  const parameter = name.replaceAll('.', '__') + (lookup === 'exact' ? '' : `__${lookup}`);
  const spec: FieldSpec = { description, clean, represent: (value) => value };
  return { name, path, field, compared, parameter, lookup, spec };
}

export function isRelationField(field: FieldSpec | undefined): field is RelationField {
  return field !== undefined && 'prefetch' in field;
}

function checkCount(count: number, times: number, lookup: Lookup, takesLists: boolean): ValidationFailure | undefined {
  const most = !takesLists ? 1 : lookup === 'exact' || lookup === 'in' ? MAX_VALUES : MAX_ALTERNATIVES;
  // A page's two boxes send the ends of one range under one name.
  if (lookup === 'range' && count !== 2 && count !== times * 2) {
    return ValidationFailure.of('Range query expects two values.', 'invalid_values');
  }
  if (count <= most) return undefined;
  return ValidationFailure.of(
    most === 1 ? 'Give only one value.' : `Ensure this field has no more than ${most} elements.`,
    'max_length',
  );
}

function itemField({ name, field, compared }: Filtered, lookup: Lookup): FieldSpec {
  if (lookup === 'isnull') return YES_OR_NO;
  const column = compared && 'column' in compared ? compared.column : undefined;
  const isEquality = lookup === 'exact' || lookup === 'in';
  if (!isEquality && compared && 'key' in compared && compared.key) {
    throw new Error(
      `The filter "${name}" is a relation, so it can't have ${lookup}. Name one of its columns, as in "${name}.${compared.key.path}".`,
    );
  }
  if (lookup === 'iexact' || lookup === 'icontains' || lookup === 'istartswith') return TEXT;

  const isRelation = field && 'prefetch' in field;
  const isComputed = field?.description.type === 'field' && field.description.readOnly && column;
  const own = isRelation ? (isEquality ? (field as RelationField).item : undefined) : isComputed ? undefined : field;
  const spec = own ?? (column ? valueField(column, { allowNull: column.isNullable }) : compared && IntegerField().spec);
  if (!spec) throw new Error(`"${name}" in filters is no field of the serializer, so nothing could clean its values.`);
  return isEquality || !column ? spec : withoutBounds(spec, column);
}

/** `?quantity__gt=0` makes sense, though no row could have that value. */
function withoutBounds(spec: FieldSpec, column: Column): FieldSpec {
  const loose = valueField({ ...column, digits: undefined, places: undefined, maxLength: undefined });
  if (!loose || column.isConverted || loose.description.type !== spec.description.type) return spec;
  return {
    ...loose,
    clean: (input, binding) =>
      after(spec.clean(input, binding), (value) => (isSizeFailure(value) ? loose.clean(input, binding) : value)),
  };
}
