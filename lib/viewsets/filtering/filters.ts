/** Turns each entry of a viewset's `filters` option into query parameters, and validates their values. */

import { isList, labelOf } from '../../forms/core/description.js';
import type { FieldSpec } from '../../forms/core/field.js';
import { andThen } from '../../forms/core/outcome.js';
import { isSizeFailure, ValidationFailure } from '../../forms/core/validation-failure.js';
import { BooleanField } from '../../forms/fields/boolean.field.js';
import { IntegerField } from '../../forms/fields/number.fields.js';
import { CharField } from '../../forms/fields/text.fields.js';
import type { FieldAccess, FieldDescription } from '../../http/form.js';
import { after } from '../../http/maybe-promise.js';
import type { Column, Relation } from '../../models/adapter/metadata.js';
import { isRelationField } from '../../models/fields/relation.field.js';
import { valueField } from '../../models/mapping/column-fields.js';
import { LOOKUPS, type Lookup, type LookupTarget } from '../../models/query/lookups.js';
import { chunksOf } from '../../models/query/values.js';

/** One entry of the `filters` option. */
export interface FilterTarget {
  /** The name as the option has it. */
  readonly name: string;
  /** The path that the storage knows, which differs from `name` if the serializer's field has a `source`. */
  readonly path: string;
  /** The serializer's field of that name, if it has one. */
  readonly field: FieldSpec | undefined;
  /** The column or count that is compared. It is undefined for a custom storage. */
  readonly compared: LookupTarget | undefined;
  /** The relations that the filter goes through, and then the one whose rows it names or counts. */
  readonly relations: readonly Relation[];
  readonly access: FieldAccess | undefined;
}

/** One query parameter of a list, such as `price__gte`: a target with one of its lookups. */
export interface Filter extends FilterTarget {
  readonly parameter: string;
  readonly lookup: Lookup;
  /** Cleans the parameter to an array of values, of which a row must match any one. For `range`, they are pairs. */
  readonly spec: FieldSpec;
}

/** The limit for `exact` and `in`, whose values usually become one SQL `IN`. */
const MAX_VALUES = 1000;
/** The limit for the other lookups, where each value becomes a comparison of its own. */
const MAX_COMPARISONS = 100;
const TEXT_FIELD = CharField({ maxLength: 1000 }).spec;
const BOOLEAN_FIELD = BooleanField().spec;

const LABEL_SUFFIXES: Record<Lookup, string> = {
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

/** Throws at startup if the lookup is unknown, or can't be used with this target. */
export function createFilter(target: FilterTarget, lookup: Lookup): Filter {
  const { name, compared } = target;
  if (!LOOKUPS.includes(lookup)) {
    throw new Error(`The filter "${name}" has the unknown lookup "${lookup}". Use one of ${LOOKUPS.join(', ')}.`);
  }
  if (!compared && lookup !== 'exact') {
    throw new Error(
      `The filter "${name}" can't use the lookup ${lookup}, which needs a ModelSerializer's storage. A custom storage supports only exact.`,
    );
  }
  const itemField = itemFieldOf(target, lookup);
  const spec: FieldSpec = {
    description: { ...describeFilter(target, lookup, itemField), access: target.access },
    clean: createCleaner(target, lookup, itemField),
    represent: (value) => value,
  };
  const parameter = toParameterName(name) + (lookup === 'exact' ? '' : `__${lookup}`);
  return { ...target, parameter, lookup, spec };
}

/** A path such as `category.slug` is written `category__slug` in a query string. */
export function toParameterName(path: string): string {
  return path.replaceAll('.', '__');
}

function isEquality(lookup: Lookup): boolean {
  return lookup === 'exact' || lookup === 'in';
}

function isCommaSeparated(lookup: Lookup): boolean {
  return lookup === 'in' || lookup === 'range';
}

/** Describes the parameter for OPTIONS, the browsable API and OpenAPI. */
function describeFilter({ name, field }: FilterTarget, lookup: Lookup, itemField: FieldSpec): FieldDescription {
  const item = {
    ...itemField.description,
    required: false,
    readOnly: false,
    writeOnly: false,
    default: undefined,
    initial: undefined,
    widget: undefined,
    access: undefined,
  };
  if (lookup === 'exact') {
    const label = field?.description.label;
    const isToMany = field && isList(field.description) && field.description.child === itemField.description;
    return isToMany ? { type: 'list', child: item, required: false, label } : { ...item, label };
  }
  const label = labelOf(name, field?.description) + LABEL_SUFFIXES[lookup];
  if (!isCommaSeparated(lookup)) return { ...item, label };
  return {
    type: 'list',
    required: false,
    label,
    child: item,
    format: 'commas',
    minLength: lookup === 'range' ? 2 : undefined,
    maxLength: lookup === 'range' ? 2 : MAX_VALUES,
  };
}

/** The cleaner's result is undefined if the parameter has no value, in which case the filter does not apply. */
function createCleaner({ field, compared }: FilterTarget, lookup: Lookup, itemField: FieldSpec): FieldSpec['clean'] {
  const maxValues = maxValuesOf(lookup, compared);
  const relationField = isRelationField(field) ? field : undefined;
  return async (input, binding) => {
    // A parameter may occur several times in a query string.
    const occurrences = [input ?? []].flat().filter((occurrence) => occurrence !== '');
    const items = isCommaSeparated(lookup) ? occurrences.flatMap(splitAtCommas) : occurrences;
    if (items.length === 0) return undefined;
    // For a custom storage, a list field cleans all of the occurrences together, as one value.
    if (!compared && isList(itemField.description)) return andThen(itemField.clean(input, binding), (value) => [value]);

    // A range is one `low,high` in each occurrence, or two occurrences, as the browsable API's two inputs send it.
    if (lookup === 'range' && items.length !== 2 && items.length !== occurrences.length * 2) {
      return ValidationFailure.of('Range query expects two values.', 'invalid_values');
    }
    if (items.length > maxValues) return tooManyValues(maxValues);

    await relationField?.prefetch(itemField === relationField.item ? items : [], binding);
    const values: unknown[] = [];
    for (const item of items) {
      const value = await itemField.clean(item, binding);
      if (value instanceof ValidationFailure) return value;
      if (value !== undefined) values.push(value);
    }
    if (values.length === 0) return undefined;
    return lookup === 'range' ? chunksOf(values, 2) : values;
  };
}

function splitAtCommas(occurrence: unknown): unknown[] {
  return typeof occurrence === 'string' ? occurrence.split(',').filter((item) => item.trim() !== '') : [occurrence];
}

/** A custom storage is given only one value for each filter. */
function maxValuesOf(lookup: Lookup, compared: LookupTarget | undefined): number {
  if (!compared) return 1;
  return isEquality(lookup) ? MAX_VALUES : MAX_COMPARISONS;
}

function tooManyValues(maxValues: number): ValidationFailure {
  const message =
    maxValues === 1 ? 'Give only one value.' : `Ensure this field has no more than ${maxValues} elements.`;
  return ValidationFailure.of(message, 'max_length');
}

/** Chooses the field that cleans one value of a filter: the serializer's field if it suits, or one for the column. */
function itemFieldOf({ name, field, compared }: FilterTarget, lookup: Lookup): FieldSpec {
  if (lookup === 'isnull') return BOOLEAN_FIELD;
  if (!isEquality(lookup) && compared && 'key' in compared && compared.key) {
    throw new Error(
      `The filter "${name}" is a relation, so it can't use the lookup ${lookup}. Name one of its columns, as in "${name}.${compared.key.path}".`,
    );
  }
  if (lookup === 'iexact' || lookup === 'icontains' || lookup === 'istartswith') return TEXT_FIELD;

  const column = compared && 'column' in compared ? compared.column : undefined;
  const itemField = usableSerializerField(field, lookup, column) ?? derivedField(compared);
  if (!itemField) {
    throw new Error(
      `"${name}" in filters is not a field of the serializer, so its values can't be validated. Declare a field of that name.`,
    );
  }
  return isEquality(lookup) || !column ? itemField : withoutBounds(itemField, column);
}

function usableSerializerField(
  field: FieldSpec | undefined,
  lookup: Lookup,
  column: Column | undefined,
): FieldSpec | undefined {
  if (isRelationField(field)) return isEquality(lookup) ? field.item : undefined;
  // A computed field has no type and parses no input.
  const isComputed = field?.description.type === 'field' && field.description.readOnly;
  return isComputed && column ? undefined : field;
}

function derivedField(compared: LookupTarget | undefined): FieldSpec | undefined {
  if (!compared) return undefined;
  if ('count' in compared) return IntegerField().spec;
  return valueField(compared.column, { allowNull: compared.column.isNullable });
}

/** Lets a field accept a value outside its bounds. `?quantity__gt=0` makes sense even if the minimum quantity is 1. */
function withoutBounds(field: FieldSpec, column: Column): FieldSpec {
  const unbounded = valueField({ ...column, digits: undefined, places: undefined, maxLength: undefined });
  if (!unbounded || column.isConverted || unbounded.description.type !== field.description.type) return field;
  return {
    ...unbounded,
    clean: (input, binding) =>
      after(field.clean(input, binding), (value) => (isSizeFailure(value) ? unbounded.clean(input, binding) : value)),
  };
}
