import { capitalise } from '../core/description.js';
import { createField, failWith, type Field, type FieldOptions } from '../core/field.js';

const caseVariants = (words: string[]): string[] =>
  words.flatMap((word) => [word, word.toUpperCase(), capitalise(word)]);

const WORDS = new Map([
  ...caseVariants(['true', 't', 'yes', 'y', 'on', '1']).map((word) => [word, true] as const),
  ...caseVariants(['false', 'f', 'no', 'n', 'off', '0']).map((word) => [word, false] as const),
]);

/** Parses a word or a number such as `yes`, `off` or 1. Returns undefined for any other input. */
export function readBoolean(input: unknown): boolean | undefined {
  return typeof input === 'string' || typeof input === 'number' ? WORDS.get(String(input)) : undefined;
}

/**
 * A boolean. It also accepts words such as `on` and `no`. If an HTML form omits it, it is false, except in a partial
 * update.
 *
 * @example
 * ```ts
 * class SettingsForm {
 *   ﻿@﻿BooleanField({ default: false }) wantsNewsletter!: boolean;
 * }
 * ```
 */
export function BooleanField(options: FieldOptions<boolean> = {}): Field<boolean> {
  const fail = failWith(options, { invalid: 'Must be a valid boolean.' });
  const meansNull = (input: unknown): boolean => typeof input === 'string' && /^(?:null)?$/i.test(input);
  return createField(options, {
    description: { type: 'boolean' },
    unticked: false,
    represent: (value) => (typeof value === 'boolean' ? value : (readBoolean(value) ?? Boolean(value))),
    parse(input) {
      if (typeof input === 'boolean') return input;
      return readBoolean(input) ?? (options.allowNull && meansNull(input) ? null : fail('invalid'));
    },
  });
}
