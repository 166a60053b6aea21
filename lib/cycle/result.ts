/** Serializes a handler's result, as the last part of step 4 of `cycle.ts`. */

import { concatMap, isObservable } from 'rxjs';
import { isBytes } from '../http/bytes.js';
import { after, isThenable } from '../http/maybe-promise.js';
import { extended, isRecord } from '../http/records.js';
import { RestResponse } from '../http/response.js';
import { isObjectStream, mapStream } from '../http/streams.js';
import { ResultSerializer } from '../serializers/result-serializer.js';
import type { Position } from '../serializers/row-detector.js';
import type { BaseSerializer } from '../serializers/serializer.js';
import { rejectRawRow, warnAboutRawRows } from './raw-rows.js';
import { applyStatusAndHeaders } from './respond.js';
import type { ViewRequest } from './view-request.js';

/**
 * Unwraps a `RestResponse` and applies the view's serializer, so that the app's interceptors see plain data. The result
 * may be a value, a promise or an Observable.
 */
export function serializeResult(request: ViewRequest, result: unknown): unknown {
  return mapSettled(result, (settled) => {
    if (settled instanceof RestResponse) {
      request.result = settled;
      applyStatusAndHeaders(request, settled);
      return serializeResult(request, settled.data);
    }
    const { serializer, handler } = request.endpoint;
    if (!serializer) return settled;
    if (isObjectStream(settled)) return mapStream(settled, (item) => serialize(request, serializer, item, 'item'));
    const data = serialize(request, serializer, settled, handler.role === 'list' ? 'list' : 'result');
    return serializer.hasOwnLink ? after(data, (serialized) => withLocation(request, serialized, settled)) : data;
  });
}

/** Serializes the rows in the `data` of each event that an `@Sse()` route emits. Any other data is sent as it is. */
export function serializeEvents(request: ViewRequest, result: unknown): unknown {
  const { serializer } = request.endpoint;
  if (!serializer) return result;
  const rows = new ResultSerializer({ serializer, serializeRows: (found) => serializer.shape(found, request) });
  const toEvent = (event: unknown): unknown =>
    isRecord(event) && typeof event.data === 'object'
      ? rows.rowsWithin(event.data).then((data) => extended(event, { data }))
      : event;
  return mapSettled(result, (settled) => (isObjectStream(settled) ? mapStream(settled, toEvent) : toEvent(settled)));
}

/** Applies `map` to a plain value, to the result of a promise, or to each value that an Observable emits. */
function mapSettled(result: unknown, map: (settled: unknown) => unknown): unknown {
  if (isThenable(result)) return result.then((settled) => mapSettled(settled, map));
  if (!isObservable(result)) return map(result);
  return result.pipe(
    concatMap((emitted) => {
      const mapped = mapSettled(emitted, map);
      return mapped instanceof Promise || isObservable(mapped) ? mapped : [mapped];
    }),
  );
}

/** Serializes the rows in `data`. Which values count as rows depends on the status and on the kind of route. */
function serialize(request: ViewRequest, serializer: BaseSerializer, data: unknown, position: Position): unknown {
  if (isBytes(data) && !isObjectStream(data)) return data;
  const { endpoint, response } = request;
  const { handler, presenter } = endpoint;
  const serializeRows = (rows: unknown): unknown => serializer.shape(rows, request);
  // An error or a redirect is not the resource, so only the rows that it contains are serialized.
  if (response.statusCode >= 300) {
    return new ResultSerializer({ serializer, isStrict: true, serializeRows }).rowsWithin(data);
  }
  if (handler.servesResource) {
    return new ResultSerializer({
      serializer,
      serializeRows: presenter ? (rows) => presenter.present(rows, request) : serializeRows,
      checkOther: (value) => rejectRawRow(endpoint, value),
    }).rows(data, position);
  }
  // A route that the app has added to a viewset may return anything, so only the model's own rows are serialized.
  const warn = (value: unknown): void => warnAboutRawRows(endpoint, value);
  const serializeModelRows = (rows: unknown): unknown => {
    if ([rows].flat().some((row) => serializer.isRow(row))) return serializeRows(rows);
    warn(rows);
    return rows;
  };
  const options = { serializer, isStrict: true, serializeRows: serializeModelRows, checkOther: warn };
  return new ResultSerializer(options).rows(data, position);
}

/** Sets the `Location` header of a 201 to the new row's `url` field, and returns `data` unchanged. */
function withLocation(request: ViewRequest, data: unknown, row: unknown): unknown {
  const { response, endpoint, selectedForm } = request;
  if (response.statusCode !== 201 || response.hasHeader('Location') || !isRecord(data)) return data;
  if (!endpoint.handler.servesResource && !endpoint.serializer?.isRow(row)) return data;
  // The client's field selection may have left `url` out of the data, so it is then computed separately.
  const isLeftOut = selectedForm !== undefined && !selectedForm.fields.has('url');
  const linked = isLeftOut ? endpoint.serializer?.output(row as object, request, new Set(['url'])) : data;
  if (isRecord(linked) && typeof linked.url === 'string') response.setHeader('Location', linked.url);
  return data;
}
