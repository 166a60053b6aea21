import { extended } from '../http/records.js';
import { keyParser } from './column-fields.js';
import { amongTuples, EVERY_ROW } from './conditions.js';
import { select, selectEach } from './reading.js';
import type { Column, Model, Row, Selection } from './seam.js';
import { atomically, currentSession } from './transactions.js';

type Tuples = readonly (readonly unknown[])[];
type Attempt = <T>(read: () => Promise<T>) => Promise<T>;

const directly: Attempt = (read) => read();

/**
 * PostgreSQL refuses to compare a column with a value that it could not hold, which simply matches no row. A stored row
 * that can't be read raises the same errors, but not once `where` is asked again for no rows.
 */
export async function unlessUnfit<T>(
  model: Model,
  asked: Selection,
  pending: Promise<T>,
  instead: () => T,
  attempt = directly,
): Promise<T> {
  try {
    return await pending;
  } catch (error) {
    if ((await model.database.faultOf(error))?.kind !== 'value') throw error;
    const { where, session, isFresh } = asked;
    const isFit = await attempt(() => select(model, { where, session, isFresh, limit: 0 })).then(Boolean, () => false);
    if (isFit) throw error;
    return instead();
  }
}

/** The rows whose `columns` hold one of the tuples that a client has sent. */
export function selectSent(
  model: Model,
  columns: readonly Column[],
  tuples: Tuples,
  selection: Partial<Selection>,
): Promise<Row[]> {
  const { database } = model;
  const session = selection.session ?? currentSession(database);
  // Outside a savepoint, a refusal would end the transaction.
  const attempt: Attempt =
    session && mayBeUnfit(columns, tuples) ? (read) => atomically(database, read, { session }) : directly;
  const conditions = amongTuples(columns, tuples);
  const asked = extended(selection, { where: { and: [{ or: conditions }, selection.where ?? EVERY_ROW] } });
  const pending = attempt(() => selectEach(model, conditions, selection));
  return unlessUnfit(model, asked, pending, () => [], attempt);
}

/** A declared field or a hook may let through what the column's own field would not. */
function mayBeUnfit(columns: readonly Column[], tuples: Tuples): boolean {
  return columns.some((column, index) => {
    const parse = keyParser(column);
    const isJudged = column.kind !== 'other' && !column.isConverted;
    return tuples.some(({ [index]: value }) => !isJudged || parse(String(value)) === undefined);
  });
}
