import { createField, failWith, type Field, type FieldOptions } from '../core/field.js';
import { compareDecimals, formatDecimal, parseDecimal } from './decimal.js';
import { isExactNumber } from './text.fields.js';

export interface NumberFieldOptions extends FieldOptions<number> {
  minValue?: number;
  maxValue?: number;
}

export interface DecimalFieldOptions extends FieldOptions<string> {
  /** The maximum total number of digits. */
  maxDigits?: number;
  /** The maximum number of decimal places in input, and the exact number in cleaned and serialized values. */
  decimalPlaces?: number;
  minValue?: number | string;
  maxValue?: number | string;
}

const MAX_TEXT_LENGTH = 1000;
const MESSAGES = {
  invalid: 'A valid number is required.',
  max_value: 'Ensure this value is less than or equal to {max_value}.',
  min_value: 'Ensure this value is greater than or equal to {min_value}.',
  max_string_length: 'String value too large.',
  max_digits: 'Ensure that there are no more than {max_digits} digits in total.',
  max_decimal_places: 'Ensure that there are no more than {max_decimal_places} decimal places.',
  max_whole_digits: 'Ensure that there are no more than {max_whole_digits} digits before the decimal point.',
  max_expansion: 'Written out in full, these numbers are too long: the bodyBytes limit is {limit} bytes.',
};

const INTEGER_TEXT = /^[+-]?\d+(?:\.0*)?$/;
export const NUMBER_TEXT = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;

function numberField(options: NumberFieldOptions, type: 'integer' | 'float'): Field<number> {
  const isInteger = type === 'integer';
  const fail = failWith(options, isInteger ? { ...MESSAGES, invalid: 'A valid integer is required.' } : MESSAGES);
  const largest = isInteger ? Number.MAX_SAFE_INTEGER : Number.MAX_VALUE;
  const { minValue, maxValue } = options;
  const min = Math.max(minValue ?? -largest, -largest);
  const max = Math.min(maxValue ?? largest, largest);
  const pattern = isInteger ? INTEGER_TEXT : NUMBER_TEXT;
  const toNumber = (input: unknown): number => {
    if (typeof input === 'number') return input;
    if (typeof input !== 'string') return NaN;
    const text = input.trim();
    return pattern.test(text) ? Number(text) : NaN;
  };

  return createField(options, {
    description: { type, minValue, maxValue },
    represent(value) {
      if (typeof value === 'number') return value;
      // Database drivers return big integers as strings. Keep the string if converting it would lose digits.
      return isInteger && !Number.isSafeInteger(Number(value)) ? String(value) : Number(value);
    },
    parse(input) {
      if (typeof input === 'string' && input.length > MAX_TEXT_LENGTH) return fail('max_string_length');
      const value = toNumber(input);
      if (isInteger ? !Number.isInteger(value) : !Number.isFinite(value)) return fail('invalid');
      if (value > max) return fail('max_value', { max_value: max });
      if (value < min) return fail('min_value', { min_value: min });
      // This turns -0 into 0.
      return value === 0 ? 0 : value;
    },
  });
}

/**
 * An integer. A value beyond `Number.MAX_SAFE_INTEGER` is rejected instead of being rounded.
 *
 * @example
 * ```ts
 * class ReviewForm {
 *   ﻿@﻿IntegerField({ minValue: 1, maxValue: 5 }) stars!: number;
 * }
 * ```
 */
export function IntegerField(options: NumberFieldOptions = {}): Field<number> {
  return numberField(options, 'integer');
}

/**
 * A finite number.
 *
 * @example
 * ```ts
 * class PlaceForm {
 *   ﻿@﻿FloatField({ minValue: -90, maxValue: 90 }) latitude!: number;
 * }
 * ```
 */
export function FloatField(options: NumberFieldOptions = {}): Field<number> {
  return numberField(options, 'float');
}

/**
 * An exact decimal number, such as a price. The cleaned value is a string with `decimalPlaces` decimal places.
 *
 * @example
 * ```ts
 * class ProductForm {
 *   ﻿@﻿DecimalField({ maxDigits: 8, decimalPlaces: 2 }) price!: string; // '12.30'
 * }
 * ```
 */
export function DecimalField(options: DecimalFieldOptions = {}): Field<string> {
  const { maxDigits = MAX_TEXT_LENGTH, decimalPlaces, minValue, maxValue } = options;
  const maxWholeDigits = maxDigits - (decimalPlaces ?? 0);
  const fail = failWith(options, MESSAGES);
  const [min, max] = [minValue, maxValue].map((bound) =>
    bound === undefined ? undefined : parseDecimal(String(bound)),
  );

  return createField(options, {
    description: { type: 'decimal', minValue, maxValue },
    represent(value) {
      const decimal = parseDecimal(String(value));
      return decimal ? formatDecimal(decimal, decimalPlaces) : String(value);
    },
    parse(input, { budget, limits }) {
      const text = typeof input === 'string' || isExactNumber(input) ? String(input).trim() : '';
      if (text.length > MAX_TEXT_LENGTH) return fail('max_string_length');
      if (text === '' && typeof input === 'string' && options.allowNull) return null;
      const value = parseDecimal(text);
      if (!value) return fail('invalid');

      const places = Math.max(value.scale, 0);
      const wholeDigits = Math.max(String(value.units).replace('-', '').length - value.scale, 0);
      if (wholeDigits + places > maxDigits) return fail('max_digits', { max_digits: maxDigits });
      if (places > (decimalPlaces ?? places)) {
        return fail('max_decimal_places', { max_decimal_places: String(decimalPlaces) });
      }
      if (wholeDigits > maxWholeDigits && value.units !== 0n) {
        return fail('max_whole_digits', { max_whole_digits: maxWholeDigits });
      }
      // `1e999` has five characters, but 1,000 once it is written out. Limit the total growth of one payload.
      const zeros = Math.abs(value.scale) - text.length;
      if (zeros > 0) {
        budget.zeros -= zeros;
        if (budget.zeros < 0) return fail('max_expansion', { limit: limits.bodyBytes });
      }
      if (max && compareDecimals(value, max) > 0) return fail('max_value', { max_value: String(maxValue) });
      if (min && compareDecimals(value, min) < 0) return fail('min_value', { min_value: String(minValue) });
      return formatDecimal(value, decimalPlaces);
    },
  });
}
