/**
 * A new row and its new children can often go to the table in one call, which needs no transaction and no savepoint.
 * That is only batching: whatever such a call can't do, or is refused, is left to `RowWriter.write`.
 */

import type { Answer, Inserted, NestedInsert } from '../adapter/adapter.js';
import type { Model, Relation, Row } from '../adapter/metadata.js';
import type { Connection } from '../adapter/query.js';
import { refresh } from '../execution/select.js';
import { atomically, currentConnection, mapDatabaseErrors } from '../execution/transactions.js';

// Beyond this, the statements that are saved no longer tell, and Prisma would keep a large plan for every length of list.
const MAX_VALUES = 2000;

/** Nothing where it has written nothing. */
export async function saveFamily(
  model: Model,
  family: NestedInsert,
  answer: Answer,
  connection: Connection | undefined = currentConnection(model.database),
): Promise<Row | undefined> {
  const { database, adapter: table } = model;
  if (!(await mapDatabaseErrors(database, fits(model, family, connection)))) return undefined;
  const insert = (own: Connection): Promise<Inserted> => table.insertFamily(family, answer, own);
  const inserted = await atomically(database, insert, { connection, isSingle: true }).catch(async (error: unknown) => {
    // The database doesn't say which row it refused.
    if (!(await database.parseError(error, connection))) throw error;
  });
  if (inserted && !inserted.isLoaded) await refresh(model, [inserted.row], answer.include, connection);
  return inserted?.row;
}

async function fits(
  { primaryKeys: keys, adapter: table }: Model,
  { children }: NestedInsert,
  connection: Connection | undefined,
): Promise<boolean> {
  const isByKey = ({ joinColumns }: Relation): boolean =>
    joinColumns.length === 1 && keys.length === 1 && joinColumns[0]?.[0] === keys[0];
  let values = 0;
  for (const [relation, items] of children) {
    values += items.length * relation.target.columns.size;
    if (values > MAX_VALUES || !isByKey(relation) || !(await table.nests(relation, connection))) return false;
  }
  return true;
}
