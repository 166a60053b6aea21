/** Writes `@Tree` entities through TypeORM's `save`, because only that maintains their paths and closure tables. */

import type { QueryRunner } from 'typeorm';
import type { ColumnValues } from '../../models/adapter/adapter.js';
import type { Column, Row } from '../../models/adapter/metadata.js';
import { reload } from '../../models/execution/select.js';
import { columnValuesOf } from '../../models/query/column-values.js';
import type { TypeOrmColumn } from '../metadata/columns.js';
import type { EntityModel } from '../metadata/entity-model.js';
import { insertRows } from './inserts.js';

export async function insertIntoTree(model: EntityModel, entity: Row, runner: QueryRunner): Promise<void> {
  const query = { connection: runner, raw: true, withDeleted: true } as const;
  const [existing] = model.metadata.hasId(entity) ? await reload(model, [entity], query) : [];
  if (existing) {
    // `save` would overwrite the row that has this key. A plain insert makes the database report the duplicate instead.
    await insertRows(model, [entity], runner);
    return;
  }
  const saved = await saveColumns(model, columnValuesOf(model, entity), runner);
  for (const { metadata } of model.primaryKeys) metadata.setEntityValue(entity, metadata.getEntityValue(saved));
}

export async function updateInTree(
  model: EntityModel,
  stored: Row,
  columns: ColumnValues,
  runner: QueryRunner,
): Promise<void> {
  const keys = model.primaryKeys.map((key): [Column, unknown] => [key, key.read(stored)]);
  await saveColumns(model, new Map([...keys, ...columns]), runner);
}

/** Saves exactly these columns. The listeners are switched off, because the caller runs them. */
function saveColumns({ metadata }: EntityModel, columns: ColumnValues, { manager }: QueryRunner): Promise<Row> {
  const entity: Row = {};
  for (const [column, value] of columns as ReadonlyMap<TypeOrmColumn, unknown>) {
    const { relationMetadata, referencedColumn, isVirtual } = column.metadata;
    relationMetadata?.setEntityValue(entity, value === null ? null : referencedColumn?.createValueMap(value));
    if (!isVirtual) column.metadata.setEntityValue(entity, value);
  }
  return manager.save(metadata.target, entity, { listeners: false });
}
