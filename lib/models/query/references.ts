import { createPrivateTag } from '../../http/private-tags.js';

const references = createPrivateTag<true>();

/** Tags an object as a mere reference to an existing row, so that an ORM's cascade does not try to save it. */
export function markReference<T extends object>(row: T): T {
  references.set(row, true);
  return row;
}

export function isReference(row: object): boolean {
  return references.get(row) === true;
}
