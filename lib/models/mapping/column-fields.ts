/** Derives form fields from the types of a model's columns. */
import { Binding } from '../../forms/core/binding.js';
import { createField, type Field, type FieldOptions, type FieldSpec } from '../../forms/core/field.js';
import { andThen } from '../../forms/core/outcome.js';
import { ValidationFailure } from '../../forms/core/validation-failure.js';
import { BooleanField } from '../../forms/fields/boolean.field.js';
import { ChoiceField, MultipleChoiceField } from '../../forms/fields/choice.fields.js';
import { JSONField, ListField } from '../../forms/fields/collection.fields.js';
import { DateField, DateTimeField, TimeField } from '../../forms/fields/date.fields.js';
import { DecimalField, FloatField, IntegerField } from '../../forms/fields/number.fields.js';
import { CharField, IPAddressField, RegexField, UUIDField } from '../../forms/fields/text.fields.js';
import { ValidationError } from '../../http/validation-error.js';
import type { Column, ColumnKind, ColumnType } from '../adapter/metadata.js';
import { withObjectOutput } from './transformed-values.js';

/** The options that are passed to a derived field of any kind. */
type DerivedOptions = Pick<FieldOptions<never>, 'readOnly' | 'writeOnly' | 'required' | 'allowNull' | 'helpText'> & {
  allowBlank?: boolean;
  trimWhitespace?: boolean;
};

const LARGEST_REAL = 3.4e38;

/** The number of significant decimal digits that a 64-bit float always keeps. */
const FLOAT_DIGITS = 15;

const FIELD_BY_KIND: Record<ColumnKind, (column: ColumnType, options: DerivedOptions) => Field | undefined> = {
  text: ({ maxLength, isLong }, options) =>
    CharField({ ...options, maxLength, widget: isLong ? 'textarea' : undefined }),
  integer: integerField,
  bigint: bigIntegerField,
  float: (_, options) => FloatField(options),
  real: (_, options) => FloatField({ ...options, minValue: -LARGEST_REAL, maxValue: LARGEST_REAL }),
  decimal: ({ digits, places, isFloating }, options) =>
    DecimalField({
      ...options,
      maxDigits: digits,
      decimalPlaces: places,
      validators: isFloating ? [checkFitsFloat] : [],
    }),
  boolean: (_, options) => BooleanField(options),
  date: (_, options) => localDateField(options),
  datetime: (_, options) => DateTimeField(options),
  time: (_, options) => TimeField(options),
  uuid: (_, options) => UUIDField(options),
  inet: (_, options) => IPAddressField({ ...options, allowBlank: false }),
  json: (_, options) => JSONField(options),
  choice: ({ choices }, options) => ChoiceField({ ...options, allowBlank: false, choices } as never),
  choices: ({ choices }, options) => MultipleChoiceField({ ...options, allowBlank: false, choices } as never),
  // The items are stored with commas between them, so an item that contains a comma would be read back as two.
  words: (_, options) => ListField({ ...options, child: RegexField({ regex: /^[^,]*$/ }) }),
  other: () => undefined,
};

/**
 * Returns the field for a single value of a column's type, whether or not the column is nullable or an array. Returns
 * undefined for a type that has no built-in field.
 */
export function valueField(column: ColumnType, options: DerivedOptions = {}): FieldSpec | undefined {
  return FIELD_BY_KIND[column.kind](column, options)?.spec;
}

/**
 * Returns a model serializer's field for a column, or undefined for a type that has no built-in field. The column's
 * default does not become the field's default, so a PUT that leaves the field out keeps the stored value.
 */
export function columnField(column: Column, isReadOnly: boolean): FieldSpec | undefined {
  const { isNullable, canInsert, canUpdate, default: columnDefault } = column;
  const readOnly = isReadOnly || column.isComputed || (!canInsert && !canUpdate);
  const options = {
    readOnly,
    writeOnly: column.isHidden && !readOnly,
    required: !readOnly && canInsert && !isNullable && columnDefault === undefined,
    allowNull: isNullable,
    allowBlank: isNullable || columnDefault === '',
    helpText: column.comment,
    initial: typeof columnDefault === 'function' ? undefined : columnDefault,
  };
  if (!column.isList) {
    const spec = valueField(column, options);
    return spec && withObjectOutput(column, spec);
  }
  const child = FIELD_BY_KIND[column.kind](column, {});
  return child && ListField({ ...options, child } as never).spec;
}

/**
 * Returns a function that converts text, such as a URL parameter, to a value of the key column. That function returns
 * undefined if no row could have such a key.
 */
export function keyParser(column: Column): (text: string) => unknown {
  const field = valueField(column, { trimWhitespace: false });
  return (text) => {
    const key = field ? field.clean(text, new Binding({})) : text;
    // Each row has only one URL, so `/1.0/` and `/+1/` are not accepted as aliases of `/1/`.
    const isAlias = field?.description.type === 'integer' && String(key as number) !== text;
    if (key instanceof ValidationFailure || isAlias || text.includes('\0')) return undefined;
    try {
      if (column.isConverted) column.toDatabase(key);
      return key;
    } catch {
      // The app's transformer rejects this key, so it can't be in the database.
      return undefined;
    }
  };
}

function integerField({ bits, isUnsigned }: ColumnType, options: DerivedOptions): Field {
  if (!bits) return IntegerField(options);
  const minValue = isUnsigned ? 0 : -(2 ** (bits - 1));
  return IntegerField({ ...options, minValue, maxValue: minValue + 2 ** bits - 1 });
}

/**
 * A JavaScript number can't hold every 64-bit integer. If the driver takes such values as strings, this field accepts
 * the whole range as a string of digits, and always cleans to a string. Otherwise it accepts only safe integers.
 */
function bigIntegerField({ isFloating, isUnsigned }: ColumnType, options: DerivedOptions): Field {
  const minValue = isUnsigned ? 0n : -(2n ** 63n);
  const safeInteger = IntegerField(isUnsigned ? { minValue: 0 } : {}).spec;
  const fullRange = DecimalField({ minValue: String(minValue), maxValue: String(minValue + 2n ** 64n - 1n) }).spec;
  const cleanToString: FieldSpec['clean'] = (input, binding) => {
    const field = typeof input === 'string' && /^-?\d+$/.test(input) ? fullRange : safeInteger;
    return andThen(field.clean(input, binding), String);
  };
  return createField(options, {
    description: { type: 'integer', format: 'int64' },
    represent: safeInteger.represent,
    parse: isFloating ? safeInteger.clean : cleanToString,
  });
}

/**
 * A driver may return a date column as a `Date` at midnight in the process's time zone. This field sends that local
 * day.
 */
function localDateField(options: DerivedOptions): Field {
  const { spec } = DateField();
  return createField(options, {
    description: { type: 'date' },
    represent: (value, context) => spec.represent(value instanceof Date ? localMidnightToUtc(value) : value, context),
    parse: spec.clean,
  });
}

function localMidnightToUtc(date: Date): Date {
  const isLocalMidnight = date.getHours() === 0 && date.getMinutes() === 0;
  return isLocalMidnight ? new Date(date.getTime() - date.getTimezoneOffset() * 60_000) : date;
}

/** Rejects a decimal that would lose digits in a column that is held as a 64-bit float. */
function checkFitsFloat(decimal: string): void {
  const significantDigits = decimal.replace(/\D/g, '').replace(/^0+|0+$/g, '');
  if (significantDigits.length > FLOAT_DIGITS) {
    throw new ValidationError(`Ensure that there are no more than ${FLOAT_DIGITS} significant digits.`, 'max_digits');
  }
}
