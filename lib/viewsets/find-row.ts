/** Finds the row that the URL of a viewset's detail route names. */

import { isObservable, lastValueFrom } from 'rxjs';
import { isSafeMethod } from '../authentication/same-site.js';
import { LOOKUP } from '../endpoints/endpoint.js';
import { ownParametersIn } from '../endpoints/parent-routes.js';
import type { EndpointRequest } from '../endpoints/view-catalog.js';
import { NotFound, PermissionDenied } from '../http/exceptions.js';
import { extended } from '../http/records.js';
import type { RestRequest } from '../http/request.js';
import { RestResponse } from '../http/response.js';
import { checkRow } from '../models/access/row-checks.js';
import type { Model, Row } from '../models/adapter/metadata.js';
import type { Include } from '../models/adapter/query.js';
import { modelServedBy } from '../models/nesting/viewset-models.js';
import { parentCondition } from '../models/nesting/viewset-scope.js';
import { eagerIncludeOf } from '../models/query/includes.js';
import { wholeRowOf } from '../models/query/redacted-copies.js';
import { hasPrimaryKey } from '../models/query/values.js';
import type { BaseQuery } from '../models/row-query-translator.js';
import { accessRulesOf } from '../models/rules/access-rules.js';
import { accessOf, RequestAccess } from '../models/rules/request-access.js';
import { backendOfEndpoint } from '../models/storage-backend.js';
import { SerializerOutput } from '../serializers/serializer-output.js';
import { lookupOf } from './declaration/row-lookup.js';
import { checkRowAccess } from './row-access.js';
import { hasObjectPermissions } from './selection/includes.js';

/** The members of a viewset that are used here. */
interface ViewSet {
  readonly [LOOKUP]: string;
  scope(request: RestRequest): unknown;
  retrieve(request: RestRequest): unknown;
}

/** Chooses what to load with the row, given all that the viewset's storage would load. */
type LoadOptions = (fullInclude: Include) => Pick<BaseQuery, 'include' | 'withHiddenRelated' | 'defersRedaction'>;

/** Throws a 404 unless the row is under the request's parent, in the viewset's scope, and readable. */
export async function findRow(viewset: ViewSet, request: EndpointRequest, optionsFor: LoadOptions): Promise<Row> {
  const { endpoint, realRequest } = request;
  const backend = backendOfEndpoint(endpoint);
  const where = endpoint.parent && (await parentCondition(request));

  // A route that the app has added may use `:pk` even if the viewset has another `lookup`.
  const params = ownParametersIn(request);
  const parameter = params[viewset[LOOKUP]] === undefined ? 'pk' : viewset[LOOKUP];
  const lookup = parameter === 'pk' ? undefined : lookupOf(endpoint, parameter);
  const text = params[parameter];
  if (typeof text !== 'string') throw new NotFound();
  const value: unknown = lookup ? await lookup.parse(text) : backend.storage.parseKey(text);
  if (value == null) throw new NotFound();

  const scope = await viewset.scope(request);
  // A write must not depend on a row from a replica, which may be out of date.
  const usePrimary = !isSafeMethod(request.method) || !isSafeMethod(realRequest.method);
  const baseQuery = extended(optionsFor(backend.include), { access: accessOf(request), where, usePrimary });
  const row = await backend.findOne({ path: lookup?.path, value }, scope, baseQuery);
  if (!row) throw new NotFound();
  return row;
}

/**
 * Returns the row that a simulated GET would retrieve, or throws its error. If none of the app's code would see the
 * row, one statement loads it without its relations.
 */
export async function findAsParent(viewset: ViewSet, probe: EndpointRequest): Promise<Row> {
  const { endpoint, authenticator, realRequest } = probe;
  const model = modelServedBy(endpoint) as Model;
  const row =
    endpoint.presenter?.isDefault && !hasObjectPermissions(endpoint) && backendOfEndpoint(endpoint).hasExactResults
      ? await findRow(viewset, probe, () => ({ include: eagerIncludeOf(model), defersRedaction: true }))
      : await retrieveRow(viewset, probe, model);

  // The rules have run for the real request's caller, whom the parent's own authenticators may not recognize.
  const rules = accessRulesOf(probe.environment);
  if (rules && authenticator?.constructor !== realRequest.authenticator?.constructor) {
    await checkRow(new RequestAccess(rules, probe), model, row, 'read');
  }
  return row;
}

/** An overridden `retrieve` may return anything in place of the row, and may deny access by its response's status. */
async function retrieveRow(viewset: ViewSet, probe: EndpointRequest, model: Model): Promise<Row> {
  const returned = await viewset.retrieve(probe);
  const result: unknown = isObservable(returned) ? await lastValueFrom(returned) : returned;
  if (result instanceof RestResponse && result.status >= 300) {
    throw result.status === 401 || result.status === 403 ? new PermissionDenied() : new NotFound();
  }
  const data: unknown = result instanceof RestResponse ? result.data : result;
  const candidates = [data, probe.subject?.object];
  const row =
    candidates.find((candidate) => model.isRow(candidate)) ?? (SerializerOutput.has(data as object) ? undefined : data);
  if (hasPrimaryKey(model, row)) {
    await checkRowAccess(probe, wholeRowOf(row));
    return wholeRowOf(row);
  }
  const { name } = probe.endpoint.handler.controller;
  throw new Error(
    `${name}.retrieve must return its ${model.name} or call getObject, because a viewset is nested under it.`,
  );
}
