/**
 * A pending row is the validated values of a related row that doesn't exist yet, which `GetOrCreate` leaves in the
 * cleaned data. Before a save writes anything else, it creates those rows, at any depth of children.
 */

import type { ValidationFailure } from '../../forms/core/validation-failure.js';
import { isRecord, type Data } from '../../http/records.js';
import type { RowWrite } from '../adapter/adapter.js';
import type { Row } from '../adapter/metadata.js';
import type { RowCreator, RowPlan, SaveContext } from '../contracts/nested-serializer.js';
import { attributionOf, withAttribution } from './error-attribution.js';
import { describeWrite } from './row-write.js';

interface PendingRow {
  readonly values: Data;
  readonly creator: RowCreator;
  /** Moves a validation failure to the path at which this row is in its write's data. */
  readonly locate: (failure: ValidationFailure) => ValidationFailure;
}

const pendingValues = new WeakSet<object>();

export function markPending(values: Data): Data {
  pendingValues.add(values);
  return values;
}

export function hasPendingRows(plan: RowPlan, data: Data): boolean {
  return mayHavePendingRows(plan) && !pendingRowsIn(plan, data, (failure) => failure).next().done;
}

/** Finds or creates the pending rows of these writes, and returns the writes with real rows in their place. */
export async function createPendingRows(
  plan: RowPlan,
  writes: readonly RowWrite[],
  context: SaveContext,
): Promise<readonly RowWrite[]> {
  if (!mayHavePendingRows(plan)) return writes;
  const pending = writes.flatMap(({ data }, index) =>
    Array.from(
      pendingRowsIn(plan, data, (failure) => failure),
      (row) => ({ ...row, index }),
    ),
  );
  if (pending.length === 0) return writes;

  const created = new Map<unknown, Row>();
  for (const creator of new Set(pending.map((row) => row.creator))) {
    const group = pending.filter((row) => row.creator === creator);
    const allValues = group.map(({ values }) => values);
    try {
      for (const [values, row] of await creator.save(allValues, context)) created.set(values, row);
    } catch (error) {
      const attribution = attributionOf(error, creator);
      const failed = attribution && group[attribution.index];
      throw withAttribution(
        error,
        failed && { plan, index: failed.index, failure: failed.locate(attribution.failure) },
      );
    }
  }
  return writes.map(({ data, instance }) => describeWrite(plan, withCreatedRows(plan, data, created), instance));
}

function mayHavePendingRows({ creators, children }: RowPlan): boolean {
  return creators.size > 0 || children.size > 0;
}

function* pendingRowsIn(plan: RowPlan, data: Data, locate: PendingRow['locate']): Generator<PendingRow> {
  for (const [{ path }, creator] of plan.creators) {
    for (const values of [data[path]].flat()) {
      if (!isRecord(values) || !pendingValues.has(values)) continue;
      yield { values, creator, locate: (failure) => locate(failure.under(path)) };
    }
  }
  for (const [{ path, isMany }, serializer] of plan.children) {
    const childPlan = serializer.planFor();
    if (!mayHavePendingRows(childPlan)) continue;
    const items = [data[path]].flat();
    for (const [index, item] of items.entries()) {
      if (!isRecord(item)) continue;
      yield* pendingRowsIn(childPlan, item, (failure) =>
        locate((isMany ? failure.at(index, items.length) : failure).under(path)),
      );
    }
  }
}

/** Returns a copy of the data in which each pending row is replaced by the row that was created for it. */
function withCreatedRows(plan: RowPlan, data: Data, created: ReadonlyMap<unknown, Row>): Data {
  if (!hasPendingRows(plan, data)) return data;
  const copy = { ...data };
  const replace = (path: string, convert: (item: unknown) => unknown): void => {
    const value = data[path];
    if (value !== undefined) copy[path] = Array.isArray(value) ? value.map(convert) : convert(value);
  };
  for (const { path } of plan.creators.keys()) replace(path, (item) => created.get(item) ?? item);
  for (const [{ path }, serializer] of plan.children) {
    replace(path, (item) => (isRecord(item) ? withCreatedRows(serializer.planFor(), item, created) : item));
  }
  return copy;
}
