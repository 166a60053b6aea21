/** Lets the model layer remove what a caller may not read from rows, before any serializer sends them. */

import { attachedRedactorOf, isMarkedHidden, type RowRedactor } from '../forms/core/row-redactor.js';
import { NotFound } from '../http/exceptions.js';
import type { MaybePromise } from '../http/maybe-promise.js';
import { isRecord, type Data } from '../http/records.js';
import type { RestRequest } from '../http/request.js';
import { SerializerOutput } from './serializer-output.js';

/** The key of a model serializer's method that returns the redactor for a request, if any access rules apply to it. */
export const REDACTOR_FOR = Symbol('redactorFor');

interface MaybeRedacting {
  [REDACTOR_FOR]?(request: RestRequest | undefined): RowRedactor | undefined;
}

/** Removes from a list the related rows that are known to be hidden. Throws a 404 for such a row by itself. */
export function withoutHiddenRows<T>(value: T): T {
  if (isMarkedHidden(value)) throw new NotFound();
  return Array.isArray(value) && value.some(isMarkedHidden)
    ? (value.filter((item) => !isMarkedHidden(item)) as T)
    : value;
}

/** Returns a function that redacts one row. It is synchronous, so it uses only what is already known about the row. */
export function redactorOf(serializer: object, request: RestRequest | undefined): (row: object) => object {
  const own = (serializer as MaybeRedacting)[REDACTOR_FOR]?.(request);
  return (row) => (own ?? attachedRedactorOf(row))?.redact(row as Data) ?? row;
}

/** Redacts a row or a list of rows, after running the queries that this needs. Other values are left as they are. */
export function redactRows<T>(serializer: object, whole: T, request: RestRequest | undefined): MaybePromise<T> {
  const value = withoutHiddenRows(whole);
  const own = (serializer as MaybeRedacting)[REDACTOR_FOR]?.(request);
  const items: unknown[] = Array.isArray(value) ? value : [value];
  const rowsByRedactor = new Map<RowRedactor, Data[]>();
  for (const item of items) {
    const redactor = isRecord(item) ? (own ?? attachedRedactorOf(item)) : undefined;
    if (!redactor || SerializerOutput.has(item as Data)) continue;
    const rows = rowsByRedactor.get(redactor) ?? [];
    rows.push(item as Data);
    rowsByRedactor.set(redactor, rows);
  }
  if (rowsByRedactor.size === 0) return value;
  return redactGroups(rowsByRedactor).then((copies) => {
    const redacted = items.map((item) => copies.get(item) ?? item);
    return (Array.isArray(value) ? redacted : redacted[0]) as T;
  });
}

async function redactGroups(rowsByRedactor: ReadonlyMap<RowRedactor, Data[]>): Promise<Map<unknown, Data>> {
  const copies = new Map<unknown, Data>();
  for (const [redactor, rows] of rowsByRedactor) {
    await redactor.prepare(rows);
    for (const row of rows) copies.set(row, redactor.redact(row));
  }
  return copies;
}
