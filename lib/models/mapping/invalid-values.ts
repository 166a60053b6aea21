/**
 * PostgreSQL raises an error when a query compares a column with a value that its type can't hold, such as a malformed
 * UUID. When that value comes from a client, the right result is that it matches no row.
 */
import type { MaybePromise } from '../../http/maybe-promise.js';
import type { Column, Model, Row } from '../adapter/metadata.js';
import { select, selectEach, type PartialQuery, type ReadAccess } from '../execution/select.js';
import { atomically, currentConnection } from '../execution/transactions.js';
import { EVERY_ROW, tuplesIn } from '../query/conditions.js';
import { NO_RULES } from '../rules/request-access.js';
import type { CursorQuery } from '../rules/restricted-query.js';
import { keyParser } from './column-fields.js';

type Tuples = readonly (readonly unknown[])[];

/** Runs a read that may fail, either directly or inside a savepoint. */
type ReadRunner = <T>(read: () => Promise<T>) => Promise<T>;

const runDirectly: ReadRunner = (read) => read();

/** This many splits reach the first invalid value of any list, while a list full of invalid values stays cheap. */
const MAX_SPLITS = 32;

/**
 * Awaits `pending`, a read of `query`. If it fails because `query.where` has an invalid value, returns the result of
 * `fallback`. Rethrows any other error.
 */
export async function catchInvalidValue<T>(
  model: Model,
  query: CursorQuery & ReadAccess,
  pending: Promise<T>,
  fallback: () => MaybePromise<T>,
  runRead = runDirectly,
): Promise<T> {
  try {
    return await pending;
  } catch (error) {
    const databaseError = await model.database.parseError(error);
    if (databaseError?.kind !== 'value') throw error;
    // A stored row that can't be read raises the same kind of error. With `limit: 0`, only `where` can be the cause.
    const { where, order, after, connection, usePrimary, access = NO_RULES } = query;
    const emptyQuery = { where, order, after, connection, usePrimary, access, limit: 0 };
    const isWhereValid = await runRead(() => select(model, emptyQuery)).then(
      () => true,
      () => false,
    );
    if (isWhereValid) throw error;
    return fallback();
  }
}

/**
 * Selects the rows whose `columns` hold one of the tuples that a client has sent. If the database rejects a value, the
 * list is split in half and each half is tried again, so that the valid values still find their rows.
 */
export function selectByClientValues(
  model: Model,
  columns: readonly Column[],
  tuples: Tuples,
  options: PartialQuery,
): Promise<Row[]> {
  const { database } = model;
  const connection = options.connection ?? currentConnection(database);
  // A failed statement aborts the whole transaction, unless it runs inside a savepoint.
  const needsSavepoint = connection && mayHaveInvalidValue(columns, tuples);
  const runRead: ReadRunner = needsSavepoint ? (read) => atomically(database, read, { connection }) : runDirectly;
  let splits = 0;

  const selectTuples = (part: Tuples): Promise<Row[]> => {
    const conditions = tuplesIn(columns, part);
    const query = { ...options, where: { and: [{ or: conditions }, options.where ?? EVERY_ROW] } };
    const pending = runRead(() => selectEach(model, conditions, options));
    return catchInvalidValue(model, query, pending, () => selectHalves(part), runRead);
  };
  const selectHalves = async (part: Tuples): Promise<Row[]> => {
    if (part.length < 2 || splits >= MAX_SPLITS) return [];
    splits++;
    const middle = Math.floor(part.length / 2);
    const firstRows = await selectTuples(part.slice(0, middle));
    const secondRows = await selectTuples(part.slice(middle));
    return [...firstRows, ...secondRows];
  };
  return selectTuples(tuples);
}

/**
 * A declared field or a hook may accept a value that the column's derived field would reject, so each is parsed again.
 */
function mayHaveInvalidValue(columns: readonly Column[], tuples: Tuples): boolean {
  return columns.some((column, index) => {
    const parse = keyParser(column);
    const canBeChecked = column.kind !== 'other' && !column.isConverted;
    return tuples.some((tuple) => !canBeChecked || parse(String(tuple[index])) === undefined);
  });
}
