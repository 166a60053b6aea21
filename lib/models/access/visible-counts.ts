/**
 * Decides which of a row's counts may be sent. A row that was not loaded for the caller, such as one from a
 * serializer's own `storage`, has counted the hidden rows too, so its counts are taken again.
 */

import type { Model, Row } from '../adapter/metadata.js';
import type { ReadOptions } from '../adapter/query.js';
import { reload } from '../execution/select.js';
import { NO_RELATIONS } from '../query/includes.js';
import { zip } from '../query/lists.js';
import { hasPrimaryKey, isWithin } from '../query/values.js';
import type { RequestAccess } from '../rules/request-access.js';

/** Counts again, for the caller, what these rows have counted without the caller's rules. */
export async function recount(
  access: RequestAccess,
  model: Model,
  rows: readonly Row[],
  options: ReadOptions,
): Promise<void> {
  for (const [name, relations] of access.rules.countsOf(model)) {
    const [relation] = relations;
    // If serializers give this name to different counts, there is no way to tell which of them the rows have.
    if (!relation || relations.size > 1 || !access.rules.mayHideRowsOf(relation)) continue;
    const unchecked = rows.filter(
      (row) => row[name] !== undefined && !access.countOf(row, name) && hasPrimaryKey(model, row),
    );
    const include = { ...NO_RELATIONS, counts: new Map([[name, relation]]) };
    const query = { ...options, include, access, withHidden: true, withDeleted: true };
    for (const [row, copy] of zip(unchecked, unchecked.length > 0 ? await reload(model, unchecked, query) : [])) {
      if (copy) access.recordCount(row, name, { relation, value: copy[name] });
    }
  }
}

/**
 * Returns the counts of a row that the caller must not be sent as they are: each with the value to send instead, or
 * with undefined if it must be left out. `unreadablePaths` are the row's fields that the caller may not read.
 */
export function countCorrections(
  access: RequestAccess,
  model: Model,
  row: Row,
  unreadablePaths: readonly string[],
): [name: string, value: unknown][] {
  const corrections: [string, unknown][] = [];
  for (const [name, relations] of access.rules.countsOf(model)) {
    if (row[name] === undefined) continue;
    const known = access.countOf(row, name);
    const counted = known ? [known.relation] : [...relations];
    const isHidden = counted.some(
      (relation) =>
        unreadablePaths.some((path) => isWithin(relation.path, path)) ||
        (!known && access.rules.mayHideRowsOf(relation)),
    );
    if (isHidden) corrections.push([name, undefined]);
    else if (known?.value !== undefined && known.value !== row[name]) corrections.push([name, known.value]);
  }
  return corrections;
}
