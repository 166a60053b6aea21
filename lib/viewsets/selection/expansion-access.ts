/**
 * Access control for `?expand=`. A related row is expanded only if the caller could GET it from its own viewset, so
 * that viewset's guards, authenticators, permissions and scope are all applied, together with the access rules, without
 * sending a real request.
 */

import { toPathText, type PathParameters, type ViewSetAddress } from '../../endpoints/address.js';
import type { EndpointRequest } from '../../endpoints/view-catalog.js';
import { unlessDenied } from '../../http/exceptions.js';
import { toRecord } from '../../http/records.js';
import type { Model, Row } from '../../models/adapter/metadata.js';
import type { Include } from '../../models/adapter/query.js';
import { selectEach, type PartialQuery } from '../../models/execution/select.js';
import type { RowUrls } from '../../models/hyperlinks/row-urls.js';
import { modelServedBy } from '../../models/nesting/viewset-models.js';
import { viewSetCondition } from '../../models/nesting/viewset-scope.js';
import { primaryKeysIn } from '../../models/query/conditions.js';
import { identifyRow } from '../../models/query/values.js';
import { accessOf } from '../../models/rules/request-access.js';
import { findDenial } from '../../permissions/combinations.js';
import { toJson } from '../../renderers/json.renderer.js';
import { hasObjectPermissions } from './includes.js';

/** Rows that the caller may read, and the caller's request as the rows' own viewset would see it. */
export interface PermittedRows {
  readonly request: EndpointRequest;
  readonly rows: readonly Row[];
}

/** A related row, with the path parameters of its URL. */
interface Candidate {
  readonly row: Row;
  readonly parameters: PathParameters;
}

/** The result of a check, which is undefined if access was denied, and the candidates that it holds for. */
interface CheckResult<T> {
  readonly value: T | undefined;
  readonly candidates: readonly Candidate[];
}

/**
 * Loads, with `include`, those of `rows` that the caller could GET from the viewset that `urls` lead to. If that
 * viewset is nested under another resource, the result has one entry for each parent.
 */
export async function loadPermittedRows(
  request: EndpointRequest,
  urls: RowUrls,
  rows: readonly Row[],
  include: Include,
): Promise<PermittedRows[]> {
  const address = urls.addressFor(request);
  const { lookup } = address.endpoint.handler.viewset;
  const groups = groupByParent(rows, urls.parametersFor(request).readerFor(request), lookup);
  const query = {
    include,
    access: accessOf(request),
    usePrimary: request.method !== 'GET',
    withHiddenRelated: hasObjectPermissions(address.endpoint),
    namesRows: true,
  };

  const permitted: PermittedRows[] = [];
  for (const group of groups) {
    // First the checks that run before any action: guards, authenticators and view permissions.
    const admissions = await checkCandidates(group, lookup, (parameters) =>
      request.environment.authorizeGet(request, address, parameters),
    );
    const caller = admissions.find(({ value }) => value)?.value;
    if (!caller) continue;
    const admitted = admissions.flatMap(({ value, candidates }) => (value ? candidates : []));

    // Then the checks of `getObject`: the parents, the scope and the object permissions.
    const scopes = await checkCandidates(admitted, lookup, (parameters) =>
      viewSetCondition(caller.asSentTo(address, parameters)),
    );
    const loaded: Row[][] = [];
    for (const { value: where, candidates } of scopes) {
      if (where) loaded.push(await loadCandidates(caller, address, candidates, { ...query, where }));
    }
    permitted.push({ request: caller, rows: loaded.flat() });
  }
  return permitted;
}

/** Groups rows whose URLs differ only in the `lookup` parameter. A row that has no URL is left out. */
function groupByParent(
  rows: readonly Row[],
  parametersFor: (row: Row) => PathParameters | undefined,
  lookup: string,
): Candidate[][] {
  const groups = new Map<string, Candidate[]>();
  for (const row of rows) {
    const values = parametersFor(row);
    if (!values) continue;
    const parameters = toRecord(Object.entries(values).map(([name, value]) => [name, toPathText(value)]));
    const parent = toJson({ ...parameters, [lookup]: '' });
    const group = groups.get(parent) ?? [];
    group.push({ row, parameters });
    groups.set(parent, group);
  }
  return [...groups.values()];
}

/**
 * Runs a check for the first candidate, and watches whether it reads the `lookup` parameter. If it does not, the result
 * can't depend on the row, and holds for all of the candidates. Otherwise the check runs for each of them.
 */
async function checkCandidates<T>(
  candidates: readonly Candidate[],
  lookup: string,
  check: (parameters: PathParameters) => Promise<T>,
): Promise<CheckResult<T>[]> {
  const [first, ...others] = candidates;
  if (!first) return [];
  let dependsOnRow = false;
  const watchedParameters = Object.defineProperty({ ...first.parameters }, lookup, {
    enumerable: true,
    get(): unknown {
      dependsOnRow = true;
      return first.parameters[lookup];
    },
  });
  const value = await unlessDenied(() => check(watchedParameters));
  if (!dependsOnRow) return [{ value, candidates }];

  const results = [{ value, candidates: [first] }];
  for (const candidate of others) {
    results.push({ value: await unlessDenied(() => check(candidate.parameters)), candidates: [candidate] });
  }
  return results;
}

/** Loads the candidates that match `query`, and keeps those that the viewset's object permissions allow. */
async function loadCandidates(
  caller: EndpointRequest,
  address: ViewSetAddress,
  candidates: readonly Candidate[],
  query: PartialQuery,
): Promise<Row[]> {
  const model = modelServedBy(address.endpoint) as Model;
  const keyOf = (row: Row): string => identifyRow(model.primaryKeys, row);
  const parametersByKey = new Map(candidates.map(({ row, parameters }) => [keyOf(row), parameters]));
  const candidateRows = candidates.map(({ row }) => row);

  const allowed: Row[] = [];
  for (const row of await selectEach(model, primaryKeysIn(model, candidateRows), query)) {
    const rowRequest = caller.asSentTo(address, parametersByKey.get(keyOf(row)) ?? {});
    const isAllowed = await unlessDenied(
      async () => !(await findDenial(rowRequest.endpoint.permissions, rowRequest, { object: row })),
    );
    if (isAllowed) allowed.push(row);
  }
  return allowed;
}
