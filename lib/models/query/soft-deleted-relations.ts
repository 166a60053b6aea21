/**
 * Remembers the related rows that a loaded row still refers to, although they have been soft-deleted. The row's
 * relation property is null in that case, as it would be with the ORM alone, but a serializer still sends the related
 * row's key.
 */
import type { Relation, Row } from '../adapter/metadata.js';

const softDeletedByRow = new WeakMap<Row, Map<Relation, Row>>();

/** An adapter calls this when it loads a row whose foreign key refers to a soft-deleted row. */
export function recordSoftDeletedRelation(row: Row, relation: Relation, related: Row): void {
  const softDeleted = softDeletedByRow.get(row) ?? new Map<Relation, Row>();
  softDeleted.set(relation, related);
  softDeletedByRow.set(row, softDeleted);
}

/** Returns the soft-deleted row that the relation refers to, or undefined if none was recorded. */
export function softDeletedRelationOf(row: Row, relation: Relation): Row | undefined {
  return softDeletedByRow.get(row)?.get(relation);
}

/** Copies the record from a reloaded row to the row object that receives its values. */
export function copySoftDeletedRelations(from: Row, to: Row): void {
  const softDeleted = softDeletedByRow.get(from);
  if (softDeleted) softDeletedByRow.set(to, softDeleted);
  else softDeletedByRow.delete(to);
}
