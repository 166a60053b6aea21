/** Asks another viewset which of its rows a caller may reach. */

import type { EndpointRequest } from '../../endpoints/view-catalog.js';
import type { RestRequest } from '../../http/request.js';
import type { Condition } from '../adapter/query.js';
import { EVERY_ROW, everyCondition, scopeCondition } from '../query/conditions.js';
import { parentOf, refersTo } from './parents.js';

/**
 * Returns the condition for the rows that a viewset would find for a probe of one of its routes: those under the parent
 * that the probe's URL names, and in the viewset's scope. It throws if the parent or the scope denies the caller.
 */
export async function viewSetCondition(probe: EndpointRequest): Promise<Condition> {
  const underParent = await parentCondition(probe);
  const viewset = (await probe.route.findController?.(probe.native)) as { scope(request: RestRequest): unknown };
  return everyCondition([underParent, scopeCondition(await viewset.scope(probe))]);
}

/** Returns the condition for the rows under the parent that a request's URL names. Without one, it matches all rows. */
export async function parentCondition(request: EndpointRequest): Promise<Condition> {
  const parent = await parentOf(request);
  return parent ? refersTo(parent) : EVERY_ROW;
}
