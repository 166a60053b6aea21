import type { FieldType } from '../../http/form.js';
import type { FormContext } from './context.js';
import { createField, type Field, type FieldOptions } from './field.js';
import { attempt } from './outcome.js';

/** A kind of field of the app's own. */
export interface FieldDefinition<T> {
  /** For OPTIONS, the browsable API and OpenAPI. `string` by default. */
  type?: FieldType;
  /** Turns input, never null or absent, into the cleaned value, or throws `ValidationError`. */
  clean(input: unknown, context: FormContext): T | Promise<T>;
  /** Turns a value, never null, into data. */
  serialize?(value: T, context: FormContext): unknown;
}

/** Makes a field that takes the usual options, and those that `Options` adds. */
export function defineField<T, Options extends object = object>(
  define: (options: Partial<Options> & FieldOptions<T>) => FieldDefinition<T>,
): (options?: Options & FieldOptions<T>) => Field<T> {
  return (options = {} as Options) => {
    const definition = define(options);
    const { type = 'string' } = definition;
    return createField<T>(options, {
      description: { type },
      shape: type === 'list' ? 'list' : type === 'nested object' ? 'object' : 'text',
      parse: (input, binding) => attempt(() => definition.clean(input, binding)),
      represent: (value, context) => (definition.serialize ? definition.serialize(value as T, context) : value),
    });
  };
}
