import type { QueryRunner } from 'typeorm';
import type { RemoveOptions } from '../../models/adapter/adapter.js';
import type { Row } from '../../models/adapter/metadata.js';
import type { SelectQuery } from '../../models/adapter/query.js';
import { reload } from '../../models/execution/select.js';
import { EVERY_ROW, primaryKeysIn, tuplesIn } from '../../models/query/conditions.js';
import { eagerIncludeOf } from '../../models/query/includes.js';
import { chunksOf } from '../../models/query/values.js';
import { NO_RULES } from '../../models/rules/request-access.js';
import { deleteSql } from '../../sql/compiler/writes.js';
import { removalRunsHooks } from '../hooks/hook-free.js';
import type { EntityModel } from '../metadata/entity-model.js';
import { writeScope } from '../read/scopes.js';
import { updateRows } from './updates.js';

// TypeORM's `remove` joins the rows' keys with OR, and SQLite limits the depth of an expression.
const ROWS_PER_REMOVE = 200;

/** Deletes or soft-deletes rows, and returns how many it has deleted. */
export async function removeEntities(
  model: EntityModel,
  rows: readonly Row[],
  runner: QueryRunner,
  { isSoft, within = EVERY_ROW }: RemoveOptions,
): Promise<number> {
  const { database, deletedAt, tableName } = model;
  // For a soft delete of an entity that has no such column, TypeORM decides what happens.
  if (removalRunsHooks(model) || (isSoft && !deletedAt)) return removeWithManager(model, rows, runner, isSoft);
  if (isSoft && deletedAt) {
    const columns = new Map([[deletedAt, () => database.dialect.now]]);
    const changes = rows.map((row) => ({ row, columns, within }));
    return (await updateRows(model, changes, runner)).count;
  }
  await deleteAllLinks(model, rows, runner);
  let count = 0;
  for (const keys of primaryKeysIn(model, rows)) {
    const { affected } = await database.run(runner, (statement) =>
      deleteSql(statement, model, tableName, { and: [keys, within] }, writeScope),
    );
    count += affected ?? rows.length;
  }
  return count;
}

async function deleteAllLinks(model: EntityModel, rows: readonly Row[], runner: QueryRunner): Promise<void> {
  for (const { junction, joinColumns, isReadOnly } of model.relations.values()) {
    if (!junction || isReadOnly) continue;
    const junctionColumns = joinColumns.map(([, column]) => column);
    const keys = rows.map((row) => joinColumns.map(([column]) => column.read(row)));
    for (const where of tuplesIn(junctionColumns, keys)) {
      await model.database.run(runner, (statement) => deleteSql(statement, model, junction.tableName, where));
    }
  }
}

/** Removes rows with TypeORM's entity manager, which runs their listeners and cascades. */
async function removeWithManager(
  model: EntityModel,
  rows: readonly Row[],
  runner: QueryRunner,
  isSoft: boolean,
): Promise<number> {
  const { target } = model.metadata;
  const loadRemaining = async (query: Partial<SelectQuery>): Promise<Row[]> => {
    const copies = await reload(model, rows, { ...query, connection: runner, withDeleted: !isSoft, access: NO_RULES });
    return copies.filter((copy) => copy !== undefined);
  };
  // The rows are reloaded with only their eager relations, because a cascade follows every relation that a row has.
  const entities = await loadRemaining({ include: eagerIncludeOf(model) });
  for (const chunk of chunksOf(entities, ROWS_PER_REMOVE)) {
    await (isSoft ? runner.manager.softRemove(target, chunk) : runner.manager.remove(target, chunk));
  }
  // The manager doesn't report how many rows the database has let it remove.
  return entities.length - (await loadRemaining({ raw: true })).length;
}
