/** Loads rows through the client. Each relation is read from its own model, because `include` skips that model's extensions. */
import { isProxy } from 'node:util/types';
import { toRecord, type Data } from '../../http/records.js';
import type { Column, Model, Relation, Row } from '../../models/adapter/metadata.js';
import type { Condition, SelectQuery } from '../../models/adapter/query.js';
import { primaryKeyOrder, tuplesIn } from '../../models/query/conditions.js';
import { recordEtagColumns } from '../../models/query/etag-columns.js';
import { NO_RELATIONS } from '../../models/query/includes.js';
import { recordSoftDeletedRelation } from '../../models/query/soft-deleted-relations.js';
import { chunksOf, identifyRow } from '../../models/query/values.js';
import { modelOfRow, type SchemaModel } from '../metadata/schema-model.js';
import { MAX_VALUES_IN_WHERE, orderByOf, whereOf } from './where.js';

export interface Loading extends Pick<SelectQuery, 'include' | 'raw' | 'connection'> {
  /** The columns that tie these rows to their parents, which are read even if they are hidden. */
  readonly joinedBy?: readonly Column[];
}

/** The rows with their own columns. `completeRows` adds the rest. */
export function fetchRows(model: SchemaModel, where: Condition, loading: Loading, page?: Data): Promise<Row[]> {
  const parameters = { where: whereOf(model, where), ...selectArgsOf(model, loading), ...page };
  return model.database.call(loading.connection, model.name, 'findMany', parameters);
}

/** The `select`, `include` and `omit` of a call whose rows are given to `completeRows`. */
export function selectArgsOf(model: SchemaModel, loading: Loading): Data {
  const { include = NO_RELATIONS } = loading;
  const { batches } = model.database;

  // Prisma has no model for a junction table, so the links are read with their owner.
  const parts = relationsOf(model, loading)
    .filter(({ junction }) => junction)
    .map(({ path, target }): [string, unknown] => [
      path,
      { ...keysOnly(target), orderBy: primaryKeyOrder(target).map(orderByOf) },
    ]);
  if (batches && include.counts.size > 0) {
    parts.push(['_count', { select: toRecord([...include.counts.values()].map(({ path }) => [path, true])) }]);
  }
  const hidden = hiddenColumnsFor(model, loading);
  return {
    ...(parts.length > 0 && { include: toRecord(parts) }),
    ...(hidden.length > 0 && { omit: toRecord(hidden.map(({ path }) => [path, false])) }),
  };
}

export function keysOnly({ primaryKeys: keys }: Model): Data {
  return { select: toRecord(keys.map(({ path }) => [path, true])) };
}

/** Gives fetched rows their relations and counts, and takes away the hidden columns that were read only for that. */
export async function completeRows(model: SchemaModel, rows: readonly Row[], loading: Loading): Promise<void> {
  const { include = NO_RELATIONS, raw, connection } = loading;
  for (const [relation, inner] of include.relations) {
    const related = await findRelated(relation, rows, { include: inner, raw, connection });
    rows.forEach((row, index) => attach(row, relation, related[index] ?? []));
  }
  await addCounts(model, rows, loading);
  const hidden = raw && !include.withEtagColumns ? [] : hiddenColumnsFor(model, loading);
  const columns = [...model.columns.values()];
  const columnValuesOf = (row: Row): unknown[] => columns.map((column) => column.read(row));
  for (const row of rows) {
    modelOfRow.set(row, model);
    if (include.withEtagColumns) recordEtagColumns(row, columnValuesOf(row));
    if (hidden.length > 0) removeColumns(row, hidden);
  }
}

/** Conditions that between them match these tuples, each small enough for one of Prisma's statements. */
export function chunkedConditions(columns: readonly Column[], tuples: readonly (readonly unknown[])[]): Condition[] {
  return chunksOf(tuples, Math.floor(MAX_VALUES_IN_WHERE / columns.length ** 2)).map((some) => ({
    or: tuplesIn(columns, some),
  }));
}

async function addCounts(model: SchemaModel, rows: readonly Row[], loading: Loading): Promise<void> {
  const { include = NO_RELATIONS, connection } = loading;
  if (model.database.batches) {
    for (const [name, { path }] of include.counts) for (const row of rows) row[name] = (row._count as Data)[path];
    return;
  }
  const unloaded = [...include.counts.values()].filter((relation) => !include.relations.has(relation));
  for (const [name, relation] of include.counts) {
    const related = unloaded.includes(relation)
      ? await findRelated(relation, rows, { connection })
      : rows.map((row) => row[relation.path] as Row[]);
    rows.forEach((row, index) => (row[name] = related[index]?.length));
  }
  for (const { path, junction } of unloaded) if (junction) for (const row of rows) delete row[path];
}

/** Each row's related rows, in the order of their keys. */
async function findRelated(relation: Relation, rows: readonly Row[], loading: Loading): Promise<Row[][]> {
  const { junction, joinColumns, path, isMany } = relation;
  const target = relation.target as SchemaModel;
  const ours = junction ? target.primaryKeys : joinColumns.map(([own]) => own);
  const theirs = junction ? target.primaryKeys : joinColumns.map(([, their]) => their);
  // A link is a row of the junction or, for a foreign key, the row itself.
  const links = rows.map((row) => (junction ? (row[path] as Row[]) : [row]));
  const tuples = new Map<string, unknown[]>();
  for (const link of links.flat()) {
    const tuple = ours.map((column) => column.read(link));
    if (tuple.every((value) => value != null)) tuples.set(identifyRow(ours, link), tuple);
  }

  const groups = new Map<string, Row[]>();
  const inner = { ...loading, joinedBy: theirs };
  const page = isMany ? { orderBy: primaryKeyOrder(target).map(orderByOf) } : undefined;
  for (const where of chunkedConditions(theirs, [...tuples.values()])) {
    for (const row of await fetchRows(target, where, inner, page)) {
      const name = identifyRow(theirs, row);
      if (!groups.get(name)?.push(row)) groups.set(name, [row]);
    }
  }
  const related = links.map((own) => own.flatMap((link) => groups.get(identifyRow(ours, link)) ?? []));
  await completeRows(target, [...groups.values()].flat(), inner);
  return related;
}

/** A row that an extension hides is treated like one that is soft-deleted: only its key is known, and the link may stay. */
function attach(row: Row, relation: Relation, related: readonly Row[]): void {
  const { path, isMany, foreignKeyOn, joinColumns } = relation;
  row[path] = isMany ? related : (related[0] ?? null);
  if (related.length === 0 && foreignKeyOn === 'self' && joinColumns.every(([own]) => row[own.path] != null)) {
    recordSoftDeletedRelation(
      row,
      relation,
      toRecord(joinColumns.map(([own, theirs]) => [theirs.path, row[own.path]])),
    );
  }
}

/** The relations that are read with a query of their own. */
function relationsOf({ database }: SchemaModel, { include = NO_RELATIONS }: Loading): Relation[] {
  return [...include.relations.keys(), ...(database.batches ? [] : include.counts.values())];
}

/** The columns in the client's global `omit` that must be read all the same. */
function hiddenColumnsFor(model: SchemaModel, loading: Loading): Column[] {
  const { include, raw, joinedBy = [] } = loading;
  const hidden = [...model.columns.values()].filter(({ isHidden }) => isHidden);
  if (hidden.length === 0 || raw || include?.withEtagColumns) return hidden;
  const joins = [
    ...joinedBy,
    ...relationsOf(model, loading).flatMap(({ joinColumns }) => joinColumns.map(([own]) => own)),
  ];
  return hidden.filter((column) => joins.includes(column));
}

function removeColumns(row: Row, columns: readonly Column[]): void {
  // Prisma computes a field when it is first read and then keeps it, so each is read while it has the columns it needs.
  for (const name of isProxy(row) ? Object.keys(row) : []) {
    try {
      Reflect.get(row, name);
    } catch {
      // The field fails again if a serializer reads it.
    }
  }
  for (const { path } of columns) delete row[path];
}
