/**
 * Inserts and updates in which the app's code has a part. Its setters, listeners, subscribers and cascades run in the
 * same order, and see the same values, as they do with TypeORM's `save`.
 */

import type { QueryRunner } from 'typeorm';
import { NotFound } from '../../http/exceptions.js';
import { isRecord, mapValues, type Data } from '../../http/records.js';
import type { ColumnValues, RowUpdate, RowWrite, WriteResult } from '../../models/adapter/adapter.js';
import type { Column, Relation, Row } from '../../models/adapter/metadata.js';
import { reload } from '../../models/execution/select.js';
import { changedColumns, columnValuesOf } from '../../models/query/column-values.js';
import { eagerIncludeOf } from '../../models/query/includes.js';
import { readPath } from '../../models/query/values.js';
import { NO_RULES } from '../../models/rules/request-access.js';
import { checkUpdated } from '../../sql/execution/updated-rows.js';
import type { ColumnMetadata, RelationMetadata } from '../connection/data-source.js';
import { awaitListeners } from '../hooks/broadcast.js';
import { runCascades } from '../hooks/cascades.js';
import { Snapshot } from '../hooks/snapshot.js';
import type { TypeOrmColumn } from '../metadata/columns.js';
import type { EntityModel } from '../metadata/entity-model.js';
import { assignWrite, createEntity } from './assign.js';
import { insertRows } from './inserts.js';
import { insertIntoTree, updateInTree } from './trees.js';
import { updateRows } from './updates.js';

export async function insertWithHooks(model: EntityModel, write: RowWrite, runner: QueryRunner): Promise<WriteResult> {
  const { broadcaster } = runner;
  const entity = await createEntity(model, write, runner);
  const metadata = model.metadata.findInheritanceMetadata(entity);
  await broadcaster.broadcast('BeforeInsert', metadata, entity);
  await runCascades(model, entity, 'before', runner);
  if (metadata.treeType) await insertIntoTree(model, entity, runner);
  else await insertRows(model, [entity], runner);
  await loadGeneratedValues(model, entity, runner);
  await runCascades(model, entity, 'after', runner);

  const links = linksOf(model, entity, write, () => true);
  const runAfterHooks = async (): Promise<Data> => {
    const id = metadata.getEntityIdMap(entity);
    await awaitListeners((result) => broadcaster.broadcastAfterInsertEvent(result, metadata, entity, id));
    return write.values;
  };
  return { write: { ...write, links }, row: entity, wroteColumns: true, runAfterHooks };
}

export async function updateWithHooks(model: EntityModel, write: RowUpdate, runner: QueryRunner): Promise<WriteResult> {
  const { broadcaster } = runner;
  const stored = write.locked ?? write.instance;
  // Listeners expect an entity as `find` loads it, with its eager relations.
  const [entity] = await reload(model, [stored], {
    connection: runner,
    include: eagerIncludeOf(model),
    access: NO_RULES,
  });
  if (!entity) throw new NotFound();
  const metadata = model.metadata.findInheritanceMetadata(entity);
  const snapshot = new Snapshot(model, entity);
  await assignWrite(model, entity, write);

  // A property is written if the write gives it or the app's code has changed it, and it differs from the stored value.
  const isTouched = (property: Column | Relation): boolean =>
    readPath(write.values, property.path) !== undefined || snapshot.hasChanged(property);
  const findChanges = async (): Promise<ColumnValues> => {
    await runCascades(model, entity, 'before', runner);
    return changedColumns(model, write, columnValuesOf(model, entity, isTouched));
  };
  let columns = await findChanges();
  if (columns.size > 0) {
    await broadcaster.broadcast('BeforeUpdate', metadata, entity, stored, ...updatedMetadataOf(columns));
    columns = await findChanges();
  }

  const wroteColumns = columns.size > 0;
  if (wroteColumns) {
    const changes = [{ row: stored, columns }];
    if (metadata.treeType) await updateInTree(model, stored, columns, runner);
    else await checkUpdated(model, changes, (await updateRows(model, changes, runner)).count, runner);
    await loadGeneratedValues(model, entity, runner);
  }
  await runCascades(model, entity, 'after', runner);

  const links = linksOf(model, entity, write, (relation) => write.links.has(relation) || snapshot.hasChanged(relation));
  const runAfterHooks = async (): Promise<Data> => {
    if (wroteColumns) {
      await broadcaster.broadcast('AfterUpdate', metadata, entity, stored, ...updatedMetadataOf(columns));
    }
    // A listener may have converted a value that is never loaded, as by hashing a password. The caller's instance must
    // get the converted value.
    return mapValues(write.values, (value, name) => (model.computes(name) ? value : entity[name]));
  };
  return { write: { ...write, links }, row: stored, wroteColumns, runAfterHooks };
}

/** Returns the `updatedColumns` and `updatedRelations` of an update's event. */
function updatedMetadataOf(columns: ColumnValues): [ColumnMetadata[], RelationMetadata[]] {
  const updated = [...columns.keys()].map((column) => (column as TypeOrmColumn).metadata);
  const relations = new Set(updated.flatMap((column) => column.relationMetadata ?? []));
  return [updated.filter(({ isVirtual }) => !isVirtual), [...relations]];
}

/** Loads the defaults and the generated values into an entity that has just been written, for the after-listeners. */
async function loadGeneratedValues(model: EntityModel, entity: Row, runner: QueryRunner): Promise<void> {
  const columns = [...model.columns.values()].filter(
    (column) =>
      !column.isHidden &&
      !column.metadata.isVirtualProperty &&
      (column.isComputed || readPath(entity, column.path) === undefined),
  );
  if (columns.length === 0) return;
  const [stored] = await reload(model, [entity], { connection: runner, raw: true, withDeleted: true });
  if (!stored) return;
  for (const { metadata, path } of columns) metadata.setEntityValue(entity, readPath(stored, path));
}

/**
 * Returns the write's links as the entity has them now. Its constructor, setters or listeners may have changed them.
 */
function linksOf(
  model: EntityModel,
  entity: Row,
  write: RowWrite,
  isWanted: (relation: Relation) => boolean,
): RowWrite['links'] {
  const links = new Map(write.links);
  for (const relation of model.relations.values()) {
    if (relation.foreignKeyOn === 'self' || !isWanted(relation)) continue;
    if (relation.isReadOnly && !write.links.has(relation)) continue;
    const related = relation.read(entity);
    if (related !== undefined) links.set(relation, [related].flat().filter(isRecord));
  }
  return links;
}
