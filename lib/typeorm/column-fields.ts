import { createField, type Field, type FieldOptions } from '../forms/field.js';
import { BooleanField } from '../forms/fields/boolean.field.js';
import { ChoiceField } from '../forms/fields/choice.fields.js';
import { JSONField, ListField } from '../forms/fields/collection.fields.js';
import { DateField, DateTimeField, TimeField } from '../forms/fields/date.fields.js';
import { DecimalField, FloatField, IntegerField } from '../forms/fields/number.fields.js';
import { CharField, IPAddressField, RegexField, UUIDField } from '../forms/fields/text.fields.js';
import { andThen } from '../forms/outcome.js';
import { ValidationError } from '../http/validation-error.js';
import type { Column } from './metadata.js';
import { isSqlite } from './transactions.js';

type Options = Omit<FieldOptions<never>, 'initial'> & { allowBlank?: boolean };

// The same on SQLite, which would hold more, so that data can move between the two.
const INTEGER_BITS: Record<string, number | undefined> = {
  tinyint: 8,
  smallint: 16,
  int2: 16,
  mediumint: 24,
  int: 32,
  int4: 32,
  integer: 32,
};
const LARGEST_REAL = 3.4e38;

function typeOf({ type, entityMetadata }: Column): string {
  return typeof type === 'string' ? type : entityMetadata.dataSource.driver.normalizeType({ type });
}

/** The field for one value of a column, or nothing for a type that has none. */
export function valueField(column: Column, options: Options = {}): Field | undefined {
  const type = typeOf(column);
  const bits = INTEGER_BITS[type];
  const onSqlite = isSqlite(column.entityMetadata.dataSource);
  if (column.enum) return ChoiceField({ ...options, allowBlank: false, choices: column.enum } as never);
  if (type === 'uuid' || column.generationStrategy === 'uuid') return UUIDField(options as never);
  if (bits && !(onSqlite && column.isGenerated)) {
    const lowest = column.unsigned ? 0 : -(2 ** (bits - 1));
    return IntegerField({ ...options, minValue: lowest, maxValue: lowest + 2 ** bits - 1 } as never);
  }
  if (/^(?:bigint|int8)$/.test(type)) return onSqlite ? IntegerField(options as never) : bigIntegerField(options);
  if (bits) return IntegerField(options as never);
  if (/^(?:real|float4)$/.test(type) && !onSqlite) {
    return FloatField({ ...options, minValue: -LARGEST_REAL, maxValue: LARGEST_REAL } as never);
  }
  if (/^(?:real|float|double)/.test(type)) return FloatField(options as never);
  if (/^(?:decimal|numeric|dec)$/.test(type)) {
    const maxDigits = column.precision ?? undefined;
    const decimalPlaces = column.scale ?? (maxDigits === undefined ? undefined : 0);
    return DecimalField({ ...options, maxDigits, decimalPlaces, validators: onSqlite ? [fitsFloat] : [] } as never);
  }
  if (type.startsWith('bool')) return BooleanField(options as never);
  if (type === 'date') return DateField(options as never);
  if (/^(?:datetime|timestamp)/.test(type)) return DateTimeField(options as never);
  if (/^time(?: without time zone)?$/.test(type)) return TimeField(options as never);
  if (type.includes('json')) return JSONField(options as never);
  if (type === 'inet') return IPAddressField({ ...options, allowBlank: false } as never);
  // TypeORM joins the items with commas, and so would split one that has a comma in it.
  if (type === 'simple-array') return ListField({ ...options, child: RegexField({ regex: /^[^,]*$/ }) } as never);
  if (!/char|text|clob|string/.test(type)) return undefined;
  const maxLength = Number(column.length) || undefined;
  return CharField({ ...options, maxLength, widget: type === 'text' ? 'textarea' : undefined } as never);
}

/** The driver holds a `bigint` as text, so all 64 bits can be written as text too. */
function bigIntegerField(options: Options): Field {
  const small = IntegerField().spec;
  const large = DecimalField({ minValue: String(-(2n ** 63n)), maxValue: String(2n ** 63n - 1n) }).spec;
  return createField(options, {
    description: { type: 'integer' },
    represent: small.represent,
    parse: (input, binding) =>
      andThen((typeof input === 'string' && /^-?\d+$/.test(input) ? large : small).clean(input, binding), String),
  });
}

/** SQLite keeps a decimal as a float. */
function fitsFloat(value: string): void {
  if (value.replace(/\D/g, '').replace(/^0+|0+$/g, '').length > 15) {
    throw new ValidationError('Ensure that there are no more than 15 significant digits.', 'max_digits');
  }
}

function isComputed(column: Column): boolean {
  const { isGenerated, isCreateDate, isUpdateDate, isDeleteDate, isVersion, isVirtualProperty, asExpression } = column;
  return (
    isGenerated ||
    isCreateDate ||
    isUpdateDate ||
    isDeleteDate ||
    isVersion ||
    isVirtualProperty ||
    Boolean(asExpression)
  );
}

/** A column's default is left to the database, so that a PUT without the field keeps what is stored. */
export function columnField(column: Column, isReadOnly: boolean, initialValue: unknown): Field | undefined {
  const readOnly = isReadOnly || isComputed(column);
  const fallback: unknown = column.default ?? initialValue;
  const options = {
    readOnly,
    writeOnly: !column.isSelect && !readOnly,
    required: !readOnly && !column.isNullable && fallback === undefined,
    allowNull: column.isNullable,
    allowBlank: column.isNullable || fallback === '',
    helpText: column.comment,
    initial: typeof fallback === 'function' ? undefined : fallback,
  };
  if (!column.isArray) return valueField(column, options);
  const child = valueField(column);
  return child && ListField({ ...options, child } as never);
}
