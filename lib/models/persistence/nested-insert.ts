/**
 * Inserts a new row and its new children in one call to the adapter, with no transaction and no savepoint. This is only
 * a shortcut: whenever it isn't possible, or the database rejects it, `save` goes on to write the rows the usual way.
 */

import { extended, type Data } from '../../http/records.js';
import type { RowWrite } from '../adapter/adapter.js';
import type { Relation, Row } from '../adapter/metadata.js';
import type { Connection, Include } from '../adapter/query.js';
import type { RowPlan } from '../contracts/nested-serializer.js';
import { mapDatabaseErrors } from '../execution/database-errors.js';
import { refresh } from '../execution/select.js';
import { atomically, currentConnection } from '../execution/transactions.js';
import { findSharedColumnMismatch } from '../query/shared-keys.js';
import { readPath } from '../query/values.js';
import { NO_RULES } from '../rules/request-access.js';
import type { ChildrenWriter } from './children-writer.js';
import { hasPendingRows } from './pending-rows.js';
import { describeWrite } from './row-write.js';
import type { RowWriter } from './row-writer.js';

// Above this many values, saving round trips makes no measurable difference, and Prisma would cache a large query plan
// for every length of list.
const MAX_VALUES = 2000;

/** Returns the inserted row. Returns undefined if the nested insert was not possible or failed, and wrote nothing. */
export async function tryNestedInsert(
  writer: RowWriter,
  write: RowWrite,
  responseInclude: Include | undefined,
  appConnection: Connection | undefined,
): Promise<Row | undefined> {
  const { model, include: planInclude } = writer.plan;
  const { database, adapter } = model;
  const { nestedInserts } = adapter;
  const children = nestedInserts && insertableChildrenOf(writer, write);
  if (!nestedInserts || !children) return undefined;
  const connection = appConnection ?? currentConnection(database);
  for (const relation of children.keys()) {
    if (!(await mapDatabaseErrors(database, nestedInserts.supports(relation, connection)))) return undefined;
  }

  const include = responseInclude ?? planInclude;
  const nested = extended(write, { children, returning: responseInclude });
  let inserted: { row: Row; isLoaded: boolean };
  try {
    const insert = (current: Connection): Promise<typeof inserted> => nestedInserts.insert(nested, include, current);
    inserted = await atomically(database, insert, { connection, autocommit: true });
  } catch (error) {
    // The database doesn't say which row it has rejected. The usual way will fail too, and can tell.
    if (await database.parseError(error, connection)) return undefined;
    throw error;
  }
  if (!inserted.isLoaded) await refresh(model, [inserted.row], { include, connection, access: NO_RULES });
  return inserted.row;
}

/**
 * Returns the values of each child, or undefined if the row or one of its children needs more than a plain `INSERT`.
 */
function insertableChildrenOf(writer: RowWriter, write: RowWrite): RowWrite['children'] | undefined {
  const { plan, overrides, childrenWriters } = writer;
  if (overrides.has('create') || !isSimpleInsert(plan, write) || hasPendingRows(plan, write.data)) return undefined;
  const children = new Map<Relation, Data[]>();
  let valueCount = 0;
  for (const childrenWriter of childrenWriters) {
    const { relation } = childrenWriter;
    const items = write.children.get(relation);
    if (!items) continue;
    valueCount += items.length * relation.target.columns.size;
    if (valueCount > MAX_VALUES || !refersToPrimaryKey(relation)) return undefined;
    const values = items.map((item) => insertableValuesOf(childrenWriter, item));
    if (!values.every((item) => item !== undefined)) return undefined;
    children.set(relation, values);
  }
  return children;
}

function insertableValuesOf(childrenWriter: ChildrenWriter, data: Data): Data | undefined {
  const { relation, serializer } = childrenWriter;
  if (serializer.isOverridden('create') || childrenWriter.namesExistingChild(data) || namesParent(relation, data)) {
    return undefined;
  }
  const plan = serializer.planFor();
  const write = describeWrite(plan, data);
  return write.children.size === 0 && isSimpleInsert(plan, write) ? write.values : undefined;
}

/** Whether the row's own insert is one statement that has nothing to check or to link. */
function isSimpleInsert({ model, customWrites }: RowPlan, write: RowWrite): boolean {
  return (
    customWrites.length === 0 &&
    write.links.size === 0 &&
    model.adapter.canAutocommit?.('insert', write) === true &&
    !findSharedColumnMismatch(model, write.values)
  );
}

/** Whether the relation is one-to-many, and the children's foreign key is one column that holds the primary key. */
function refersToPrimaryKey({ model, isMany, inverse, joinColumns }: Relation): boolean {
  const hasOneColumn = joinColumns.length === 1 && model.primaryKeys.length === 1;
  return isMany && inverse !== undefined && hasOneColumn && joinColumns[0]?.[0] === model.primaryKeys[0];
}

/** Whether a child's data sets its parent. The usual way overrides such a value with the real parent. */
function namesParent({ inverse, joinColumns }: Relation, data: Data): boolean {
  if (inverse && readPath(data, inverse.path) !== undefined) return true;
  return joinColumns.some(([, foreignKey]) => foreignKey.read(data) !== undefined);
}
