/** Writes of many rows at once, for a client that the app has declared unextended with `enableBatching`. */
import { isRecord, type Data } from '../../http/records.js';
import type { Answer, Inserted, NestedInsert } from '../../models/adapter/adapter.js';
import type { Column, Row } from '../../models/adapter/metadata.js';
import type { Connection } from '../../models/adapter/query.js';
import { columnValuesOf, type ColumnValues } from '../../models/query/column-values.js';
import { chunksOf } from '../../models/query/values.js';
import { updateChunks, updateSql } from '../../sql/compiler/writes.js';
import { MYSQL, SQLITE } from '../../sql/dialects/dialects.js';
import { dataOf } from '../metadata/columns.js';
import type { SchemaModel } from '../metadata/schema-model.js';
import { chunkedConditions, completeRows, selectArgsOf } from '../read/row-loader.js';
import { MAX_VALUES_IN_WHERE, whereOf } from '../read/where.js';

export async function createMany(model: SchemaModel, all: readonly Data[], connection: Connection): Promise<Row[]> {
  const { database, columns, name } = model;
  const rows: Row[] = [];
  const size = Math.ceil(MAX_VALUES_IN_WHERE / columns.size) * (database.dialect === SQLITE ? 1 : 10);
  for (const data of chunksOf(all, size)) {
    const created = await (database.dialect === MYSQL
      ? createManyOnMysql(model, data, connection)
      : database.call<Row[]>(connection, name, 'createManyAndReturn', { data }));
    rows.push(...created);
  }
  return rows;
}

/** MySQL returns no rows, so a batch needs keys that are given, or that can be counted from the first. */
async function createManyOnMysql(model: SchemaModel, data: readonly Data[], connection: Connection): Promise<Row[]> {
  const { name, database, primaryKeys: keys } = model;
  const serial = keys.find(({ metadata: facts }) => isRecord(facts.default) && facts.default.name === 'autoincrement');
  const isKnown = (row: Data): boolean => keys.every((key) => (key === serial) === (row[key.path] === undefined));
  if (!data.every(isKnown)) {
    const rows: Row[] = [];
    for (const row of data) rows.push(await database.call(connection, name, 'create', { data: row }));
    return rows;
  }
  await database.call(connection, name, 'createMany', { data });
  if (!serial) return [...data];
  const [{ first, step } = {}] = await database.query(
    connection,
    () => 'SELECT LAST_INSERT_ID() AS first, @@auto_increment_increment AS step',
  );
  const keyAt = (place: number): bigint => BigInt(first as number) + BigInt(place) * BigInt(step as number);
  return data.map((row, place) => ({
    ...row,
    [serial.path]: serial.kind === 'bigint' ? keyAt(place) : Number(keyAt(place)),
  }));
}

/** Inserts a row and its children with one nested `create`. */
export async function createNested(
  model: SchemaModel,
  { values, children }: NestedInsert,
  { include }: Answer,
  connection: Connection,
): Promise<Inserted> {
  const { database, name } = model;
  const data = dataOf(columnValuesOf(model, values));
  for (const [{ path, target }, items] of children) {
    data[path] = { createMany: { data: items.map((item) => dataOf(columnValuesOf(target, item))) } };
  }
  const row = await database.call<Row>(connection, name, 'create', { data, ...selectArgsOf(model, { include }) });
  await completeRows(model, [row], { include, connection });
  return { row, isLoaded: true };
}

/** The client can't give each of many rows its own values in one statement, so this is SQL. Returns the number of rows. */
export async function updateMany(
  model: SchemaModel,
  changes: readonly { row: Row; cells: ColumnValues }[],
  connection: Connection,
): Promise<number> {
  const moves = model.versionColumns.map((column) => [column, new Date()] as const);
  const stamped = changes.map(({ row, cells }) => ({ row, cells: new Map<Column, unknown>([...moves, ...cells]) }));
  let count = 0;
  for (const chunk of updateChunks(stamped, model.columns.size)) {
    count += await model.database.execute(connection, (statement) => updateSql(statement, model, chunk));
  }
  return count;
}

/** Returns the number of rows that were deleted. */
export async function deleteMany(model: SchemaModel, rows: readonly Row[], connection: Connection): Promise<number> {
  const { database, name, primaryKeys: keys } = model;
  const tuples = rows.map((row) => keys.map((key) => key.read(row)));
  let count = 0;
  for (const some of chunkedConditions(keys, tuples)) {
    const where = whereOf(model, some);
    count += (await database.call<{ count: number }>(connection, name, 'deleteMany', { where })).count;
  }
  return count;
}
