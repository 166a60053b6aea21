import { createPrivateTag } from '../../http/private-tags.js';

const references = createPrivateTag<true>();

/** Marks an object that only names a row that exists, so that an ORM's cascade has nothing to save. */
export function markReference<T extends object>(row: T): T {
  references.set(row, true);
  return row;
}

export function isReference(row: object): boolean {
  return references.get(row) === true;
}
