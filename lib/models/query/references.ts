import { createPrivateTag } from '../../http/private-tags.js';
import { setAtPath, toRecord, type Data } from '../../http/records.js';
import type { Relation, Row } from '../adapter/metadata.js';

const references = createPrivateTag<true>();

/** Tags an object as a mere reference to an existing row, so that an ORM's cascade does not try to save it. */
export function markReference<T extends object>(row: T): T {
  references.set(row, true);
  return row;
}

export function isReference(row: object): boolean {
  return references.get(row) === true;
}

/**
 * Returns a value for `relation` that refers to this row. It has only keys, so no cascade can save the row through it.
 */
export function referenceTo(row: Row, { target, joinColumns }: Relation): Row {
  const keys: Data = {};
  for (const column of [...target.primaryKeys, ...joinColumns.map(([, referenced]) => referenced)]) {
    setAtPath(keys, column.path.split('.'), column.read(row));
  }
  return markReference(keys);
}

/**
 * Returns the value of `relation` that links a new row to its parent. It has the parent's columns, which the new row's
 * overrides and listeners may read, and none of its relations, so that no cascade saves anything through it.
 */
export function referenceWithColumns(parent: Row, relation: Relation): Row {
  const columns = toRecord(Object.entries(parent).filter(([name]) => !relation.target.relations.has(name)));
  const blank = Object.create(Reflect.getPrototypeOf(parent)) as Row;
  return markReference(Object.assign(blank, columns, referenceTo(parent, relation)));
}
