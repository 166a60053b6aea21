/** Writes that the app's code has a part in. Its setters, listeners, subscribers and cascades run as under `save`. */

import type { QueryRunner } from 'typeorm';
import { NotFound } from '../../http/exceptions.js';
import { isRecord } from '../../http/records.js';
import type { Write } from '../../models/adapter/adapter.js';
import type { Column, Relation, Row } from '../../models/adapter/metadata.js';
import type { Connection } from '../../models/adapter/query.js';
import { reload } from '../../models/execution/select.js';
import { changedColumns, columnValuesOf, type ColumnValues } from '../../models/query/column-values.js';
import { eagerIncludeOf } from '../../models/query/includes.js';
import { readPath } from '../../models/query/values.js';
import { checkUpdated } from '../../sql/execution/updated-rows.js';
import type { ColumnMetadata, RelationMetadata } from '../connection/data-source.js';
import { cascade } from '../hooks/cascades.js';
import { Snapshot } from '../hooks/snapshot.js';
import type { TypeOrmColumn } from '../metadata/columns.js';
import type { EntityModel } from '../metadata/entity-model.js';
import { fillWhole } from './assign.js';
import { insertRows, updateRows } from './statements.js';

export async function insertHeard(
  model: EntityModel,
  write: Write,
  runner: QueryRunner,
  finish: () => Promise<void>,
): Promise<void> {
  const { row, links } = write;
  const metadata = model.metadata.findInheritanceMetadata(row);
  await runner.broadcaster.broadcast('BeforeInsert', metadata, row);
  await cascade(model, row, 'before', runner);
  await (metadata.treeType ? insertIntoTree(model, row, runner) : insertRows(model, [row], runner));
  await takeComputed(model, row, runner);
  await cascade(model, row, 'after', runner);
  takeLinks(model, row, links, () => true);
  await finish();
  await announce((result) =>
    runner.broadcaster.broadcastAfterInsertEvent(result, metadata, row, metadata.getEntityIdMap(row)),
  );
}

export async function updateHeard(
  model: EntityModel,
  write: Write,
  runner: QueryRunner,
  finish: () => Promise<void>,
): Promise<void> {
  const { row: stored, values, links } = write;
  const [entity] = await reload(model, [stored], { connection: runner, include: eagerIncludeOf(model) });
  if (!entity) throw new NotFound();
  const metadata = model.metadata.findInheritanceMetadata(entity);
  const before = new Snapshot(model, entity);
  await fillWhole(model, entity, write);
  const isTouched = (part: Column | Relation): boolean =>
    readPath(values, part.path) !== undefined || before.hasChanged(part);
  const eventOf = (cells: ColumnValues): [Row, Row, ColumnMetadata[], RelationMetadata[]] => {
    const columns = [...cells.keys()].map((column) => (column as TypeOrmColumn).metadata);
    return [
      entity,
      stored,
      columns.filter(({ isVirtual }) => !isVirtual),
      [...new Set(columns.flatMap((column) => column.relationMetadata ?? []))],
    ];
  };

  await cascade(model, entity, 'before', runner);
  let cells = changedColumns(model, write, columnValuesOf(model, entity, isTouched));
  if (cells.size > 0) {
    await runner.broadcaster.broadcast('BeforeUpdate', metadata, ...eventOf(cells));
    await cascade(model, entity, 'before', runner);
    cells = changedColumns(model, write, columnValuesOf(model, entity, isTouched));
  }
  write.isWritten = cells.size > 0;
  if (write.isWritten) {
    const changes = [{ row: stored, cells }];
    if (metadata.treeType) await updateInTree(model, stored, cells, runner);
    else await checkUpdated(model, changes, await updateRows(model, changes, runner), runner);
    await takeComputed(model, entity, runner);
  }
  await cascade(model, entity, 'after', runner);
  takeLinks(model, entity, links, (relation) => links.has(relation) || before.hasChanged(relation));
  await finish();
  if (write.isWritten) await runner.broadcaster.broadcast('AfterUpdate', metadata, ...eventOf(cells));
  // What a listener has made of a value that is never loaded, such as a password, is what the caller's row should have.
  for (const name of Object.keys(values)) if (!model.computes(name)) values[name] = entity[name];
}

/** Listeners expect the defaults and the generated values. */
async function takeComputed(model: EntityModel, row: Row, connection: Connection): Promise<void> {
  const columns = [...model.columns.values()].filter(
    (column) =>
      !column.isHidden &&
      !column.metadata.isVirtualProperty &&
      (column.isComputed || readPath(row, column.path) === undefined),
  );
  const [stored] = columns.length > 0 ? await reload(model, [row], { connection, raw: true, withDeleted: true }) : [];
  if (stored) for (const { metadata, path } of columns) metadata.setEntityValue(row, readPath(stored, path));
}

function takeLinks(
  model: EntityModel,
  row: Row,
  links: Write['links'],
  isWanted: (relation: Relation) => boolean,
): void {
  for (const relation of model.relations.values()) {
    const related = relation.foreignKeyOn === 'self' || !isWanted(relation) ? undefined : relation.read(row);
    if (related === undefined || (relation.isReadOnly && !links.has(relation))) continue;
    links.set(relation, [related].flat().filter(isRecord));
  }
}

/** `broadcast` has no place for the key of an insert. */
export async function announce(broadcast: (result: never) => void): Promise<void> {
  const result = { count: 0, promises: [] as Promise<unknown>[] };
  broadcast(result as never);
  await Promise.all(result.promises);
}

/** Only `save` keeps a tree's paths and closure table. Given a key that exists it would overwrite that row, so that is tried as an insert, to fail. */
async function insertIntoTree(model: EntityModel, row: Row, runner: QueryRunner): Promise<void> {
  const [taken] = model.metadata.hasId(row)
    ? await reload(model, [row], { connection: runner, raw: true, withDeleted: true })
    : [];
  if (taken) return insertRows(model, [row], runner);
  const entity = await saveCells(model, columnValuesOf(model, row), runner);
  for (const { metadata } of model.primaryKeys) metadata.setEntityValue(row, metadata.getEntityValue(entity));
}

async function updateInTree(model: EntityModel, stored: Row, cells: ColumnValues, runner: QueryRunner): Promise<void> {
  await saveCells(
    model,
    new Map([...model.primaryKeys.map((key): [Column, unknown] => [key, key.read(stored)]), ...cells]),
    runner,
  );
}

function saveCells({ metadata }: EntityModel, cells: ColumnValues, { manager }: QueryRunner): Promise<Row> {
  const entity: Row = {};
  for (const [column, value] of cells as Map<TypeOrmColumn, unknown>) {
    const { relationMetadata, referencedColumn, isVirtual } = column.metadata;
    relationMetadata?.setEntityValue(entity, value === null ? null : referencedColumn?.createValueMap(value));
    if (!isVirtual) column.metadata.setEntityValue(entity, value);
  }
  return manager.save(metadata.target, entity, { listeners: false });
}
