const references = new WeakSet<object>();

/** Marks an object that only names a row that exists, so that an ORM's cascade has nothing to save. */
export function markReference<T extends object>(row: T): T {
  references.add(row);
  return row;
}

export function isReference(row: object): boolean {
  return references.has(row);
}
