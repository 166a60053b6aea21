import { isIP } from 'node:net';
import type { FieldDescription } from '../../http/form.js';
import { createField, failWith, type Field, type FieldOptions } from '../core/field.js';
import { ValidationFailure } from '../core/validation-failure.js';
import { isEmailAddress, isWebAddress, normaliseIPv6 } from './addresses.js';

export interface CharFieldOptions extends FieldOptions<string> {
  allowBlank?: boolean;
  /** True by default. */
  trimWhitespace?: boolean;
  /** In characters, not UTF-16 units. */
  minLength?: number;
  maxLength?: number;
}

interface TextFormat extends Pick<FieldDescription, 'type' | 'pattern' | 'format'> {
  readonly invalid: string;
  /** Returns the text, normalised, or nothing if it is not of this format. */
  readonly read?: (text: string) => string | undefined;
}

const MESSAGES = {
  blank: 'This field may not be blank.',
  max_length: 'Ensure this field has no more than {max_length} characters.',
  min_length: 'Ensure this field has at least {min_length} characters.',
  null_characters_not_allowed: 'Null characters are not allowed.',
  surrogate_characters_not_allowed: 'Surrogate characters are not allowed: U+{code_point}.',
};

/** Past 2^53 a number has already lost digits, so it must not be kept as if it were what the client sent. */
export function isExactNumber(value: unknown): value is number {
  return typeof value === 'number' && Math.abs(value) <= Number.MAX_SAFE_INTEGER;
}

function textField(options: CharFieldOptions, { invalid, read, ...description }: TextFormat): Field<string> {
  const { allowBlank, trimWhitespace = true, minLength, maxLength } = options;
  const [shortest, longest] = [minLength ?? 0, maxLength ?? Infinity];
  const fail = failWith(options, { ...MESSAGES, invalid });

  const faultsOf = (text: string): ValidationFailure[] => {
    const length = text.replace(/[\ud800-\udbff][\udc00-\udfff]/g, '.').length;
    const surrogate = /\p{Surrogate}/u.exec(text)?.[0].charCodeAt(0).toString(16).toUpperCase();
    return [
      length > longest && fail('max_length', { max_length: longest }),
      length < shortest && fail('min_length', { min_length: shortest }),
      text.includes('\0') && fail('null_characters_not_allowed'),
      surrogate !== undefined && fail('surrogate_characters_not_allowed', { code_point: surrogate }),
      read !== undefined && read(text) === undefined && fail('invalid'),
    ].filter((fault) => fault !== false);
  };

  return createField(options, {
    description: { ...description, allowBlank, minLength, maxLength },
    shape: 'text',
    represent: (value) => (typeof value === 'string' ? value : String(value)),
    parse(input) {
      const given = typeof input === 'string' ? input : isExactNumber(input) ? String(input) : undefined;
      if (given === undefined) return fail('invalid');
      const text = trimWhitespace ? given.trim() : given;
      if (text === '') return allowBlank ? '' : fail('blank');

      const cleaned = read === undefined ? text : read(text);
      // A character is one or two units, so within these bounds nothing needs counting.
      const surelyFits = text.length <= longest && text.length >= 2 * shortest;
      if (cleaned !== undefined && surelyFits && text.isWellFormed() && !text.includes('\0')) return cleaned;
      const faults = faultsOf(text);
      return faults.length > 0 ? ValidationFailure.all(faults) : cleaned;
    },
  });
}

const where = (test: (text: string) => boolean) => (text: string) => (test(text) ? text : undefined);

/** Text, trimmed. A number is taken as its digits. */
export function CharField(options: CharFieldOptions = {}): Field<string> {
  return textField(options, { type: 'string', invalid: 'Not a valid string.' });
}

export function EmailField(options: CharFieldOptions = {}): Field<string> {
  return textField(options, { type: 'email', invalid: 'Enter a valid email address.', read: where(isEmailAddress) });
}

/** An `http`, `https`, `ftp` or `ftps` URL. */
export function URLField(options: CharFieldOptions = {}): Field<string> {
  return textField(options, { type: 'url', invalid: 'Enter a valid URL.', read: where(isWebAddress) });
}

export function SlugField(options: CharFieldOptions & { allowUnicode?: boolean } = {}): Field<string> {
  const [slug, parts] = options.allowUnicode
    ? [/^[\p{L}\p{N}_-]+$/u, 'Unicode letters, numbers, underscores, or hyphens']
    : [/^[\w-]+$/, 'letters, numbers, underscores or hyphens'];
  return textField(options, {
    type: 'slug',
    pattern: slug.source,
    invalid: `Enter a valid "slug" consisting of ${parts}.`,
    read: where((text) => slug.test(text)),
  });
}

/** Text in which `regex` finds a match. Anchor it to match the whole. */
export function RegexField(options: CharFieldOptions & { regex: RegExp | string }): Field<string> {
  const regex = new RegExp(options.regex);
  return textField(options, {
    type: 'regex',
    pattern: regex.ignoreCase ? undefined : regex.source,
    invalid: 'This value does not match the required pattern.',
    // Unlike `test`, `search` keeps no position between calls when the pattern is global.
    read: where((text) => text.search(regex) !== -1),
  });
}

/** An address in its shortest form. */
export function IPAddressField(
  options: CharFieldOptions & { protocol?: 'both' | 'IPv4' | 'IPv6' } = {},
): Field<string> {
  const { protocol = 'both' } = options;
  return textField(options, {
    type: 'string',
    invalid: `Enter a valid ${protocol === 'both' ? 'IPv4 or IPv6' : protocol} address.`,
    read(text) {
      const version = isIP(text);
      if (version === 0 || text.includes('%') || (protocol !== 'both' && protocol !== `IPv${version}`)) {
        return undefined;
      }
      return version === 4 ? text : normaliseIPv6(text, protocol === 'both');
    },
  });
}

/** A UUID in lower case, with hyphens. */
export function UUIDField(options: FieldOptions<string> = {}): Field<string> {
  const fail = failWith(options, { invalid: 'Must be a valid UUID.' });
  return createField(options, {
    description: { type: 'string', format: 'uuid' },
    parse(input) {
      const digits = typeof input === 'string' ? input.toLowerCase().replace(/^urn:uuid:|^\{|\}$|-/g, '') : '';
      if (!/^[\da-f]{32}$/.test(digits)) return fail('invalid');
      return digits.replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
    },
  });
}
