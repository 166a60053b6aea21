import { isIP } from 'node:net';
import type { FieldDescription } from '../../http/form.js';
import { createField, failWith, type Field, type FieldOptions } from '../core/field.js';
import { ValidationFailure } from '../core/validation-failure.js';
import { isEmailAddress, isWebAddress, normaliseIPv6 } from './addresses.js';

export interface CharFieldOptions extends FieldOptions<string> {
  /** Whether the empty string is valid. The default is false. */
  allowBlank?: boolean;
  /** Whether to remove leading and trailing white space. The default is true. */
  trimWhitespace?: boolean;
  /** The minimum length, counted in Unicode code points and not in UTF-16 units. */
  minLength?: number;
  /** The maximum length, counted in Unicode code points and not in UTF-16 units. */
  maxLength?: number;
}

interface TextFormat extends Pick<FieldDescription, 'type' | 'pattern' | 'format'> {
  /** The message for text that does not have this format. */
  readonly invalid: string;
  /** Returns the normalized text, or undefined if the text does not have this format. */
  readonly read?: (text: string) => string | undefined;
}

const MESSAGES = {
  blank: 'This field may not be blank.',
  max_length: 'Ensure this field has no more than {max_length} characters.',
  min_length: 'Ensure this field has at least {min_length} characters.',
  null_characters_not_allowed: 'Null characters are not allowed.',
  surrogate_characters_not_allowed: 'Surrogate characters are not allowed: U+{code_point}.',
};

/**
 * Whether a value is a number within the safe integer range. A larger number has already lost digits in parsing, so it
 * may not be what the client sent.
 */
export function isExactNumber(value: unknown): value is number {
  return typeof value === 'number' && Math.abs(value) <= Number.MAX_SAFE_INTEGER;
}

function textField(options: CharFieldOptions, { invalid, read, ...description }: TextFormat): Field<string> {
  const { allowBlank, trimWhitespace = true, minLength, maxLength } = options;
  const shortest = minLength ?? 0;
  const longest = maxLength ?? Infinity;
  const fail = failWith(options, { ...MESSAGES, invalid });

  const failuresOf = (text: string): ValidationFailure[] => {
    const length = text.replace(/[\ud800-\udbff][\udc00-\udfff]/g, '.').length;
    const surrogate = /\p{Surrogate}/u.exec(text)?.[0].charCodeAt(0).toString(16).toUpperCase();
    return [
      length > longest && fail('max_length', { max_length: longest }),
      length < shortest && fail('min_length', { min_length: shortest }),
      text.includes('\0') && fail('null_characters_not_allowed'),
      surrogate !== undefined && fail('surrogate_characters_not_allowed', { code_point: surrogate }),
      read !== undefined && read(text) === undefined && fail('invalid'),
    ].filter((failure) => failure !== false);
  };

  return createField(options, {
    description: { ...description, allowBlank, minLength, maxLength },
    shape: 'text',
    represent: (value) => (typeof value === 'string' ? value : String(value)),
    parse(input) {
      if (typeof input !== 'string' && !isExactNumber(input)) return fail('invalid');
      const untrimmed = typeof input === 'string' ? input : String(input);
      const text = trimWhitespace ? untrimmed.trim() : untrimmed;
      if (text === '') return allowBlank ? '' : fail('blank');

      const cleaned = read === undefined ? text : read(text);
      // A code point is one or two UTF-16 units, so a string within these bounds is valid without counting code points.
      const surelyFits = text.length <= longest && text.length >= 2 * shortest;
      if (cleaned !== undefined && surelyFits && text.isWellFormed() && !text.includes('\0')) return cleaned;
      const failures = failuresOf(text);
      return failures.length > 0 ? ValidationFailure.all(failures) : cleaned;
    },
  });
}

const acceptIf = (test: (text: string) => boolean) => (text: string) => (test(text) ? text : undefined);

/**
 * A string. White space is trimmed by default, and a number is converted to a string.
 *
 * @example
 * ```ts
 * class ArticleForm {
 *   ﻿@﻿CharField({ maxLength: 100 }) title!: string;
 *   ﻿@﻿CharField({ required: false, allowBlank: true }) summary?: string;
 * }
 * ```
 */
export function CharField(options: CharFieldOptions = {}): Field<string> {
  return textField(options, { type: 'string', invalid: 'Not a valid string.' });
}

/**
 * An email address.
 *
 * @example
 * ```ts
 * class InviteForm {
 *   ﻿@﻿EmailField() email!: string;
 * }
 * ```
 */
export function EmailField(options: CharFieldOptions = {}): Field<string> {
  return textField(options, { type: 'email', invalid: 'Enter a valid email address.', read: acceptIf(isEmailAddress) });
}

/**
 * An `http`, `https`, `ftp` or `ftps` URL.
 *
 * @example
 * ```ts
 * class ProfileForm {
 *   ﻿@﻿URLField({ allowNull: true }) website!: string | null;
 * }
 * ```
 */
export function URLField(options: CharFieldOptions = {}): Field<string> {
  return textField(options, { type: 'url', invalid: 'Enter a valid URL.', read: acceptIf(isWebAddress) });
}

/**
 * A string of letters, digits, underscores and hyphens. Letters and digits must be ASCII unless `allowUnicode` is set.
 *
 * @example
 * ```ts
 * class ArticleForm {
 *   ﻿@﻿SlugField({ maxLength: 50 }) slug!: string; // 'my-first-article'
 * }
 * ```
 */
export function SlugField(options: CharFieldOptions & { allowUnicode?: boolean } = {}): Field<string> {
  const [slug, allowedCharacters] = options.allowUnicode
    ? [/^[\p{L}\p{N}_-]+$/u, 'Unicode letters, numbers, underscores, or hyphens']
    : [/^[\w-]+$/, 'letters, numbers, underscores or hyphens'];
  return textField(options, {
    type: 'slug',
    pattern: slug.source,
    invalid: `Enter a valid "slug" consisting of ${allowedCharacters}.`,
    read: acceptIf((text) => slug.test(text)),
  });
}

/**
 * A string that matches `regex`. Anchor the pattern with `^` and `$` to match the whole string.
 *
 * @example
 * ```ts
 * class AddressForm {
 *   ﻿@﻿RegexField({ regex: /^\d{5}$/ }) postalCode!: string;
 * }
 * ```
 */
export function RegexField(options: CharFieldOptions & { regex: RegExp | string }): Field<string> {
  const regex = new RegExp(options.regex);
  return textField(options, {
    type: 'regex',
    pattern: regex.ignoreCase ? undefined : regex.source,
    invalid: 'This value does not match the required pattern.',
    // Unlike `test`, `search` keeps no position between calls when the pattern is global.
    read: acceptIf((text) => text.search(regex) !== -1),
  });
}

/**
 * An IPv4 or IPv6 address. An IPv6 address is normalized to its shortest form.
 *
 * @example
 * ```ts
 * class ServerForm {
 *   ﻿@﻿IPAddressField({ protocol: 'IPv4' }) address!: string;
 * }
 * ```
 */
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

/**
 * A UUID. The cleaned value is in lower case and has hyphens.
 *
 * @example
 * ```ts
 * class PaymentForm {
 *   ﻿@﻿UUIDField() orderId!: string;
 * }
 * ```
 */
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
