/** Writes many rows at once. Only `BatchingModelAdapter` uses these, because an extension would not see each row. */

import { isRecord, type Data } from '../../http/records.js';
import type { ChangeSet, RowWrite } from '../../models/adapter/adapter.js';
import type { Column, Row } from '../../models/adapter/metadata.js';
import type { Connection, Include } from '../../models/adapter/query.js';
import { columnValuesOf } from '../../models/query/column-values.js';
import { only } from '../../models/query/lists.js';
import { chunksOf } from '../../models/query/values.js';
import { updateChunks, updateSql } from '../../sql/compiler/writes.js';
import { MYSQL, SQLITE } from '../../sql/dialects/dialects.js';
import { dataOf } from '../metadata/columns.js';
import type { SchemaModel } from '../metadata/schema-model.js';
import { chunkedConditions, completeRows, selectArgsOf } from '../read/row-loader.js';
import { MAX_VALUES_IN_WHERE, whereOf } from '../read/where.js';

/** Inserts rows, and returns them in the same order, each with at least its primary key. */
export async function createMany(model: SchemaModel, items: readonly Data[], connection: Connection): Promise<Row[]> {
  const { database, columns, name } = model;
  const rows: Row[] = [];
  // Prisma allows far fewer parameters in a statement on SQLite than on the other databases.
  const rowsPerCall = Math.ceil(MAX_VALUES_IN_WHERE / columns.size) * (database.dialect === SQLITE ? 1 : 10);
  for (const data of chunksOf(items, rowsPerCall)) {
    const created =
      database.dialect === MYSQL
        ? await createManyOnMysql(model, data, connection)
        : await database.call<Row[]>(connection, name, 'createManyAndReturn', { data });
    rows.push(...created);
  }
  return rows;
}

/** MySQL returns no rows from an insert. So it can batch rows only if their keys are given, or can be counted. */
async function createManyOnMysql(model: SchemaModel, data: readonly Data[], connection: Connection): Promise<Row[]> {
  const { name, database, primaryKeys } = model;
  const serial = primaryKeys.find(
    ({ metadata }) => isRecord(metadata.default) && metadata.default.name === 'autoincrement',
  );
  const hasKnownKey = (row: Data): boolean =>
    primaryKeys.every((key) => (key === serial ? row[key.path] === undefined : row[key.path] !== undefined));
  if (!data.every(hasKnownKey)) {
    const rows: Row[] = [];
    for (const row of data) rows.push(await database.call(connection, name, 'create', { data: row }));
    return rows;
  }
  await database.call(connection, name, 'createMany', { data });
  if (!serial) return [...data];

  const sql = 'SELECT LAST_INSERT_ID() AS first, @@auto_increment_increment AS step';
  const { first, step } = only(await database.query(connection, () => sql)) as { first: number; step: number };
  return data.map((row, index) => {
    const key = BigInt(first) + BigInt(index) * BigInt(step);
    return { ...row, [serial.path]: serial.kind === 'bigint' ? key : Number(key) };
  });
}

/** Inserts a row and its children with one nested `create`, and returns the row with `include` loaded. */
export async function createNested(
  model: SchemaModel,
  { values, children }: RowWrite,
  include: Include,
  connection: Connection,
): Promise<Row> {
  const { database, name } = model;
  const data = dataOf(columnValuesOf(model, values));
  for (const [{ path, target }, items] of children) {
    data[path] = { createMany: { data: items.map((item) => dataOf(columnValuesOf(target, item))) } };
  }
  const row = await database.call<Row>(connection, name, 'create', { data, ...selectArgsOf(model, { include }) });
  await completeRows(model, [row], { include, connection });
  return row;
}

/**
 * Writes change sets, advances the version columns, and returns the number of rows that matched. It uses SQL, because
 * the client can't give each of many rows its own values in one statement.
 */
export async function updateWithSql(
  model: SchemaModel,
  changes: readonly ChangeSet[],
  connection: Connection,
): Promise<number> {
  const versions = model.versionColumns.map((column): [Column, unknown] => [column, new Date()]);
  const versioned = changes.map(({ row, columns }) => ({ row, columns: new Map([...versions, ...columns]) }));
  let count = 0;
  for (const chunk of updateChunks(versioned, model.columns.size)) {
    count += await model.database.execute(connection, (statement) => updateSql(statement, model, chunk));
  }
  return count;
}

/** Deletes rows by primary key, and returns how many it has deleted. */
export async function deleteMany(model: SchemaModel, rows: readonly Row[], connection: Connection): Promise<number> {
  const { database, name, primaryKeys } = model;
  const tuples = rows.map((row) => primaryKeys.map((key) => key.read(row)));
  let count = 0;
  for (const condition of chunkedConditions(primaryKeys, tuples)) {
    const where = whereOf(model, condition);
    count += (await database.call<{ count: number }>(connection, name, 'deleteMany', { where })).count;
  }
  return count;
}
