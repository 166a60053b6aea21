import { isBytes } from '../http/bytes.js';
import { isThenable, type MaybePromise } from '../http/maybe-promise.js';
import { isRecord, setOwn, toRecord, type Data } from '../http/records.js';
import { RestResponse } from '../http/response.js';
import { isObjectStream } from '../http/streams.js';
import { Produced } from './produced.js';
import { RowDetector, type Position } from './row-detector.js';
import type { BaseSerializer } from './serializer.js';

const MAX_DEPTH = 100;

export interface ResultOptions {
  readonly serializer: BaseSerializer;
  /** Whether an object beside the rows is a row only if the model knows it. An error's body may name every field. */
  readonly isStrict?: boolean;
  /** Serializes one row or a flat list of rows. */
  serializeRows(rows: unknown): MaybePromise<unknown>;
  /** Sees each object beside the rows that is about to be sent without a serializer. It may throw. */
  checkOther?(value: object): void;
}

/** Finds the rows in a handler's result, whatever holds them, and replaces them with their serialized form. */
export class ResultSerializer {
  readonly #detector: RowDetector;

  constructor(private readonly options: ResultOptions) {
    this.#detector = RowDetector.of(options.serializer);
  }

  /** Serializes a value in which every object is a row, unless it is a collection or a page. */
  rows(value: unknown, position: Position, depth = 0): MaybePromise<unknown> {
    const isNested = Array.isArray(value)
      ? value.some((item) => this.#holdsRows(item, 'item'))
      : this.#holdsRows(value, position);
    return isNested ? this.#nestedRows(value as object, deeper(depth)) : this.options.serializeRows(value);
  }

  /** Serializes the rows that can be recognized anywhere in a value, and leaves the rest of it as it is. */
  async rowsWithin(value: unknown, depth = 0): Promise<unknown> {
    if (!isUnserialized(value)) return value;
    if (this.#isWrapper(value)) return this.rowsWithin(await unwrap(value), deeper(depth));
    if ([value].flat().some((item) => this.#isRow(item))) return this.rows(value, 'item', depth);
    this.options.checkOther?.(value);
    const json = toJsonOf(value);
    const inner = (item: unknown): Promise<unknown> => this.rowsWithin(item, deeper(depth));
    if (json === value) return replaceValues(value, inner);
    const replaced = await inner(json);
    return replaced === json ? value : replaced;
  }

  async #nestedRows(value: object, depth: number): Promise<unknown> {
    const rows = (item: unknown): MaybePromise<unknown> => this.rows(item, 'item', depth);
    if (value instanceof Map) return replaceValues((await unwrap(value)) as Data, rows);
    if (this.#isWrapper(value)) return rows(await unwrap(value));
    if (Array.isArray(value)) return replaceValues(value, rows);

    const envelope = toJsonOf(value);
    if (!isRecord(envelope)) return rows(envelope);
    const hasResults = this.#isList(envelope.results);
    return replaceValues(envelope, (item, key) =>
      (hasResults ? key === 'results' : this.#isList(item)) ? rows(item) : this.rowsWithin(item, depth),
    );
  }

  #holdsRows(value: unknown, position: Position): boolean {
    if (!isUnserialized(value)) return false;
    if (this.#isList(value)) return true;
    if ('results' in value && this.#isList(value.results)) return this.#detector.isPage(value, position);
    // A viewset's list may have an envelope of the app's own, such as `{ data, meta }`.
    const mayBeEnvelope = position === 'list' && this.#detector.lacksEveryField(value);
    return mayBeEnvelope && Object.values(value).some((item) => this.#isList(item));
  }

  #isList(value: unknown): boolean {
    return Array.isArray(value) || (isUnserialized(value) && this.#isWrapper(value));
  }

  /** Whether `unwrap` takes it. A row may be iterable itself, so a class of the app's must not resemble one. */
  #isWrapper(value: object): boolean {
    if (Array.isArray(value)) return false;
    if (isThenable(value) || value instanceof RestResponse) return true;
    if (!(Symbol.iterator in value || Symbol.asyncIterator in value)) return false;
    return Symbol.toStringTag in value || !this.#detector.resemblesRow(value);
  }

  #isRow(value: unknown): boolean {
    if (!isUnserialized(value) || Array.isArray(value)) return false;
    return this.options.isStrict ? this.options.serializer.isRow(value) : this.#detector.resemblesRow(value);
  }
}

/** Whether a value is an object that may be a row or hold one. */
function isUnserialized(value: unknown): value is object {
  if (typeof value !== 'object' || value === null || Produced.has(value)) return false;
  return !isBytes(value) || isObjectStream(value);
}

/** Gives the data in a promise, a response or a collection. A `Map` becomes an object, and other collections a list. */
async function unwrap(value: object): Promise<unknown> {
  if (isThenable(value)) return value;
  if (value instanceof RestResponse) return value.data;
  if (value instanceof Map) return toRecord([...value].map(([key, item]) => [keyOf(key), item]));
  const json = toJsonOf(value);
  if (json !== value) return json;
  const items: unknown[] = [];
  for await (const item of value as AsyncIterable<unknown>) items.push(item);
  return items;
}

function keyOf(key: unknown): string {
  if (typeof key !== 'object' || key === null) return String(key);
  throw new Error("A view's result has a Map whose keys are objects. Use text or numbers as its keys.");
}

function toJsonOf(value: object): unknown {
  return 'toJSON' in value && typeof value.toJSON === 'function' ? value.toJSON() : value;
}

/** Copies only if a value changes, and keeps the class, which the app's interceptors may read. */
async function replaceValues(holder: object, replace: (value: unknown, key: string) => unknown): Promise<object> {
  let copy: object | undefined;
  for (const [key, value] of Object.entries(holder)) {
    const replaced = await replace(value, key);
    if (Object.is(replaced, value)) continue;
    copy ??= Array.isArray(holder)
      ? [...(holder as unknown[])]
      : (Object.setPrototypeOf({ ...holder }, Object.getPrototypeOf(holder) as object | null) as object);
    setOwn(copy as Data, key, replaced);
  }
  return copy ?? holder;
}

function deeper(depth: number): number {
  if (depth < MAX_DEPTH) return depth + 1;
  throw new Error(`A view's result is circular, or is nested more than ${MAX_DEPTH} levels deep.`);
}
