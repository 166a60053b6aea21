/** Sends the `INSERT` statements for entities. It runs no hooks. */

import { randomUUID } from 'node:crypto';
import type { QueryRunner } from 'typeorm';
import type { Data } from '../../http/records.js';
import type { ColumnValues } from '../../models/adapter/adapter.js';
import type { Column, Row } from '../../models/adapter/metadata.js';
import type { Include } from '../../models/adapter/query.js';
import { columnValuesOf } from '../../models/query/column-values.js';
import { only, zip } from '../../models/query/lists.js';
import { chunksOf } from '../../models/query/values.js';
import { insertChunks, insertSql } from '../../sql/compiler/writes.js';
import { POSTGRES, SQLITE } from '../../sql/dialects/dialects.js';
import type { TypeOrmColumn } from '../metadata/columns.js';
import type { EntityModel } from '../metadata/entity-model.js';
import { selectPlanOf } from '../read/select-plan.js';

interface NewRow {
  readonly entity: Row;
  readonly columns: ColumnValues;
}

/**
 * Inserts entities with as few statements as will hold them, and assigns each its generated primary key.
 * With `returning`, which is for one entity on PostgreSQL, it returns the inserted row.
 */
export async function insertRows(
  model: EntityModel,
  entities: readonly Row[],
  runner: QueryRunner,
  returning?: Include,
): Promise<Row | undefined> {
  const { database, primaryKeys, metadata, tableName } = model;
  const rows = entities.map((entity) => ({ entity, columns: insertedColumnsOf(model, entity) }));
  const increment = metadata.generatedColumns.find(({ generationStrategy }) => generationStrategy === 'increment');
  const serial = increment && model.column(increment);
  const needsSerial = ({ columns }: NewRow): boolean => serial !== undefined && !columns.has(serial);
  // The driver reports one generated key. The others can be counted from it only if the database has chosen them all.
  const canShareStatement =
    rows.some(({ columns }) => columns.size > 0) && (rows.every(needsSerial) || !rows.some(needsSerial));

  let returned: Row | undefined;
  for (const chunk of canShareStatement ? insertChunks(rows, metadata.columns.length) : chunksOf(rows, 1)) {
    if (database.dialect === POSTGRES && primaryKeys.length > 0) {
      returned = await insertReturningKeys(model, chunk, runner, returning);
      continue;
    }
    const columns = chunk.map((row) => row.columns);
    const { raw } = await database.run(runner, (statement) => insertSql(statement, tableName, columns));
    if (serial && chunk.every(needsSerial)) await assignSerialKeys(model, serial, chunk, raw, runner);
  }
  return returned;
}

/** Returns the columns that an entity's `INSERT` gives a value, with the values that TypeORM itself would supply. */
export function insertedColumnsOf(model: EntityModel, entity: Row): Map<Column, unknown> {
  const { dialect, dataSource } = model.database;
  const columns = columnValuesOf(model, entity);
  for (const metadata of model.metadata.columns) {
    const column = model.column(metadata);
    const generation = metadata.isGenerated ? metadata.generationStrategy : undefined;
    const isLeftToDatabase = generation === 'increment' && (dialect === POSTGRES || !columns.get(column));
    if (!column.canInsert || metadata.asExpression || isLeftToDatabase) {
      columns.delete(column);
    } else if (metadata.isDiscriminator) {
      columns.set(column, model.metadata.findInheritanceMetadata(entity).discriminatorValue);
    } else if (columns.has(column)) {
      continue;
    } else if (metadata.isVersion) {
      columns.set(column, () => '1');
    } else if (generation === 'uuid' && dialect !== POSTGRES) {
      columns.set(column, randomUUID());
      metadata.setEntityValue(entity, columns.get(column));
    } else if (column.isConverted && !metadata.isVirtual && column.toDatabase(undefined) !== undefined) {
      // TypeORM calls a transformer for an absent value too, and the transformer may supply one.
      columns.set(column, undefined);
    } else if (dialect === SQLITE && metadata.default != null) {
      // SQLite has no `DEFAULT` keyword in a list of values, so the default's own SQL is used.
      columns.set(column, () => dataSource.driver.normalizeDefault(metadata));
    }
  }
  return columns;
}

async function insertReturningKeys(
  model: EntityModel,
  rows: readonly NewRow[],
  runner: QueryRunner,
  returning: Include | undefined,
): Promise<Row | undefined> {
  const { database, primaryKeys, tableName } = model;
  const plan = returning && selectPlanOf(model, returning, 'returning');
  const columns = rows.map((row) => row.columns);
  const result = await database.run(runner, (statement) => {
    const insert = insertSql(statement, tableName, columns);
    const keys = primaryKeys.map((key, index) => `${key.selection('')} AS k${index}`).join(', ');
    return `${insert} RETURNING ${keys}${plan ? `, ${plan.select(statement)}` : ''}`;
  });
  const records = result.records as Data[];
  for (const [{ entity }, record] of zip(rows, records)) {
    for (const [index, key] of primaryKeys.entries()) {
      key.metadata.setEntityValue(entity, key.fromDatabase(record[`k${index}`]));
    }
  }
  return plan?.hydrate(only(records), { runner, rows: new Map() });
}

/** Assigns the auto-increment keys of one statement, counted from the one key that the driver has reported in `raw`. */
async function assignSerialKeys(
  { database }: EntityModel,
  serial: TypeOrmColumn,
  rows: readonly NewRow[],
  raw: unknown,
  runner: QueryRunner,
): Promise<void> {
  const selectNumber = async (sql: string): Promise<bigint> => {
    const { records } = await database.run(runner, () => `SELECT ${sql} AS n`);
    return BigInt(only(records as { n: number }[]).n);
  };
  let first: bigint;
  let step = 1n;
  if (database.dialect === SQLITE) {
    // SQLite reports the statement's last key. The sql.js driver doesn't pass it on, so there it takes a query.
    const isReported = typeof raw === 'number' || typeof raw === 'bigint';
    const last = isReported ? BigInt(raw) : await selectNumber('last_insert_rowid()');
    first = last - BigInt(rows.length - 1);
  } else {
    // MySQL reports the statement's first key.
    first = BigInt((raw as { insertId: number }).insertId);
    if (rows.length > 1) step = await selectNumber('@@auto_increment_increment');
  }
  const isText = serial.kind === 'bigint' && !serial.isFloating;
  for (const [index, { entity }] of rows.entries()) {
    const key = first + BigInt(index) * step;
    serial.metadata.setEntityValue(entity, serial.fromDatabase(isText ? String(key) : Number(key)));
  }
}
