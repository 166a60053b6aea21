import { ApiException } from '../http/exceptions.js';
import { amongTuples } from './conditions.js';
import type { RowPlan } from './inner-serializer.js';
import { reread, selectEach } from './reading.js';
import type { Column, Database, Relation, Row, Session } from './seam.js';
import { identifyRow } from './values.js';

/** The columns that tell one parent's children apart. */
export function childKeysOf({ target, keptBy, pairs }: Relation): Column[] {
  return target.keys.filter((key) => keptBy === 'owner' || !pairs.some(([, theirs]) => theirs === key));
}

/** Each parent's children as they are stored, locked. The parents must have their keys, hidden or foreign ones too. */
export async function childrenOf(
  relation: Relation,
  parents: readonly Row[],
  session: Session,
  withDeleted = false,
): Promise<Row[][]> {
  const { pairs, target } = relation;
  const [ours, theirs] = [pairs.map(([own]) => own), pairs.map(([, their]) => their)];
  const tuples = parents
    .map((parent) => ours.map((column) => column.read(parent)))
    .filter((tuple) => tuple.every((value) => value != null));
  const groups = new Map(parents.map((parent) => [identifyRow(ours, parent), [] as Row[]]));
  const selection = { session, withDeleted, asStored: true, locks: true };
  for (const row of await selectEach(target, amongTuples(theirs, tuples), selection)) {
    groups.get(identifyRow(theirs, row))?.push(row);
  }
  return parents.map((parent) => groups.get(identifyRow(ours, parent)) ?? []);
}

/**
 * Deletes rows and their children. Where the model has a column for it they are soft-deleted, and then children that
 * have none stay, so that the row can be restored whole.
 */
export async function removeWithChildren(
  { model, children }: Pick<RowPlan, 'model' | 'children'>,
  rows: readonly Row[],
  session: Session,
  isSoft = model.deletedAt !== undefined,
): Promise<void> {
  if (rows.length === 0) return;
  const owned = [...children].filter(([{ target }]) => !isSoft || target.deletedAt);
  const parents =
    owned.length === 0 ? [] : await reread(model, rows, { session, asStored: true, locks: true, withDeleted: true });
  const afterwards: (() => Promise<void>)[] = [];
  for (const [relation, child] of owned) {
    const found = await childrenOf(
      relation,
      parents.filter((parent) => parent !== undefined),
      session,
      !isSoft,
    );
    const remove = (): Promise<void> => removeWithChildren(child.planFor(), found.flat(), session, isSoft);
    if (relation.keptBy === 'owner') afterwards.push(remove);
    else await remove();
  }
  await model.table.remove(rows, session, { isSoft });
  for (const remove of afterwards) await remove();
}

export async function unlessProtected(
  database: Database,
  removal: Promise<void>,
  subject = 'This object',
): Promise<void> {
  try {
    await removal;
  } catch (error) {
    if ((await database.faultOf(error))?.kind !== 'foreignKey') throw error;
    throw new ApiException(`${subject} can't be deleted while others refer to it.`, { status: 409, code: 'protected' });
  }
}
