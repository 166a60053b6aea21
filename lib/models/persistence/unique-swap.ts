/**
 * Lets rows swap unique values in one save, as the lines of an order do when they change places. A database checks a
 * unique constraint row by row, so a row whose value another row needs is first given a temporary value.
 */

import { randomUUID } from 'node:crypto';
import type { Data } from '../../http/records.js';
import type { Column, Model, Row } from '../adapter/metadata.js';
import type { Connection } from '../adapter/query.js';
import { relationsUsingColumn } from '../query/paths.js';
import { identifyRow, identifyValue, isSameValue } from '../query/values.js';

/** A locked row, and the data that it will be updated with. */
interface PlannedUpdate {
  readonly row: Row;
  readonly data: Data;
}

/** Frees the unique values that other rows of `updates` will take. Returns whether it has written anything. */
export async function assignTemporaryUniques(
  model: Model,
  updates: readonly PlannedUpdate[],
  connection: Connection,
): Promise<boolean> {
  if (updates.length < 2) return false;
  const changes = new Map<Row, Map<Column, unknown>>();
  for (const uniqueKey of model.uniqueKeys) {
    let highest = highestInteger(uniqueKey, updates);
    for (const update of blockingUpdates(uniqueKey, updates)) {
      const column = uniqueKey.find(
        (candidate) => takesTemporaryValue(model, candidate) && isChanged(candidate, update),
      );
      if (!column) continue;
      const columns = changes.get(update.row) ?? new Map<Column, unknown>();
      changes.set(update.row, columns);
      if (column.isNullable) columns.set(column, null);
      else if (column.kind === 'integer') columns.set(column, ++highest);
      else columns.set(column, randomUUID().slice(0, column.maxLength));
    }
  }
  if (changes.size === 0) return false;
  const changeSets = [...changes].map(([row, columns]) => ({ row, columns }));
  await model.adapter.rawUpdate(changeSets, connection);
  return true;
}

/** Returns the updates whose row now has a value of this unique key that another of the rows will take. */
function blockingUpdates(uniqueKey: readonly Column[], updates: readonly PlannedUpdate[]): PlannedUpdate[] {
  const currentKey = ({ row }: PlannedUpdate): string => identifyRow(uniqueKey, row);
  const finalKey = (update: PlannedUpdate): string =>
    JSON.stringify(uniqueKey.map((column) => identifyValue(column, finalValue(column, update))));
  const changing = updates.filter((update) => finalKey(update) !== currentKey(update));
  const finalKeys = new Set(changing.map(finalKey));
  return changing.filter((update) => finalKeys.has(currentKey(update)));
}

/** Returns the highest integer that these columns have before or after the updates, or else 0. */
function highestInteger(columns: readonly Column[], updates: readonly PlannedUpdate[]): number {
  return updates
    .flatMap((update) => columns.flatMap((column) => [finalValue(column, update), column.read(update.row)]))
    .filter((value): value is number => Number.isInteger(value))
    .reduce((highest, value) => Math.max(highest, value), 0);
}

function finalValue(column: Column, { row, data }: PlannedUpdate): unknown {
  const value = column.read(data);
  return value === undefined ? column.read(row) : value;
}

function isChanged(column: Column, update: PlannedUpdate): boolean {
  return !isSameValue(column, finalValue(column, update), column.read(update.row));
}

/** Whether a value that no row has can be found for this column: null, a higher integer or random text. */
function takesTemporaryValue(model: Model, column: Column): boolean {
  if (column.isNullable) return true;
  if (column.isConverted || column.isList || relationsUsingColumn(model, column).length > 0) return false;
  return column.kind === 'integer' || column.kind === 'text';
}
