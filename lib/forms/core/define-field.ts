import type { FieldType } from '../../http/form.js';
import type { FormContext } from './context.js';
import { createField, type Field, type FieldKind, type FieldOptions } from './field.js';
import { attempt } from './outcome.js';

/** The behaviour of a custom field. See `defineField`. */
export interface FieldDefinition<T> {
  /** The type that OPTIONS responses, the browsable API and OpenAPI show. The default is `string`. */
  type?: FieldType;
  /** Converts input to the cleaned value, or throws `ValidationError`. The input is never null or undefined. */
  clean(input: unknown, context: FormContext): T | Promise<T>;
  /** Converts a value to response data. The value is never null or undefined. */
  serialize?(value: T, context: FormContext): unknown;
}

/**
 * Creates a custom field decorator. It accepts the options that all fields have, and any that `Options` adds.
 *
 * @example
 * ```ts
 * const ColorField = defineField<string>(() => ({
 *   clean(input) {
 *     if (typeof input === 'string' && /^#[\da-f]{6}$/i.test(input)) return input.toLowerCase();
 *     throw new ValidationError('Enter a color as #rrggbb.');
 *   },
 * }));
 *
 * class ThemeForm {
 *   ﻿@﻿ColorField({ default: '#000000' }) accent!: string;
 * }
 * ```
 */
export function defineField<T, Options extends object = object>(
  define: (options: Partial<Options> & FieldOptions<T>) => FieldDefinition<T>,
): (options?: Options & FieldOptions<T>) => Field<T> {
  return (options = {} as Options) => {
    const definition = define(options);
    const { type = 'string' } = definition;
    return createField<T>(options, {
      description: { type },
      shape: inputShapeOf(type),
      parse: (input, binding) => attempt(() => definition.clean(input, binding)),
      represent: (value, context) => (definition.serialize ? definition.serialize(value as T, context) : value),
    });
  };
}

function inputShapeOf(type: FieldType): FieldKind['shape'] {
  if (type === 'list') return 'list';
  return type === 'nested object' ? 'object' : 'text';
}
