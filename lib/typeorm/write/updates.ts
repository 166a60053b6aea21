import type { QueryRunner } from 'typeorm';
import type { Data } from '../../http/records.js';
import type { ChangeSet } from '../../models/adapter/adapter.js';
import type { Column, Row } from '../../models/adapter/metadata.js';
import type { Include } from '../../models/adapter/query.js';
import { only } from '../../models/query/lists.js';
import { updateChunks, updateSql } from '../../sql/compiler/writes.js';
import type { EntityModel } from '../metadata/entity-model.js';
import { writeScope } from '../read/scopes.js';
import { selectPlanOf } from '../read/select-plan.js';

/**
 * Sends the `UPDATE` statements for change sets, and advances the version columns. It runs no hooks. Returns the number
 * of rows that matched. With `returning`, which is for one row on PostgreSQL, it also returns the updated row.
 */
export async function updateRows(
  model: EntityModel,
  changes: readonly ChangeSet[],
  runner: QueryRunner,
  returning?: Include,
): Promise<{ count: number; returned: Row | undefined }> {
  const { database, versionColumns, metadata } = model;
  const plan = returning && selectPlanOf(model, returning, 'returning');
  const versions = versionColumns.map((column): [Column, unknown] => [
    column,
    () => (column.metadata.isVersion ? `${column.sql('')} + 1` : database.dialect.now),
  ]);
  const versioned = changes.map(({ row, columns, within }) => ({
    row,
    within,
    columns: new Map([...versions, ...columns]),
  }));

  let count = 0;
  let returned: Row | undefined;
  for (const chunk of updateChunks(versioned, metadata.columns.length)) {
    const { affected, records } = await database.run(runner, (statement) => {
      const update = updateSql(statement, model, chunk, writeScope);
      return plan ? `${update} RETURNING ${plan.select(statement)}` : update;
    });
    if (plan && affected) returned = plan.hydrate(only(records as Data[]), { runner, rows: new Map() });
    count += affected ?? chunk.length;
  }
  return { count, returned };
}
