/**
 * Divides the columns of a compound foreign key into two groups. In `(tenantId, projectId)`, `projectId` is a link
 * column: it says which project the row is linked to. `tenantId` is a shared column: it describes the row itself, and
 * must be equal in both rows. Setting the relation must neither change nor clear a shared column.
 */
import { isRecord, type Data } from '../../http/records.js';
import type { Column, Model, Relation, Row } from '../adapter/metadata.js';
import { isSameValue, readPath } from './values.js';

/** A related row whose value in a shared column differs from that of the row being written. */
export interface Mismatch {
  readonly relation: Relation;
  readonly related: Row;
}

/**
 * Returns the shared columns of a relation's foreign key. If the foreign key includes the related row's primary key,
 * all its other columns are shared. Otherwise a column is shared if it has another use or, with `matchesByName`, if it
 * has the same name in both tables.
 */
export function sharedColumnsOf(relation: Relation, matchesByName = true): Column[] {
  const { target, joinColumns, foreignKeyOn } = relation;
  if (foreignKeyOn !== 'self' || joinColumns.length < 2) return [];
  const targetKey = target.primaryKeys.length === 1 ? target.primaryKeys[0] : undefined;
  const primaryKeyPair = joinColumns.find(([, referenced]) => referenced === targetKey);
  const sharedPairs = primaryKeyPair
    ? joinColumns.filter((pair) => pair !== primaryKeyPair)
    : joinColumns.filter(
        ([local, referenced]) => hasAnotherUse(relation, local) || (matchesByName && local.name === referenced.name),
      );
  const shared = sharedPairs.map(([local]) => local);
  // At least one column must be a link column, or the relation could never be changed.
  return shared.length < joinColumns.length ? shared : shared.slice(0, -1);
}

/**
 * Whether a foreign key column is also in the primary key or another foreign key, or is required in an optional key.
 */
function hasAnotherUse({ model, joinColumns }: Relation, column: Column): boolean {
  if (model.primaryKeys.includes(column)) return true;
  const relationsWithColumn = [...model.relations.values()].filter(
    (other) => other.foreignKeyOn === 'self' && other.joinColumns.some(([local]) => local.name === column.name),
  );
  if (relationsWithColumn.length > 1) return true;
  return !column.isNullable && joinColumns.some(([local]) => local.isNullable);
}

/** Returns the foreign key columns that say which row is linked. They are null when the relation is empty. */
export function linkColumnsOf(relation: Relation): Column[] {
  const shared = sharedColumnsOf(relation);
  return relation.joinColumns.map(([local]) => local).filter((local) => !shared.includes(local));
}

/** Like `linkColumnsOf`, but returns no columns unless the relation's own model has the foreign key. */
export function ownLinkColumnsOf(relation: Relation): Column[] {
  return relation.foreignKeyOn === 'self' ? linkColumnsOf(relation) : [];
}

/** Returns the relations with a compound foreign key for which `values` has a row, in reverse order of its keys. */
export function compoundRelationsIn({ relations }: Model, values: Data): Relation[] {
  return Object.keys(values)
    .flatMap((name) => relations.get(name) ?? [])
    .filter(
      ({ foreignKeyOn, joinColumns, path }) =>
        foreignKeyOn === 'self' && joinColumns.length > 1 && isRecord(values[path]),
    )
    .reverse();
}

/**
 * Finds a related row in `values` that has the wrong value in a shared column, such as another tenant's project.
 * Returns undefined if all related rows agree. The right value is the first of these that exists:
 *
 * 1. The column's value in `values`.
 * 2. The column's value in the `stored` row. If the column is shared only because of its name, this applies only when
 *    the write `isScoped`.
 * 3. The value of the related row that comes last in `values`.
 */
export function findSharedColumnMismatch(
  model: Model,
  values: Data,
  stored?: Row,
  isScoped = false,
): Mismatch | undefined {
  const valuesFromRelations = new Map<string, unknown>();
  for (const relation of compoundRelationsIn(model, values)) {
    const related = values[relation.path] as Row;
    const sharedColumns = sharedColumnsOf(relation);
    const fixedColumns = sharedColumnsOf(relation, isScoped);
    for (const [local, referenced] of relation.joinColumns) {
      const actual = referenced.read(related);
      if (!sharedColumns.includes(local) || actual === undefined) continue;
      const storedValue = stored && fixedColumns.includes(local) ? local.read(stored) : undefined;
      const expected = writtenValueOf(model, values, local) ?? storedValue ?? valuesFromRelations.get(local.name);
      if (expected != null && !isSameValue(local, expected, actual)) return { relation, related };
      valuesFromRelations.set(local.name, actual);
    }
  }
  return undefined;
}

/** Returns the value that `values` sets for a column, either directly or through a relation with no other column. */
function writtenValueOf({ relations }: Model, values: Data, column: Column): unknown {
  for (const { foreignKeyOn, joinColumns, path } of relations.values()) {
    if (foreignKeyOn !== 'self' || !joinColumns[0] || joinColumns.length > 1) continue;
    const [local, referenced] = joinColumns[0];
    if (local.name !== column.name) continue;
    const related = readPath(values, path);
    if (related != null) return isRecord(related) ? referenced.read(related) : related;
  }
  // A foreign key with no property of its own has a path inside its relation, where it would read the related row.
  const [property = ''] = column.path.split('.');
  return relations.has(property) ? undefined : readPath(values, column.path);
}
