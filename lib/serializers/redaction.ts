/** Lets the model layer remove what a caller may not read from rows, before any serializer sends them. */

import type { MaybePromise } from '../http/maybe-promise.js';
import { createPrivateTag } from '../http/private-tags.js';
import { isRecord, type Data } from '../http/records.js';
import type { RestRequest } from '../http/request.js';
import { SerializerOutput } from './serializer-output.js';

/** Redacts one model's rows for one caller. */
export interface RowRedactor {
  /** Runs the queries that `redact` needs for these rows. */
  prepare(rows: readonly Data[]): Promise<void>;
  /** Returns the row without what the caller may not read, or what is not known to be readable. */
  redact(row: Data): Data;
}

/** The key of a model serializer's method that returns the redactor for a request, if any access rules apply to it. */
export const REDACTOR_FOR = Symbol('redactorFor');

interface MaybeRedacting {
  [REDACTOR_FOR]?(request: RestRequest | undefined): RowRedactor | undefined;
}

const attached = createPrivateTag<RowRedactor>();

/** Records the caller that a row has been loaded for. It applies if a serializer has no redactor of its own. */
export function attachRedactor(row: object, redactor: RowRedactor): void {
  attached.set(row, redactor);
}

export function attachedRedactorOf(row: object): RowRedactor | undefined {
  return attached.get(row);
}

/** Returns a function that redacts one row. It is synchronous, so it uses only what is already known about the row. */
export function redactorOf(serializer: object, request: RestRequest | undefined): (row: object) => object {
  const own = (serializer as MaybeRedacting)[REDACTOR_FOR]?.(request);
  return (row) => (own ?? attached.get(row))?.redact(row as Data) ?? row;
}

/** Redacts a row or a list of rows, after running the queries that this needs. Other values are left as they are. */
export function redactRows<T>(serializer: object, value: T, request: RestRequest | undefined): MaybePromise<T> {
  const own = (serializer as MaybeRedacting)[REDACTOR_FOR]?.(request);
  const items: unknown[] = Array.isArray(value) ? value : [value];
  const rowsByRedactor = new Map<RowRedactor, Data[]>();
  for (const item of items) {
    const redactor = isRecord(item) ? (own ?? attached.get(item)) : undefined;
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
