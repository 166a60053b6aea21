/** Detects a column whose transformer doesn't work with the field that a model serializer would derive for it. */

import { isDeepStrictEqual } from 'node:util';
import { Binding } from '../../forms/core/binding.js';
import type { FieldSpec } from '../../forms/core/field.js';
import { ValidationFailure } from '../../forms/core/validation-failure.js';
import type { Column, ColumnKind } from '../../models/adapter/metadata.js';
import { columnField } from '../../models/mapping/column-fields.js';
import { asJson, toJson } from '../../renderers/json.renderer.js';
import { declaredTypeOf, type ColumnMetadata } from '../connection/data-source.js';
import { transformersOf, type Transformers } from './codecs.js';

const SAMPLE_INSTANT = '2020-01-02T03:04:05.000Z';

/** Sample stored values for each kind of column. The first resembles the values that the derived field produces. */
const SAMPLES: Partial<Record<ColumnKind, readonly unknown[]>> = {
  text: ['a', '1', '1,2', '{"a":1}', '["a"]', SAMPLE_INSTANT, 'https://example.com/'],
  uuid: ['00000000-0000-4000-8000-000000000001'],
  inet: ['192.0.2.1'],
  integer: [1],
  bigint: ['1'],
  float: [1],
  real: [1],
  decimal: ['1'],
  date: ['2020-01-02'],
  time: ['03:04:05'],
  datetime: [new Date(SAMPLE_INSTANT)],
  json: [{ a: 1 }, ['a']],
};

/** For these kinds, a transformer that works with the derived field is expected to accept any value of the kind. */
const UNIFORM_KINDS = new Set<ColumnKind>(['text', 'integer', 'bigint', 'float', 'decimal']);
const PRIMITIVE_TYPES: unknown[] = [String, Number, BigInt];

/**
 * Whether the derived field is known not to suit the column's transformer. The property's type is not enough to decide,
 * because TypeScript records `Object` for every interface and union, so the transformer is called with sample values.
 */
export function needsOwnField(column: Column, metadata: ColumnMetadata): boolean {
  const declaredType = declaredTypeOf(metadata);
  const samples = SAMPLES[column.kind];
  const field = columnField(column, false);
  if (!column.isConverted || column.isList || !samples || !field) return false;
  if (PRIMITIVE_TYPES.includes(declaredType)) return false;

  const transformers = transformersOf(metadata);
  const { to, from } = transformers;
  const isClass = declaredType !== undefined && declaredType !== Object && declaredType !== Boolean;
  if (isClass && UNIFORM_KINDS.has(column.kind) && throwsTypeError(() => to(samples[0]))) return true;

  // A transformer that encrypts can load only the values that it has stored itself, so one of those is tried too.
  const sampleObject = declaredType === Array ? ['a'] : { a: 1 };
  const storedByTransformer = isClass ? usableResultOf(() => to(sampleObject)) : [];
  const loaded = [...samples, ...storedByTransformer].flatMap((stored) => usableResultOf(() => from(stored)));
  const survives = (value: unknown): boolean => survivesRoundTrip(value, field, transformers);
  if (loaded.some((value) => typeof value === 'boolean')) return ![true, false].every(survives);
  // Most samples are meaningless to any one transformer, so it is enough that one of them survives.
  const objects = loaded.filter((value) => typeof value === 'object' && usableResultOf(() => to(value)).length > 0);
  return objects.length > 0 && !objects.some(survives);
}

/** Whether the value stays the same when a client reads it through the field and sends it back unchanged. */
function survivesRoundTrip(value: unknown, field: FieldSpec, { to, from }: Transformers): boolean {
  try {
    const binding = new Binding({});
    const { sent } = asJson({ sent: field.represent(value, binding) }) as { sent: unknown };
    const cleaned = field.clean(sent, binding);
    // The field may reject a primitive only because the sample is too long for the column. That says nothing about the
    // transformer, so only a rejected object counts as a failure.
    if (cleaned instanceof ValidationFailure && typeof sent === 'object') return false;
    const stored = to(cleaned instanceof ValidationFailure ? sent : cleaned);
    return toJson(stored) === toJson(to(value)) || isDeepStrictEqual(from(stored), value);
  } catch {
    return false;
  }
}

/**
 * Returns the call's result as a list of one. The list is empty if the call throws, or if it returns null, undefined,
 * an invalid date or an empty value.
 */
function usableResultOf(call: () => unknown): unknown[] {
  try {
    const result = call();
    const isInvalidDate = result instanceof Date && Number.isNaN(result.getTime());
    return result == null || isInvalidDate || (result as { length?: unknown }).length === 0 ? [] : [result];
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
