import type { FieldDescription, FormDescription } from '../../http/form.js';
import { getOwn, isPlainRecord, type Data } from '../../http/records.js';
import { Issue } from './validation-failure.js';

export const UNKNOWN_KEY = new Issue('This field is not allowed.', 'unknown');

/** A read-only field is known, so that a client may send back what it has read. */
export function unknownKeysOf(data: Data, { fields }: FormDescription): string[] {
  return Object.keys(data).filter((key) => !fields.has(key) && data[key] !== undefined);
}

/**
 * The paths of the keys that a schema has dropped. Its description can't say which objects take any key, and its
 * output can't say which keys it has renamed, so a key is unknown when neither has it.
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
    // A described object that lists no keys is a dictionary.
    const takesAny = field !== undefined && !fields && field.type !== 'field';
    for (const [key, value] of Object.entries(input)) {
      if (!takesAny && !fields?.has(key) && !Object.hasOwn(output, key) && value !== undefined) yield [key];
      for (const path of droppedKeys(value, getOwn(output, key), fields?.get(key) ?? field?.child)) {
        yield [key, ...path];
      }
    }
  }
}
