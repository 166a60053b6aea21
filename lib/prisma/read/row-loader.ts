/**
 * Loads rows and their relations through the Prisma client. Each relation is loaded by a `findMany` of the related
 * model, because Prisma's `include` would skip that model's extensions.
 */
import { isProxy } from 'node:util/types';
import { toRecord, type Data } from '../../http/records.js';
import type { Column, Model, Relation, Row } from '../../models/adapter/metadata.js';
import type { Condition, SelectQuery } from '../../models/adapter/query.js';
import { primaryKeyOrder, tuplesIn } from '../../models/query/conditions.js';
import { recordEtagColumns } from '../../models/query/etag-columns.js';
import { NO_RELATIONS } from '../../models/query/includes.js';
import { zip } from '../../models/query/lists.js';
import { recordSoftDeletedRelation } from '../../models/query/soft-deleted-relations.js';
import { chunksOf, identifyRow } from '../../models/query/values.js';
import { modelOfRow, type SchemaModel } from '../metadata/schema-model.js';
import { MAX_VALUES_IN_WHERE, orderByOf, whereOf } from './where.js';

export interface LoadOptions extends Pick<
  SelectQuery,
  'include' | 'includeConditions' | 'raw' | 'keysOnly' | 'connection'
> {
  /** For related rows: the columns that match them to their parents. These are selected even if they are hidden. */
  readonly parentJoinColumns?: readonly Column[];
}

/**
 * Calls `findMany`. `pageArgs` are its `orderBy`, `skip` and `take`. The caller must pass the rows to `completeRows`
 * before it returns them.
 */
export function fetchRows(model: SchemaModel, where: Condition, options: LoadOptions, pageArgs?: Data): Promise<Row[]> {
  const args = { where: whereOf(model, where), ...selectArgsOf(model, options), ...pageArgs };
  return model.database.call(options.connection, model.name, 'findMany', args);
}

/** Returns the `include` and `omit` arguments that make a call select everything that `completeRows` needs. */
export function selectArgsOf(model: SchemaModel, options: LoadOptions): Data {
  const { include = NO_RELATIONS, includeConditions } = options;
  if (options.keysOnly) return { select: keySelectionOf(model) };
  // The client has no model for a junction table, so the keys of many-to-many rows are selected with their parent.
  const includeEntries = relationsToQuery(model, options)
    .filter(({ junction }) => junction)
    .map((relation): [string, unknown] => {
      const { path, target } = relation;
      const where = includeConditions?.[include.relations.has(relation) ? 'loaded' : 'counted'].get(relation);
      const args = { select: keySelectionOf(target), orderBy: primaryKeyOrder(target).map(orderByOf) };
      return [path, where ? { ...args, where: whereOf(target, where) } : args];
    });
  if (model.database.isBatchingEnabled && include.counts.size > 0) {
    const counts = [...include.counts.values()].map((relation): [string, unknown] => {
      const where = includeConditions?.counted.get(relation);
      return [relation.path, where ? { where: whereOf(relation.target, where) } : true];
    });
    includeEntries.push(['_count', { select: toRecord(counts) }]);
  }
  const hiddenColumns = hiddenColumnsToSelect(model, options);
  const args: Data = {};
  if (includeEntries.length > 0) args.include = toRecord(includeEntries);
  if (hiddenColumns.length > 0) args.omit = toRecord(hiddenColumns.map(({ path }) => [path, false]));
  return args;
}

/** Returns the `select` argument for only a model's primary key. */
function keySelectionOf({ primaryKeys }: Model): Data {
  return toRecord(primaryKeys.map(({ path }) => [path, true]));
}

/**
 * Adds relations and counts to rows that were fetched with `selectArgsOf`. It also records each row's model and ETag
 * columns, and then removes the hidden columns that were selected only for these steps.
 */
export async function completeRows(model: SchemaModel, rows: readonly Row[], options: LoadOptions): Promise<void> {
  const { include = NO_RELATIONS, includeConditions, raw, connection } = options;
  for (const [relation, nestedInclude] of include.relations) {
    const relatedOptions = { include: nestedInclude, includeConditions, raw, connection };
    const relatedLists = await loadRelatedRows(relation, rows, includeConditions?.loaded.get(relation), relatedOptions);
    for (const [row, related] of zip(rows, relatedLists)) setRelation(row, relation, related);
  }
  await addCounts(model, rows, options);
  const columnsToRemove = raw && !include.withEtagColumns ? [] : hiddenColumnsToSelect(model, options);
  const columns = [...model.columns.values()];
  const readColumns = (row: Row): unknown[] => columns.map((column) => column.read(row));
  for (const row of rows) {
    modelOfRow.set(row, model);
    if (include.withEtagColumns) recordEtagColumns(row, columns, readColumns(row));
    if (columnsToRemove.length > 0) removeColumns(row, columnsToRemove);
  }
}

/** Returns `(columns) IN (tuples)` as a list of conditions, each small enough for one call to the client. */
export function chunkedConditions(columns: readonly Column[], tuples: readonly (readonly unknown[])[]): Condition[] {
  const tuplesPerCall = Math.floor(MAX_VALUES_IN_WHERE / columns.length ** 2);
  return chunksOf(tuples, tuplesPerCall).map((chunk) => ({ or: tuplesIn(columns, chunk) }));
}

/** Sets each row's counts. Without batching, the related rows are loaded, because `_count` would skip extensions. */
async function addCounts(model: SchemaModel, rows: readonly Row[], options: LoadOptions): Promise<void> {
  const { include = NO_RELATIONS, includeConditions, connection } = options;
  if (model.database.isBatchingEnabled) {
    for (const [property, { path }] of include.counts) {
      for (const row of rows) row[property] = (row._count as Data)[path];
    }
    // Access rules know a count only by its property, and could not remove it from `_count`.
    if (includeConditions && include.counts.size > 0) for (const row of rows) delete row._count;
    return;
  }
  for (const [property, relation] of include.counts) {
    const where = includeConditions?.counted.get(relation);
    const isLoaded = include.relations.has(relation) && includeConditions?.loaded.get(relation) === where;
    const relatedLists = isLoaded
      ? rows.map((row) => row[relation.path] as Row[] | undefined)
      : await loadRelatedRows(relation, rows, where, { connection });
    for (const [row, related] of zip(rows, relatedLists)) row[property] = related?.length;
  }
  // A many-to-many relation that was only counted still holds the keys that `selectArgsOf` has selected.
  for (const relation of include.counts.values()) {
    if (!relation.junction || include.relations.has(relation)) continue;
    for (const row of rows) delete row[relation.path];
  }
}

/** Returns, for each of `rows`, a list of its related rows that match `condition`, sorted by primary key. */
async function loadRelatedRows(
  relation: Relation,
  rows: readonly Row[],
  condition: Condition | undefined,
  options: LoadOptions,
): Promise<Row[][]> {
  const { junction, joinColumns, path, isMany } = relation;
  const target = relation.target as SchemaModel;
  // A reference is an object whose `referenceColumns` equal the `targetColumns` of a related row. In a many-to-many
  // relation, a row's references are the keys that were selected with it. Otherwise the row is its own only reference.
  const referenceLists = rows.map((row) => (junction ? (row[path] as Row[]) : [row]));
  const referenceColumns = junction ? target.primaryKeys : joinColumns.map(([local]) => local);
  const targetColumns = junction ? target.primaryKeys : joinColumns.map(([, foreign]) => foreign);

  const targetOptions = { ...options, parentJoinColumns: targetColumns };
  const pageArgs = isMany ? { orderBy: primaryKeyOrder(target).map(orderByOf) } : undefined;
  const groups = new Map<string, Row[]>();
  for (const keys of chunkedConditions(targetColumns, distinctTuples(referenceColumns, referenceLists.flat()))) {
    const where = condition ? { and: [keys, condition] } : keys;
    for (const related of await fetchRows(target, where, targetOptions, pageArgs)) {
      const id = identifyRow(targetColumns, related);
      const group = groups.get(id);
      if (group) group.push(related);
      else groups.set(id, [related]);
    }
  }
  const relatedLists = referenceLists.map((references) =>
    references.flatMap((reference) => groups.get(identifyRow(referenceColumns, reference)) ?? []),
  );
  await completeRows(target, [...groups.values()].flat(), targetOptions);
  return relatedLists;
}

/** Returns the distinct tuples that rows have in these columns. A tuple with a null is left out, as it joins no row. */
function distinctTuples(columns: readonly Column[], rows: readonly Row[]): unknown[][] {
  const tuples = new Map<string, unknown[]>();
  for (const row of rows) {
    const tuple = columns.map((column) => column.read(row));
    if (tuple.every((value) => value != null)) tuples.set(identifyRow(columns, row), tuple);
  }
  return [...tuples.values()];
}

/**
 * Stores loaded rows in a relation's property. If a foreign key is set but its row was not found, an extension has
 * hidden that row. It is then treated as soft-deleted: only its key is known, and a write may keep the reference to it.
 */
function setRelation(row: Row, relation: Relation, related: readonly Row[]): void {
  const { path, isMany, foreignKeyOn, joinColumns } = relation;
  row[path] = isMany ? related : (related[0] ?? null);
  const isRelatedRowHidden =
    related.length === 0 && foreignKeyOn === 'self' && joinColumns.every(([local]) => row[local.path] != null);
  if (isRelatedRowHidden) {
    const key = toRecord(joinColumns.map(([local, foreign]) => [foreign.path, row[local.path]]));
    recordSoftDeletedRelation(row, relation, key);
  }
}

/** Returns the relations that need a query of their own: the included ones and, without batching, the counted ones. */
function relationsToQuery({ database }: SchemaModel, { include = NO_RELATIONS }: LoadOptions): Relation[] {
  return [...include.relations.keys(), ...(database.isBatchingEnabled ? [] : include.counts.values())];
}

/**
 * Returns the columns that must be selected although the client's global `omit` hides them. A raw row and an ETag need
 * all of them. Any other row needs only those that join it to its parent or its relations.
 */
function hiddenColumnsToSelect(model: SchemaModel, options: LoadOptions): Column[] {
  const { include, raw, parentJoinColumns = [] } = options;
  const hiddenColumns = [...model.columns.values()].filter(({ isHidden }) => isHidden);
  if (hiddenColumns.length === 0 || raw || include?.withEtagColumns) return hiddenColumns;
  const neededColumns = [
    ...parentJoinColumns,
    ...relationsToQuery(model, options).flatMap(({ joinColumns }) => joinColumns.map(([local]) => local)),
  ];
  return hiddenColumns.filter((column) => neededColumns.includes(column));
}

function removeColumns(row: Row, columns: readonly Column[]): void {
  if (isProxy(row)) evaluateComputedFields(row);
  for (const { path } of columns) delete row[path];
}

/**
 * Reads every field of a row while the row still has its hidden columns, which a computed field may need. This relies
 * on how Prisma implements result extensions: the row is a proxy that computes a field on first read, and caches it.
 */
function evaluateComputedFields(row: Row): void {
  for (const name of Object.keys(row)) {
    try {
      Reflect.get(row, name);
    } catch {
      // The error matters only if a serializer reads this field, and the field throws again then.
    }
  }
}
