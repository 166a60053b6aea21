/**
 * A write of one row may give that row back, as its echo. With the related rows that the request has loaded anyway,
 * that is all of an answer, and the row need not be read again.
 */

import { createPrivateTag } from '../../http/private-tags.js';
import { isRecord } from '../../http/records.js';
import type { Model, Relation, Row } from '../adapter/metadata.js';
import type { Include, SelectQuery } from '../adapter/query.js';
import { isSameValue } from '../query/values.js';

/** Of rows that were loaded whole for a write. What the app gives may be a part of a row, or an old copy. */
const loadedAs = createPrivateTag<Model>();

export function markLoaded(model: Model, rows: readonly Row[], { usePrimary, raw, include }: SelectQuery): void {
  if (!usePrimary || raw) return;
  for (const row of rows) {
    loadedAs.set(row, model);
    for (const relation of include?.relations.keys() ?? []) {
      const related = relation.isMany ? undefined : relation.read(row);
      if (isRecord(related)) loadedAs.set(related, relation.target);
    }
  }
}

/** Whether the write can't change anything else that `include` loads. */
export function mayEcho(model: Model, include: Include): boolean {
  const isUnaffected = ([{ foreignKeyOn, target }, { relations, counts }]: [Relation, Include]): boolean =>
    foreignKeyOn === 'self' && relations.size + counts.size === 0 && target.tableName.at(-1) !== model.tableName.at(-1);
  return include.counts.size === 0 && [...include.relations].every(isUnaffected) && model.adapter.echoes(include);
}

/** The echo with its relations, if `holder` has each of the rows that its foreign keys name. */
export function completeEcho(echo: Row, holder: Row, include: Include): Row | undefined {
  const links = [...include.relations.keys()].map(
    (relation) => [relation.path, linkOf(echo, holder, relation)] as const,
  );
  if (links.some(([path, related]) => related === undefined || path.includes('.'))) return undefined;
  for (const [path, related] of links) echo[path] = related;
  return echo;
}

function linkOf(echo: Row, holder: Row, relation: Relation): Row | null | undefined {
  const { joinColumns, target } = relation;
  if (joinColumns.some(([own]) => own.read(echo) === null)) return null;
  const related = relation.read(holder);
  if (!isRecord(related) || loadedAs.get(related) !== target) return undefined;
  const isNamed = joinColumns.every(
    ([own, theirs]) => theirs.read(related) != null && isSameValue(theirs, own.read(echo), theirs.read(related)),
  );
  return isNamed ? related : undefined;
}
