import type { EndpointRequest } from '../endpoints/view-catalog.js';
import { NotFound } from '../http/exceptions.js';
import { checkRow, matchingRows } from '../models/access/row-checks.js';
import type { Model } from '../models/adapter/metadata.js';
import { isScoped, requireAccess, requireScope } from '../models/execution/preconditions.js';
import { modelServedBy } from '../models/nesting/viewset-models.js';
import { parentCondition } from '../models/nesting/viewset-scope.js';
import { hasPrimaryKey } from '../models/query/values.js';
import { accessOf } from '../models/rules/request-access.js';
import { backendOfEndpoint } from '../models/storage-backend.js';

/** The rule that each of a viewset's own actions needs for its row. */
const ACTIONS_BY_METHOD: Readonly<Record<string, 'update' | 'delete' | undefined>> = {
  PUT: 'update',
  PATCH: 'update',
  DELETE: 'delete',
};

/**
 * Throws a 404 if the row is not under the request's parent, and a 404 or a 403 if the access rules deny the request's
 * action on it. The row may come from the app's own `getObject`. A route that the app has added only needs to read it.
 *
 * This check gives a 403 before any 400, and covers an override that writes with its own queries. The library's own
 * writes check again, in their transaction.
 */
export async function checkRowAccess(request: EndpointRequest, row: unknown): Promise<void> {
  const { endpoint, method } = request;
  if (endpoint.parent) await checkUnderParent(request, row);
  const access = accessOf(request);
  const model = access && backendOfEndpoint(endpoint).model;
  // An object without a primary key is not a stored row, so no rule can be evaluated for it.
  if (!access || !model || !hasPrimaryKey(model, row)) return;
  const action = (endpoint.handler.viewset && ACTIONS_BY_METHOD[method]) ?? 'read';
  await checkRow(access, model, row, action);
  requireAccess(row, access);
}

/** A row that the built-in `getObject` has found is known to be under the parent. */
async function checkUnderParent(request: EndpointRequest, row: unknown): Promise<void> {
  const model = modelServedBy(request.endpoint) as Model;
  if (!hasPrimaryKey(model, row) || isScoped(row)) return;
  const where = await parentCondition(request);
  if ((await matchingRows(model, [row], where, { usePrimary: true })).length === 0) throw new NotFound();
  requireScope(row, undefined, where);
}
