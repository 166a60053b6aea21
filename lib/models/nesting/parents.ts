/** The parents that a request's URL names, and the conditions and values that put rows under them. */

import { EndpointRequest } from '../../endpoints/view-catalog.js';
import { NotFound } from '../../http/exceptions.js';
import { createPrivateTag } from '../../http/private-tags.js';
import type { Data } from '../../http/records.js';
import type { RestRequest } from '../../http/request.js';
import type { Relation, Row } from '../adapter/metadata.js';
import type { Condition } from '../adapter/query.js';
import { uncheckedScopeOf } from '../execution/preconditions.js';
import { columnIn, EVERY_ROW, everyCondition } from '../query/conditions.js';
import { referenceWithColumns } from '../query/references.js';
import { ParentLookup } from './parent-lookups.js';
import { parentRelationOf } from './viewset-models.js';

/** A row that a URL names as a parent. */
export interface Parent {
  readonly row: Row;
  /** The relation from the nested viewset's model to `row`. */
  readonly relation: Relation;
  /** The parent of `row`, if its viewset is nested too. */
  readonly outer: Parent | undefined;
  /** The condition under which the parent's viewset has found `row`: its scope, and its own parent. */
  readonly scope: Condition;
}

const ownParents = createPrivateTag<Parent>();

/**
 * Returns the parent that a request's URL names, or undefined if its route is not nested. It rejects with the error
 * that a GET of the parent would give. The request may be a probe.
 */
export function parentOf(request: RestRequest | undefined): Promise<Parent> | undefined {
  return request instanceof EndpointRequest && request.endpoint.parent ? loadParent(request) : undefined;
}

/** Returns the parent in the real request's URL without waiting, or undefined if it has not been loaded. */
export function loadedParentOf(request: RestRequest | undefined): Parent | undefined {
  return request instanceof EndpointRequest ? ownParents.get(request.realRequest) : undefined;
}

/** Lists a parent, then its parent, and so on. */
export function lineageOf(parent: Parent | undefined): Parent[] {
  return parent ? [parent, ...lineageOf(parent.outer)] : [];
}

/** Returns the condition for the rows whose foreign key in `relation` refers to `row`. */
export function refersTo({ relation, row }: Pick<Parent, 'relation' | 'row'>): Condition {
  return everyCondition(relation.joinColumns.map(([local, referenced]) => columnIn(local, [referenced.read(row)])));
}

/** Returns a new row's values, with the relation to its parent and the properties of that relation's foreign key. */
export function withParent(own: Data, { relation, row }: Pick<Parent, 'relation' | 'row'>): Data {
  const values = { ...own };
  for (const [local, referenced] of relation.joinColumns) {
    const isProperty = relation.model.columns.get(local.path) === local && !local.path.includes('.');
    if (isProperty) values[local.path] = referenced.read(row);
  }
  // Of a relation and its foreign key, the later one is saved, so the relation moves to the end.
  delete values[relation.path];
  values[relation.path] = referenceWithColumns(row, relation);
  return values;
}

async function loadParent(request: EndpointRequest): Promise<Parent> {
  const known = ownParents.get(request);
  if (known) return known;
  const { row, probe } = await ParentLookup.of(request).find();
  const relation = parentRelationOf(request.endpoint) as Relation;
  // No foreign key can refer to a row that has null in a referenced column.
  if (relation.joinColumns.some(([, referenced]) => referenced.read(row) == null)) throw new NotFound();

  const outer = await parentOf(probe);
  if (outer && outer.relation.read(row) === undefined) row[outer.relation.path] = outer.row;
  const parent = { row, relation, outer, scope: uncheckedScopeOf(row) ?? EVERY_ROW };
  ownParents.set(request, parent);
  return parent;
}
