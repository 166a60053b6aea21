/** Writes one row with one call to the app's Prisma client. */

import { NotFound } from '../../http/exceptions.js';
import { extended, isRecord, toRecord, type Data } from '../../http/records.js';
import type { Row } from '../../models/adapter/metadata.js';
import type { Condition, Connection, Include } from '../../models/adapter/query.js';
import { NO_RELATIONS } from '../../models/query/includes.js';
import { MissingRelatedRow } from '../connection/errors.js';
import type { SchemaModel } from '../metadata/schema-model.js';
import { completeRows, selectArgsOf } from '../read/row-loader.js';
import { whereOf } from '../read/where.js';

/** Returns the unique `where` that selects a row by its primary key. With `within`, the row must match that too. */
export function whereUnique(model: SchemaModel, row: Row, within?: Condition): Data {
  const { primaryKeys, metadata, name } = model;
  const values = toRecord(primaryKeys.map((column) => [column.path, column.toClient(column.read(row))]));
  if (Object.values(values).some((value) => value == null)) {
    throw new Error(`A ${name} that has no primary key can't be changed or linked to. Save it first.`);
  }
  const key = primaryKeys.length === 1 ? values : { [metadata.key.name ?? metadata.key.fields.join('_')]: values };
  return within ? { ...key, AND: [whereOf(model, within)] } : key;
}

/** Calls `create` or `update`. With `returning`, the row that it returns is loaded as `select` would load it. */
export async function writeRow(
  model: SchemaModel,
  operation: 'create' | 'update',
  args: Data,
  connection: Connection,
  returning?: Include,
): Promise<Row> {
  const { database, name } = model;
  if (!returning) return database.call(connection, name, operation, args);
  const loading = { include: extended(NO_RELATIONS, { withEtagColumns: returning.withEtagColumns }) };
  const row = await database.call<Row>(connection, name, operation, { ...args, ...selectArgsOf(model, loading) });
  await completeRows(model, [row], loading);
  return row;
}

/** Calls `update`, and throws a 404 if no row has matched. */
export async function updateRow(
  model: SchemaModel,
  args: { where: Data; data: Data },
  connection: Connection,
  returning?: Include,
): Promise<Row> {
  try {
    return await writeRow(model, 'update', args, connection, returning);
  } catch (error) {
    throw isMissingRow(error) ? new NotFound() : error;
  }
}

/** Whether this is Prisma's error for an operation whose `where` has matched no row. */
export function isMissingRow(error: unknown): boolean {
  return isRecord(error) && error.code === 'P2025';
}

/** Rethrows an error of `connect` or `disconnect`. A missing row is reported like a violated foreign key. */
export function throwLinkError(error: unknown): never {
  const isMissing = isMissingRow(error) || (isRecord(error) && error.code === 'P2018');
  throw isMissing ? new MissingRelatedRow('A related row does not exist.', { cause: error }) : error;
}
