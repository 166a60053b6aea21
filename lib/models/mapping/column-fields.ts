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
import { sendingObjects } from './transformed-values.js';

type Options = Omit<FieldOptions<never>, 'initial'> & { allowBlank?: boolean };

const LARGEST_REAL = 3.4e38;

const FIELDS: Record<ColumnKind, (column: ColumnType, options: never) => Field | undefined> = {
  text: ({ maxLength, isLong }, options: Options) =>
    CharField({ ...options, maxLength, widget: isLong ? 'textarea' : undefined } as never),
  integer: ({ bits, isUnsigned }, options: Options) => {
    if (!bits) return IntegerField(options as never);
    const lowest = isUnsigned ? 0 : -(2 ** (bits - 1));
    return IntegerField({ ...options, minValue: lowest, maxValue: lowest + 2 ** bits - 1 } as never);
  },
  bigint: bigIntegerField,
  float: (_, options) => FloatField(options),
  real: (_, options: Options) => FloatField({ ...options, minValue: -LARGEST_REAL, maxValue: LARGEST_REAL } as never),
  decimal: ({ digits, places, isFloating }, options: Options) =>
    DecimalField({
      ...options,
      maxDigits: digits,
      decimalPlaces: places,
      validators: isFloating ? [fitsFloat] : [],
    } as never),
  boolean: (_, options) => BooleanField(options),
  date: (_, options) => localDateField(options),
  datetime: (_, options) => DateTimeField(options),
  time: (_, options) => TimeField(options),
  uuid: (_, options) => UUIDField(options),
  inet: (_, options: Options) => IPAddressField({ ...options, allowBlank: false } as never),
  json: (_, options) => JSONField(options),
  choice: ({ choices }, options: Options) => ChoiceField({ ...options, allowBlank: false, choices } as never),
  choices: ({ choices }, options: Options) => MultipleChoiceField({ ...options, allowBlank: false, choices } as never),
  // An item with a comma in it would come back as two.
  words: (_, options: Options) => ListField({ ...options, child: RegexField({ regex: /^[^,]*$/ }) } as never),
  other: () => undefined,
};

/** The field for one value of a column, or nothing for a type that has none. */
export function valueField(column: ColumnType, options: Options = {}): FieldSpec | undefined {
  return FIELDS[column.kind](column, options as never)?.spec;
}

/** A column's default is left to the database, so that a PUT without the field keeps what is stored. */
export function columnField(column: Column, isReadOnly: boolean): FieldSpec | undefined {
  const { isNullable, canInsert, canUpdate, default: fallback } = column;
  const readOnly = isReadOnly || column.isComputed || (!canInsert && !canUpdate);
  const options = {
    readOnly,
    writeOnly: column.isHidden && !readOnly,
    required: !readOnly && canInsert && !isNullable && fallback === undefined,
    allowNull: isNullable,
    allowBlank: isNullable || fallback === '',
    helpText: column.comment,
    initial: typeof fallback === 'function' ? undefined : fallback,
  };
  if (!column.isList) {
    const spec = valueField(column, options);
    return spec && sendingObjects(column, spec);
  }
  const child = FIELDS[column.kind](column, {} as never);
  return child && ListField({ ...options, child } as never).spec;
}

/** The value of a key's column that a URL's text stands for, or undefined if it can't be one. */
export function keyParser(column: Column): (text: string) => unknown {
  const field = valueField(column, { trimWhitespace: false } as Options);
  return (text) => {
    const key = field ? field.clean(text, new Binding({})) : text;
    // One row has one URL: `/1.0/` and `/+1/` are not `/1/`.
    const isMisspelt = field?.description.type === 'integer' && String(key as number) !== text;
    if (key instanceof ValidationFailure || isMisspelt || text.includes('\0')) return undefined;
    try {
      if (column.isConverted) column.toDatabase(key);
      return key;
    } catch {
      // The app's transformer has no value for it.
      return undefined;
    }
  };
}

/** Where the driver holds it as text, all 64 bits can be written as text too. */
function bigIntegerField({ isFloating, isUnsigned }: ColumnType, options: Options): Field {
  const lowest = isUnsigned ? 0n : -(2n ** 63n);
  const small = IntegerField(isUnsigned ? { minValue: 0 } : {}).spec;
  const large = DecimalField({ minValue: String(lowest), maxValue: String(lowest + 2n ** 64n - 1n) }).spec;
  const asText: FieldSpec['clean'] = (input, binding) =>
    andThen((typeof input === 'string' && /^-?\d+$/.test(input) ? large : small).clean(input, binding), String);
  return createField(options, {
    description: { type: 'integer', format: 'int64' },
    represent: small.represent,
    parse: isFloating ? small.clean : asText,
  });
}

/** A driver makes a date into a `Date` at midnight in the process's own zone. */
function localDateField(options: Options): Field {
  const { spec } = DateField();
  const asUtc = (date: Date): Date =>
    date.getHours() + date.getMinutes() === 0 ? new Date(date.getTime() - date.getTimezoneOffset() * 60_000) : date;
  return createField(options, {
    description: { type: 'date' },
    represent: (value, context) => spec.represent(value instanceof Date ? asUtc(value) : value, context),
    parse: spec.clean,
  });
}

function fitsFloat(value: string): void {
  if (value.replace(/\D/g, '').replace(/^0+|0+$/g, '').length > 15) {
    throw new ValidationError('Ensure that there are no more than 15 significant digits.', 'max_digits');
  }
}
