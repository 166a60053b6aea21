import type { OutputContext } from '../../forms/core/context.js';
import type { FieldSpec } from '../../forms/core/field.js';
import type { Step } from '../../forms/core/steps.js';
import { ValidationFailure } from '../../forms/core/validation-failure.js';
import type { Column, ColumnKind, Row } from '../adapter/metadata.js';

/** The fields of these kinds pass whatever they send through `String` or `Number`. */
const COERCED_KINDS = new Set<ColumnKind>(['text', 'uuid', 'inet', 'integer', 'bigint', 'float', 'real', 'decimal']);

/** Makes a column's derived field send an object from its transformer as it is, unless text or a number can stand for it. */
export function sendingObjects(column: Column, spec: FieldSpec): FieldSpec {
  if (!mayCoerceObjects(column)) return spec;
  return {
    ...spec,
    represent(value, context) {
      if (value instanceof Date && column.kind === 'text') return value.toJSON();
      return isLostIn(spec, column, value, context) ? value : spec.represent(value, context);
    },
  };
}

/** Refuses to replace such an object with text or a number. The startup check can't foresee what every transformer makes. */
export function keptObjectCheck(column: Column, plain: FieldSpec | undefined): Step['run'] | false {
  if (!plain || !mayCoerceObjects(column)) return false;
  return (value, binding) =>
    typeof value !== 'object' &&
    binding.instance &&
    isLostIn(plain, column, column.read(binding.instance as Row), binding)
      ? ValidationFailure.of("This field holds an object, which text or a number can't replace.", 'invalid')
      : undefined;
}

function mayCoerceObjects({ isConverted, isList, kind }: Column): boolean {
  return isConverted && !isList && COERCED_KINDS.has(kind);
}

function isLostIn(spec: FieldSpec, { toDatabase }: Column, value: unknown, context: OutputContext): boolean {
  if (typeof value !== 'object' || value === null) return false;
  try {
    const sent = spec.represent(value, context);
    if (Array.isArray(value) || value instanceof Uint8Array) return toDatabase(sent) !== toDatabase(value);
    return sent === 'NaN' || Number.isNaN(sent) || (typeof sent === 'string' && sent.includes('[object '));
  } catch {
    // An object without a prototype has no text, and a transformer of lists may refuse text.
    return true;
  }
}
