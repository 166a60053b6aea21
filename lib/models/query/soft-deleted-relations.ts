import type { Relation, Row } from '../adapter/metadata.js';

// Kept beside the row, whose own property is null, as the ORM would have it.
const deleted = new WeakMap<Row, Map<Relation, Row>>();

/** Notes that a row's foreign key names a row that has been soft-deleted. */
export function recordSoftDeletedRelation(row: Row, relation: Relation, related: Row): void {
  deleted.set(row, (deleted.get(row) ?? new Map<Relation, Row>()).set(relation, related));
}

export function softDeletedRelationOf(row: Row, relation: Relation): Row | undefined {
  return deleted.get(row)?.get(relation);
}

/** For a row that takes on the values of a newer copy. */
export function copySoftDeletedRelations(from: Row, to: Row): void {
  const links = deleted.get(from);
  if (links) deleted.set(to, links);
  else deleted.delete(to);
}
