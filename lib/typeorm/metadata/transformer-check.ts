import { isDeepStrictEqual } from 'node:util';
import { Binding } from '../../forms/core/binding.js';
import type { FieldSpec } from '../../forms/core/field.js';
import { ValidationFailure } from '../../forms/core/validation-failure.js';
import type { Column, ColumnKind } from '../../models/adapter/metadata.js';
import { columnField } from '../../models/mapping/column-fields.js';
import { asJson, toJson } from '../../renderers/json.renderer.js';
import { declaredTypeOf, type ColumnMetadata } from '../connection/data-source.js';
import { transformersOf, type Transformers } from './codecs.js';

const INSTANT = '2020-01-02T03:04:05.000Z';

/** Values that a column of each kind may hold. Its own field gives values like the first. */
const SAMPLES: Partial<Record<ColumnKind, readonly unknown[]>> = {
  text: ['a', '1', '1,2', '{"a":1}', '["a"]', INSTANT, 'https://example.com/'],
  uuid: ['00000000-0000-4000-8000-000000000001'],
  inet: ['192.0.2.1'],
  integer: [1],
  bigint: ['1'],
  float: [1],
  real: [1],
  decimal: ['1'],
  date: ['2020-01-02'],
  time: ['03:04:05'],
  datetime: [new Date(INSTANT)],
  json: [{ a: 1 }, ['a']],
};

/** The kinds of which a transformer may be expected to take any value. */
const UNIFORM_KINDS = new Set<ColumnKind>(['text', 'integer', 'bigint', 'float', 'decimal']);
const PRIMITIVES: unknown[] = [String, Number, BigInt];

/**
 * Whether the field that is derived from a column is known not to suit the column's transformer. A property's type
 * says too little, because TypeScript records `Object` for every interface and union, so the transformer is tried.
 */
export function needsOwnField(column: Column, metadata: ColumnMetadata): boolean {
  const declared = declaredTypeOf(metadata);
  const samples = SAMPLES[column.kind];
  const field = columnField(column, false);
  if (!column.isConverted || column.isList || !samples || !field || PRIMITIVES.includes(declared)) return false;

  const transformers = transformersOf(metadata);
  const { to, from } = transformers;
  const isClass = declared !== undefined && declared !== Object && declared !== Boolean;
  if (isClass && UNIFORM_KINDS.has(column.kind) && throwsTypeError(() => to(samples[0]))) return true;

  // A transformer that encrypts can load only what it has stored itself.
  const made = isClass ? [declared === Array ? ['a'] : { a: 1 }].flatMap((value) => resultOf(() => to(value))) : [];
  const loaded = [...samples, ...made].flatMap((stored) => resultOf(() => from(stored)));
  const survives = (value: unknown): boolean => survivesRoundTrip(value, field, transformers);
  if (loaded.some((value) => typeof value === 'boolean')) return ![true, false].every(survives);
  // Most samples mean nothing to a given transformer, so one that survives is enough.
  const objects = loaded.filter((value) => typeof value === 'object' && resultOf(() => to(value)).length > 0);
  return objects.length > 0 && !objects.some(survives);
}

/** Whether a client that writes back what it was sent leaves the value as it was. */
function survivesRoundTrip(value: unknown, field: FieldSpec, { to, from }: Transformers): boolean {
  try {
    const binding = new Binding({});
    const { sent } = asJson({ sent: field.represent(value, binding) }) as { sent: unknown };
    const cleaned = field.clean(sent, binding);
    // A sample may be too long for the column, which is no fault of the transformer's.
    if (cleaned instanceof ValidationFailure && typeof sent === 'object') return false;
    const stored = to(cleaned instanceof ValidationFailure ? sent : cleaned);
    return toJson(stored) === toJson(to(value)) || isDeepStrictEqual(from(stored), value);
  } catch {
    return false;
  }
}

/** A list of the result, which is empty if the call throws or gives no usable value. */
function resultOf(call: () => unknown): unknown[] {
  try {
    const result = call();
    const isInvalid = result instanceof Date && Number.isNaN(result.getTime());
    return result == null || isInvalid || (result as { length?: unknown }).length === 0 ? [] : [result];
  } catch {
    return [];
  }
}

function throwsTypeError(call: () => unknown): boolean {
  try {
    call();
    return false;
  } catch (error) {
    return error instanceof TypeError;
  }
}
