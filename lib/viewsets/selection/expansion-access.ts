import type { PathParameters } from '../../endpoints/address.js';
import type { EndpointRequest } from '../../endpoints/view-catalog.js';
import { unlessDenied } from '../../http/exceptions.js';
import { toRecord } from '../../http/records.js';
import type { RestRequest } from '../../http/request.js';
import type { Model, Row } from '../../models/adapter/metadata.js';
import type { Include } from '../../models/adapter/query.js';
import { selectEach } from '../../models/execution/select.js';
import { modelServedBy, type RowUrls } from '../../models/hyperlinks/row-urls.js';
import { primaryKeysIn, scopeCondition } from '../../models/query/conditions.js';
import { identifyRow } from '../../models/query/values.js';
import { findDenial } from '../../permissions/combinations.js';
import { toJson } from '../../renderers/json.renderer.js';

/** Rows as their own viewset gives them, and the request that it would have seen. */
export interface Visible {
  readonly request: EndpointRequest;
  readonly rows: readonly Row[];
}

interface Place {
  readonly row: Row;
  readonly parameters: PathParameters;
}

/** Those of these rows that the caller could GET from the viewset that `links` lead to, loaded with `include`. */
export async function visibleRows(
  request: EndpointRequest,
  links: RowUrls,
  rows: readonly Row[],
  include: Include,
): Promise<Visible[]> {
  const address = links.addressFor(request);
  const { lookup } = address.endpoint.handler.viewset;
  const parametersFor = links.parameterReader(request);
  const byParent = new Map<string, Place[]>();
  for (const row of rows) {
    const given = Object.entries(parametersFor(row) ?? {});
    const parameters = toRecord(
      given.map(([name, value]) => [name, value instanceof Date ? value.toISOString() : String(value)]),
    );
    const parent = toJson({ ...parameters, [lookup]: '' });
    if (given.length > 0 && !byParent.get(parent)?.push({ row, parameters })) {
      byParent.set(parent, [{ row, parameters }]);
    }
  }

  const controller = (await address.findController?.(request.native)) as { scope(request: RestRequest): unknown };
  const model = modelServedBy(address.endpoint) as Model;
  const visible: Visible[] = [];
  for (const places of byParent.values()) {
    const admissions = await askOnce(places, lookup, (parameters) =>
      request.environment.admitAt(request, address, parameters),
    );
    const caller = admissions.find(([admitted]) => admitted)?.[0];
    if (!caller) continue;
    const allowed = admissions.flatMap(([admitted, some]) => (admitted ? some : []));
    const scopes = await askOnce(allowed, lookup, async (parameters) =>
      scopeCondition(await controller.scope(caller.asSentTo(address, parameters))),
    );
    const found: Row[] = [];
    for (const [where, some] of scopes) {
      if (!where) continue;
      const parametersByKey = new Map(
        some.map(({ row, parameters }) => [identifyRow(model.primaryKeys, row), parameters]),
      );
      const keys = primaryKeysIn(
        model,
        some.map(({ row }) => row),
      );
      for (const row of await selectEach(model, keys, { where, include, usePrimary: request.method !== 'GET' })) {
        const own = caller.asSentTo(address, parametersByKey.get(identifyRow(model.primaryKeys, row)) ?? {});
        if (await unlessDenied(async () => !(await findDenial(own.endpoint.permissions, own, { object: row })))) {
          found.push(row);
        }
      }
    }
    visible.push({ request: caller, rows: found });
  }
  return visible;
}

/** One answer serves all the places, unless whoever gave it has looked at which row the path names. */
async function askOnce<T>(
  places: readonly Place[],
  lookup: string,
  ask: (parameters: PathParameters) => Promise<T>,
): Promise<[T | undefined, readonly Place[]][]> {
  const [first, ...others] = places as [Place, ...Place[]];
  let isAboutRow = false;
  const get = (): unknown => {
    isAboutRow = true;
    return first.parameters[lookup];
  };
  const answer = await unlessDenied(() =>
    ask(Object.defineProperty({ ...first.parameters }, lookup, { get, enumerable: true })),
  );
  if (!isAboutRow) return [[answer, places]];
  const answers: [T | undefined, Place[]][] = [[answer, [first]]];
  for (const place of others) answers.push([await unlessDenied(() => ask(place.parameters)), [place]]);
  return answers;
}
