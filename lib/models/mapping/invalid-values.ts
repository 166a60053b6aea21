import type { MaybePromise } from '../../http/maybe-promise.js';
import { extended } from '../../http/records.js';
import type { Column, Model, Row } from '../adapter/metadata.js';
import type { SelectQuery } from '../adapter/query.js';
import { select, selectEach } from '../execution/select.js';
import { atomically, currentConnection } from '../execution/transactions.js';
import { EVERY_ROW, tuplesIn } from '../query/conditions.js';
import { keyParser } from './column-fields.js';

type Tuples = readonly (readonly unknown[])[];
type Attempt = <T>(read: () => Promise<T>) => Promise<T>;

const directly: Attempt = (read) => read();

/** Enough to reach the first unfit value of any list, and few enough that a list full of them is cheap. */
const MAX_SPLITS = 32;

/**
 * PostgreSQL refuses to compare a column with a value that it could not hold, which simply matches no row. A stored row
 * that can't be read raises the same errors, but not once `where` is asked again for no rows.
 */
export async function catchInvalidValue<T>(
  model: Model,
  asked: SelectQuery,
  pending: Promise<T>,
  instead: () => MaybePromise<T>,
  attempt = directly,
): Promise<T> {
  try {
    return await pending;
  } catch (error) {
    if ((await model.database.parseError(error))?.kind !== 'value') throw error;
    const { where, connection, usePrimary } = asked;
    const isFit = await attempt(() => select(model, { where, connection, usePrimary, limit: 0 })).then(
      Boolean,
      () => false,
    );
    if (isFit) throw error;
    return instead();
  }
}

/** The rows whose `columns` hold one of the tuples that a client has sent. A refused list is asked for by halves. */
export function selectByClientValues(
  model: Model,
  columns: readonly Column[],
  tuples: Tuples,
  selection: Partial<SelectQuery>,
): Promise<Row[]> {
  const { database } = model;
  const connection = selection.connection ?? currentConnection(database);
  // Outside a savepoint, a failure would end the transaction.
  const attempt: Attempt =
    connection && mayBeUnfit(columns, tuples) ? (read) => atomically(database, read, { connection }) : directly;
  let splits = 0;
  const among = (some: Tuples): Promise<Row[]> => {
    const conditions = tuplesIn(columns, some);
    const asked = extended(selection, { where: { and: [{ or: conditions }, selection.where ?? EVERY_ROW] } });
    const pending = attempt(() => selectEach(model, conditions, selection));
    return catchInvalidValue(model, asked, pending, () => byHalves(some), attempt);
  };
  const byHalves = async (some: Tuples): Promise<Row[]> => {
    if (some.length < 2 || ++splits > MAX_SPLITS) return [];
    const middle = some.length >> 1;
    return [...(await among(some.slice(0, middle))), ...(await among(some.slice(middle)))];
  };
  return among(tuples);
}

/** A declared field or a hook may let through what the column's own field would not. */
function mayBeUnfit(columns: readonly Column[], tuples: Tuples): boolean {
  return columns.some((column, index) => {
    const parse = keyParser(column);
    const isJudged = column.kind !== 'other' && !column.isConverted;
    return tuples.some(({ [index]: value }) => !isJudged || parse(String(value)) === undefined);
  });
}
