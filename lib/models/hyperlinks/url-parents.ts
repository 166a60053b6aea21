/**
 * The URL of a nested viewset's row names the row's parents, so they are loaded with it. This file leaves out those
 * that a request has already, and loads those that the app's own query has left out.
 */

import type { MaybePromise } from '../../http/maybe-promise.js';
import { isRecord } from '../../http/records.js';
import type { RestRequest } from '../../http/request.js';
import { SerializerOutput } from '../../serializers/serializer-output.js';
import type { Model, Relation, Row } from '../adapter/metadata.js';
import type { Include } from '../adapter/query.js';
import { wholeRowOf } from '../query/redacted-copies.js';
import { softDeletedRelationOf } from '../query/soft-deleted-relations.js';
import { relatedRowsOf } from '../query/values.js';
import type { RowUrls } from './row-urls.js';

/** A field that sends or expands URLs. */
export interface LinkedField {
  readonly name: string;
  /** The relation whose rows the URLs are for. It is undefined for the row's own `url`. */
  readonly relation?: Relation;
  readonly urls: RowUrls;
}

/** The parts of a serializer's plan that say which URLs it sends. */
export interface LinkingPlan {
  readonly linkedFields: readonly LinkedField[];
  readonly children: ReadonlyMap<Relation, { planFor(): LinkingPlan }>;
}

/**
 * Returns an include without the relations that only URLs need, where a row's foreign key can show that the related row
 * is one of the request's own parents. `models` are the models of those parents.
 */
export function withoutRequestParents(include: Include, models: readonly Model[]): Include {
  const isKnown = ({ model, target, joinColumns }: Relation, { isOnlyForUrls }: Include): boolean =>
    isOnlyForUrls === true &&
    models.includes(target) &&
    joinColumns.every(([local]) => model.columns.get(local.path) === local && !local.isHidden);
  const relations = [...include.relations]
    .filter(([relation, nested]) => !isKnown(relation, nested))
    .map(([relation, nested]) => [relation, withoutRequestParents(nested, models)] as const);
  return { counts: include.counts, withEtagColumns: include.withEtagColumns, relations: new Map(relations) };
}

/**
 * Loads the parents that the URLs of a row, or of a list of rows, need and lack. With `fieldNames`, only those fields
 * will be sent.
 */
export function loadUrlParents(
  plan: LinkingPlan,
  value: unknown,
  request: RestRequest | undefined,
  fieldNames?: ReadonlySet<string>,
): MaybePromise<void> {
  if (!linksToNestedViewSets(plan)) return undefined;
  const rows = [value].flat().filter((item): item is Row => isRecord(item) && !SerializerOutput.has(item));
  return loadForRows(plan, rows.map(wholeRowOf), request, fieldNames);
}

/** Whether a serializer, or that of its children, sends the URLs of a nested viewset. */
function linksToNestedViewSets({ linkedFields, children }: LinkingPlan): boolean {
  if (linkedFields.some(({ urls }) => urls.isNested)) return true;
  return children.size > 0 && [...children.values()].some((child) => linksToNestedViewSets(child.planFor()));
}

async function loadForRows(
  { linkedFields, children }: LinkingPlan,
  rows: readonly Row[],
  request: RestRequest | undefined,
  fieldNames: ReadonlySet<string> | undefined,
): Promise<void> {
  for (const { name, relation, urls } of linkedFields) {
    if (!urls.isNested || fieldNames?.has(name) === false) continue;
    const linked = relation ? rows.flatMap((row) => relation.read(row) ?? softDeletedRelationOf(row, relation)) : rows;
    await urls.parametersFor(request).loadMissingParents(linked.filter(isRecord), request);
  }
  for (const [relation, child] of children) {
    await loadUrlParents(child.planFor(), relatedRowsOf(relation, rows), request);
  }
}
