import type { FieldDescription, FormDescription } from '../../http/form.js';
import { getOwn, isPlainRecord, type Data } from '../../http/records.js';
import { Issue } from './validation-failure.js';

export const UNKNOWN_KEY = new Issue('This field is not allowed.', 'unknown');

/**
 * Returns the keys that the form does not declare. A read-only field counts as declared, so that a client can send back
 * what it has read.
 */
export function unknownKeysOf(data: Data, { fields }: FormDescription): string[] {
  return Object.keys(data).filter((key) => !fields.has(key) && data[key] !== undefined);
}

/**
 * Yields the path of each unknown key that a Standard Schema dropped from its input.
 *
 * A key counts as unknown only if it is missing from both the schema's description and its output. The description
 * alone does not show which objects accept extra keys, and the output alone does not show which keys were renamed.
 */
export function* droppedKeys(
  input: unknown,
  output: unknown,
  field: FieldDescription | undefined,
): Generator<(string | number)[]> {
  if (Array.isArray(input) && Array.isArray(output)) {
    for (const [index, item] of input.entries()) {
      for (const path of droppedKeys(item, output[index], field?.child)) yield [index, ...path];
    }
  } else if (isPlainRecord(input) && isPlainRecord(output)) {
    const fields = field?.form?.().fields;
    // An object whose description lists no fields is a dictionary, which accepts any key.
    const isDictionary = field !== undefined && !fields && field.type !== 'field';
    for (const [key, value] of Object.entries(input)) {
      if (!isDictionary && !fields?.has(key) && !Object.hasOwn(output, key) && value !== undefined) yield [key];
      for (const path of droppedKeys(value, getOwn(output, key), fields?.get(key) ?? field?.child)) {
        yield [key, ...path];
      }
    }
  }
}
