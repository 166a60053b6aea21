/**
 * Builds a write's response without reading the row again. The write returns its own row, with `RETURNING`, and the
 * related rows are those that the request has already loaded for validation.
 */

import { createPrivateTag } from '../../http/private-tags.js';
import { isRecord, type Data } from '../../http/records.js';
import type { Model, Relation, Row } from '../adapter/metadata.js';
import type { Include, SelectQuery } from '../adapter/query.js';
import { isSameValue } from '../query/values.js';

/**
 * Tags the rows that were loaded whole from the primary. Only those may appear in a response, because a related row
 * that the app supplies may be partial or out of date.
 */
const loadedAs = createPrivateTag<Model>();

/** Records which of a query's rows, and of their to-one relations, can be reused in a write's response. */
export function recordLoadedRows(model: Model, rows: readonly Row[], { usePrimary, raw, include }: SelectQuery): void {
  if (!usePrimary || raw) return;
  for (const row of rows) {
    loadedAs.set(row, model);
    for (const relation of include?.relations.keys() ?? []) {
      const related = relation.isMany ? undefined : relation.read(row);
      if (isRecord(related)) loadedAs.set(related, relation.target);
    }
  }
}

/** Whether the adapter can return a written row, and the write can't change anything else that `include` loads. */
export function canUseReturning(model: Model, include: Include): boolean {
  const isUnaffected = ([{ foreignKeyOn, target }, { relations, counts }]: [Relation, Include]): boolean =>
    foreignKeyOn === 'self' && relations.size + counts.size === 0 && target.tableName.at(-1) !== model.tableName.at(-1);
  return (
    include.counts.size === 0 &&
    [...include.relations].every(isUnaffected) &&
    model.adapter.canReturn?.(include) === true
  );
}

/**
 * Adds the relations of `include` to the row that a write has returned, and returns that row. The related rows are
 * taken from `source`. Returns undefined if `source` lacks one of them, and the caller must then reload the row.
 */
export function withLoadedRelations(returned: Row, source: Row, include: Include): Row | undefined {
  const relations: Data = {};
  for (const relation of include.relations.keys()) {
    const related = loadedRelation(returned, source, relation);
    if (related === undefined || relation.path.includes('.')) return undefined;
    relations[relation.path] = related;
  }
  return Object.assign(returned, relations);
}

/** Returns the related row in `source` if the returned foreign key refers to it, or null if that key is null. */
function loadedRelation(returned: Row, source: Row, relation: Relation): Row | null | undefined {
  const { joinColumns, target } = relation;
  if (joinColumns.some(([foreignKey]) => foreignKey.read(returned) === null)) return null;
  const related = relation.read(source);
  if (!isRecord(related) || loadedAs.get(related) !== target) return undefined;
  const isReferenced = joinColumns.every(([foreignKey, referenced]) => {
    const key = referenced.read(related);
    return key != null && isSameValue(referenced, foreignKey.read(returned), key);
  });
  return isReferenced ? related : undefined;
}
