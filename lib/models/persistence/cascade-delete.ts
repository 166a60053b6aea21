import { ApiException, NotFound } from '../../http/exceptions.js';
import type { DatabaseAdapter, Removal } from '../adapter/adapter.js';
import type { Model, Relation, Row } from '../adapter/metadata.js';
import type { Connection } from '../adapter/query.js';
import type { RowPlan } from '../contracts/nested-serializer.js';
import { reload, selectEach } from '../execution/select.js';
import { atomically } from '../execution/transactions.js';
import { tuplesIn } from '../query/conditions.js';
import { identifyRow } from '../query/values.js';

type Owner = Pick<RowPlan, 'model' | 'children'>;

/** Each parent's children as they are stored, locked. The parents must have their keys, hidden or foreign ones too. */
export async function lockChildrenOf(
  relation: Relation,
  parents: readonly Row[],
  connection: Connection,
  withDeleted = false,
): Promise<Row[][]> {
  const { joinColumns, target } = relation;
  const [ours, theirs] = [joinColumns.map(([own]) => own), joinColumns.map(([, their]) => their)];
  const tuples = parents
    .map((parent) => ours.map((column) => column.read(parent)))
    .filter((tuple) => tuple.every((value) => value != null));
  const groups = new Map(parents.map((parent) => [identifyRow(ours, parent), [] as Row[]]));
  const selection = { connection, withDeleted, raw: true, forUpdate: true };
  for (const row of await selectEach(target, tuplesIn(theirs, tuples), selection)) {
    groups.get(identifyRow(theirs, row))?.push(row);
  }
  return parents.map((parent) => groups.get(identifyRow(ours, parent)) ?? []);
}

/**
 * Deletes rows and their children, and returns how many of the rows it has deleted. Where the model has a column for
 * it they are soft-deleted, and then children that have none stay, so that the row can be restored whole.
 */
export async function removeWithChildren(
  plan: Owner,
  rows: readonly Row[],
  connection: Connection,
  { isSoft = plan.model.deletedAt !== undefined, within }: Partial<Removal> = {},
): Promise<number> {
  const { model, children } = plan;
  const { adapter: table, database } = model;
  if (rows.length === 0) return 0;
  const removal = { isSoft, within };
  if (children.size === 0 || !table.mayHideRows) return (await removeTree(plan, rows, connection, removal)).count;

  // Only a delete shows whether the app's own code makes it a soft one. If so, children that it has destroyed come back.
  const tryTree = async (): Promise<number> => {
    const { count, removed } = await removeTree(plan, rows, connection, removal);
    if (removed.length === 0 || !(await table.countStillStored?.(rows, connection))) return count;
    const destroyed: Relation[] = [];
    for (const [relation, some] of removed) {
      if ((await relation.target.adapter.countStillStored?.(some, connection)) !== some.length)
        destroyed.push(relation);
    }
    if (destroyed.length > 0) throw new ChildrenDestroyed(destroyed);
    return count;
  };
  return atomically(database, tryTree, { connection }).catch(async (error: unknown) => {
    if (!(error instanceof ChildrenDestroyed)) throw error;
    const restorable = new Map([...children].filter(([relation]) => !error.relations.includes(relation)));
    return (await removeTree({ model, children: restorable }, rows, connection, removal)).count;
  });
}

class ChildrenDestroyed extends Error {
  constructor(readonly relations: readonly Relation[]) {
    super('A soft deletion has destroyed children.');
  }
}

/** Returns the number of rows that it has removed, and their children by relation. */
async function removeTree(
  { model, children }: Owner,
  rows: readonly Row[],
  connection: Connection,
  removal: Removal,
): Promise<{ count: number; removed: [Relation, Row[]][] }> {
  const { isSoft } = removal;
  const owned = [...children].filter(([{ target }]) => !isSoft || target.deletedAt);
  const stored =
    owned.length === 0 ? [] : await reload(model, rows, { connection, raw: true, forUpdate: true, withDeleted: true });
  const parents = stored.filter((parent) => parent !== undefined);
  const removed: [Relation, Row[]][] = [];
  const afterwards: (() => Promise<number>)[] = [];
  for (const [relation, child] of owned) {
    const found = (await lockChildrenOf(relation, parents, connection, !isSoft)).flat();
    if (found.length > 0) removed.push([relation, found]);
    const remove = (): Promise<number> => removeWithChildren(child.planFor(), found, connection, { isSoft });
    if (relation.foreignKeyOn === 'self') afterwards.push(remove);
    else await remove();
  }
  const count = await removeRows(model, rows, connection, removal);
  for (const remove of afterwards) await remove();
  return { count, removed };
}

/** Throws a 404 if a policy or a trigger has kept one of the rows. One that a cascade has removed first is no fault. */
export async function removeRows(
  model: Model,
  rows: readonly Row[],
  connection: Connection,
  removal: Removal,
): Promise<number> {
  const count = await model.adapter.remove(rows, connection, removal);
  const left = count < rows.length ? await reload(model, rows, { connection, raw: true }) : [];
  if (left.some((row) => row !== undefined)) throw new NotFound();
  return count;
}

export async function unlessProtected(
  database: DatabaseAdapter,
  removal: Promise<unknown>,
  subject = 'This object',
): Promise<void> {
  try {
    await removal;
  } catch (error) {
    if ((await database.parseError(error))?.kind !== 'foreignKey') throw error;
    throw new ApiException(`${subject} can't be deleted while others refer to it.`, { status: 409, code: 'protected' });
  }
}
