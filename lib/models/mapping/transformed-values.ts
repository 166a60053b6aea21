/**
 * A transformer may turn a text or number column into an object, for example by parsing JSON. The column's derived
 * field would send that object as `"[object Object]"` or `NaN`, and a client could write that back. The startup check
 * can't foresee what every transformer returns, so this file handles such objects at request time.
 */
import type { OutputContext } from '../../forms/core/context.js';
import type { FieldSpec } from '../../forms/core/field.js';
import type { Step } from '../../forms/core/steps.js';
import { ValidationFailure } from '../../forms/core/validation-failure.js';
import type { Column, ColumnKind, Row } from '../adapter/metadata.js';

/** The fields of these kinds convert every value that they send with `String` or `Number`. */
const COERCED_KINDS = new Set<ColumnKind>(['text', 'uuid', 'inet', 'integer', 'bigint', 'float', 'real', 'decimal']);

/**
 * Makes a derived field send a transformer's object unchanged, if converting it to text or a number would lose data.
 */
export function withObjectOutput(column: Column, spec: FieldSpec): FieldSpec {
  if (!mayCoerceObjects(column)) return spec;
  return {
    ...spec,
    represent(value, context) {
      if (value instanceof Date && column.kind === 'text') return value.toJSON();
      return isLostByCoercion(spec, column, value, context) ? value : spec.represent(value, context);
    },
  };
}

/**
 * Returns a check that rejects an update which would replace a transformer's object with text or a number. Returns
 * undefined if the column needs no such check. `plainField` is the field for the column's type without a transformer.
 */
export function objectOverwriteCheck(column: Column, plainField: FieldSpec | undefined): Step['run'] | undefined {
  if (!plainField || !mayCoerceObjects(column)) return undefined;
  return (value, binding) => {
    if (typeof value === 'object' || !binding.instance) return undefined;
    const currentValue = column.read(binding.instance as Row);
    if (!isLostByCoercion(plainField, column, currentValue, binding)) return undefined;
    return ValidationFailure.of("This field holds an object, which text or a number can't replace.", 'invalid');
  };
}

function mayCoerceObjects({ isConverted, isList, kind }: Column): boolean {
  return isConverted && !isList && COERCED_KINDS.has(kind);
}

/** Whether the value is an object that the field's text or number output would not represent. */
function isLostByCoercion(spec: FieldSpec, { toDatabase }: Column, value: unknown, context: OutputContext): boolean {
  if (typeof value !== 'object' || value === null) return false;
  try {
    const output = spec.represent(value, context);
    if (Array.isArray(value) || value instanceof Uint8Array) return toDatabase(output) !== toDatabase(value);
    return output === 'NaN' || Number.isNaN(output) || (typeof output === 'string' && output.includes('[object '));
  } catch {
    // `String` throws for an object without a prototype, and a transformer that expects a list may throw for text.
    return true;
  }
}
