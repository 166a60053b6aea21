/**
 * A new row and its new children can often go to the table in one call, which needs no transaction and no savepoint.
 * That is only batching: whatever such a call can't do, or is refused, is left to `RowSaver.write`.
 */

import { refresh } from './reading.js';
import type { Answer, Family, Inserted, Model, Relation, Row, Session } from './seam.js';
import { answeringFaults, atomically, currentSession } from './transactions.js';

// Beyond this, the statements that are saved no longer tell, and Prisma would keep a large plan for every length of list.
const MAX_VALUES = 2000;

/** Nothing where it has written nothing. */
export async function saveFamily(
  model: Model,
  family: Family,
  answer: Answer,
  session: Session | undefined = currentSession(model.database),
): Promise<Row | undefined> {
  const { database, table } = model;
  if (!(await answeringFaults(database, fits(model, family, session)))) return undefined;
  const insert = (own: Session): Promise<Inserted> => table.insertFamily(family, answer, own);
  const inserted = await atomically(database, insert, { session, isSingle: true }).catch(async (error: unknown) => {
    // The database doesn't say which row it refused.
    if (!(await database.faultOf(error, session))) throw error;
  });
  if (inserted && !inserted.isLoaded) await refresh(model, [inserted.row], answer.include, session);
  return inserted?.row;
}

async function fits({ keys, table }: Model, { children }: Family, session: Session | undefined): Promise<boolean> {
  const isByKey = ({ pairs }: Relation): boolean =>
    pairs.length === 1 && keys.length === 1 && pairs[0]?.[0] === keys[0];
  let values = 0;
  for (const [relation, items] of children) {
    values += items.length * relation.target.columns.size;
    if (values > MAX_VALUES || !isByKey(relation) || !(await table.nests(relation, session))) return false;
  }
  return true;
}
