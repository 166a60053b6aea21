import { randomUUID } from 'node:crypto';
import type { QueryRunner } from 'typeorm';
import type { Data } from '../../http/records.js';
import type { Column, Row } from '../../models/adapter/metadata.js';
import { columnValuesOf, type ColumnValues, type RowUpdate } from '../../models/query/column-values.js';
import { chunksOf } from '../../models/query/values.js';
import { insertChunks, insertSql, updateChunks, updateSql } from '../../sql/compiler/writes.js';
import { POSTGRES, SQLITE } from '../../sql/dialects/dialects.js';
import type { EntityModel } from '../metadata/entity-model.js';
import type { Returning } from '../read/reader.js';
import { writeScope } from '../read/scopes.js';

/** Inserts entities with as few statements as will hold them, and gives each its key. */
export async function insertRows(
  model: EntityModel,
  rows: readonly Row[],
  runner: QueryRunner,
  echo?: Returning,
): Promise<void> {
  const { database, primaryKeys: keys, metadata } = model;
  const all = rows.map((row) => ({ row, cells: insertCells(model, row) }));
  const serial = metadata.generatedColumns.find(({ generationStrategy }) => generationStrategy === 'increment');
  const withCount = ({ cells }: { cells: ColumnValues }): boolean =>
    serial !== undefined && !cells.has(model.column(serial));
  // Keys can be counted from one that the driver reports only if the database has chosen them all.
  const goTogether = all.some(({ cells }) => cells.size > 0) && (all.every(withCount) || !all.some(withCount));

  for (const chunk of goTogether ? insertChunks(all, metadata.columns.length) : chunksOf(all, 1)) {
    const returning = database.dialect === POSTGRES && keys.length > 0;
    const { records, raw } = await database.run(runner, (statement) => {
      const sql = insertSql(
        statement,
        model.tableName,
        chunk.map(({ cells }) => cells),
      );
      if (!returning) return sql;
      const cells = keys.map((key, index) => `${key.selection('')} AS k${index}`).join(', ');
      return `${sql} RETURNING ${cells}${echo ? `, ${echo.select(statement)}` : ''}`;
    });
    if (returning) {
      echo?.take(records[0] as Data);
      chunk.forEach(({ row }, place) =>
        keys.forEach((key, index) =>
          key.metadata.setEntityValue(row, key.fromDatabase((records[place] as Data)[`k${index}`])),
        ),
      );
    } else if (serial && chunk.every(withCount)) {
      const [first, step] = await countingOf(model, raw, chunk.length, runner);
      const column = model.column(serial);
      const asDriven = (key: bigint): unknown =>
        column.kind === 'bigint' && !column.isFloating ? String(key) : Number(key);
      chunk.forEach(({ row }, place) =>
        serial.setEntityValue(row, column.fromDatabase(asDriven(first + BigInt(place) * step))),
      );
    }
  }
}

/** SQLite reports the last key of a statement, and MySQL the first. */
async function countingOf(
  { database }: EntityModel,
  raw: unknown,
  count: number,
  runner: QueryRunner,
): Promise<[first: bigint, step: bigint]> {
  if (database.dialect === SQLITE) {
    // sql.js reports the statement's rows in its place.
    const last =
      typeof raw === 'number' || typeof raw === 'bigint'
        ? raw
        : ((await database.run(runner, () => 'SELECT last_insert_rowid() AS n')).records[0] as Data).n;
    return [BigInt(last as number) - BigInt(count - 1), 1n];
  }
  const step =
    count === 1
      ? 1
      : ((await database.run(runner, () => 'SELECT @@auto_increment_increment AS n')).records[0] as Data).n;
  return [BigInt((raw as { insertId: number }).insertId), BigInt(step as number)];
}

export function insertCells(model: EntityModel, row: Row): Map<Column, unknown> {
  const { dialect, dataSource } = model.database;
  const cells = columnValuesOf(model, row);
  for (const metadata of model.metadata.columns) {
    const column = model.column(metadata);
    const { generationStrategy, isGenerated } = metadata;
    const isSerial = isGenerated && generationStrategy === 'increment';
    const isLeftOut =
      !column.canInsert || metadata.asExpression || (isSerial && (dialect === POSTGRES || !cells.get(column)));
    if (isLeftOut) cells.delete(column);
    else if (metadata.isDiscriminator) {
      cells.set(column, model.metadata.findInheritanceMetadata(row).discriminatorValue);
    } else if (cells.has(column)) continue;
    else if (metadata.isVersion) cells.set(column, () => '1');
    else if (isGenerated && generationStrategy === 'uuid' && dialect !== POSTGRES) {
      cells.set(column, randomUUID());
      metadata.setEntityValue(row, cells.get(column));
    } else if (column.isConverted && !metadata.isVirtual && column.toDatabase(undefined) !== undefined) {
      // A transformer is asked about an absent value too, and may supply one.
      cells.set(column, undefined);
    } else if (dialect === SQLITE && metadata.default != null) {
      cells.set(column, () => dataSource.driver.normalizeDefault(metadata));
    }
  }
  return cells;
}

/** Writes the cells and moves the versionColumns. Returns how many of the rows were there. */
export async function updateRows(
  model: EntityModel,
  changes: readonly RowUpdate[],
  runner: QueryRunner,
  echo?: Returning,
): Promise<number> {
  const { database, versionColumns: versionColumns, metadata } = model;
  const moves = versionColumns.map((column): [Column, unknown] => [
    column,
    () => (column.metadata.isVersion ? `${column.sql('')} + 1` : database.dialect.now),
  ]);
  const stamped = changes.map(({ row, cells, within }) => ({ row, within, cells: new Map([...moves, ...cells]) }));
  let count = 0;
  for (const chunk of updateChunks(stamped, metadata.columns.length)) {
    const { affected, records } = await database.run(
      runner,
      (statement) =>
        updateSql(statement, model, chunk, writeScope) + (echo ? ` RETURNING ${echo.select(statement)}` : ''),
    );
    if (echo && affected) echo.take(records[0] as Data);
    count += affected ?? chunk.length;
  }
  return count;
}
