import { isBytes } from '../http/bytes.js';
import { isThenable, type MaybePromise } from '../http/maybe-promise.js';
import { isRecord, setOwn, toRecord, type Data } from '../http/records.js';
import { RestResponse } from '../http/response.js';
import { isObjectStream } from '../http/streams.js';
import { SerializerOutput } from './serializer-output.js';
import { RowDetector, type Position } from './row-detector.js';
import type { BaseSerializer } from './serializer.js';

const MAX_DEPTH = 100;

export interface ResultOptions {
  readonly serializer: BaseSerializer;
  /**
   * Whether an object outside the expected place for rows counts as a row only if the serializer's model recognizes it.
   * Otherwise, having a row's properties is enough, but an error body can also have a key for every field.
   */
  readonly isStrict?: boolean;
  /** Serializes one row or a flat list of rows. */
  serializeRows(rows: unknown): MaybePromise<unknown>;
  /** Called for each object that is not a row and is about to be sent without being serialized. It may throw. */
  checkOther?(value: object): void;
}

/**
 * Finds the rows in a handler's result and replaces them with their serialized form. The rows may be inside lists,
 * pages, promises, other collections or the app's own envelope objects.
 */
export class ResultSerializer {
  readonly #detector: RowDetector;

  constructor(private readonly options: ResultOptions) {
    this.#detector = RowDetector.of(options.serializer);
  }

  /** Serializes a value where rows are expected. Every object counts as a row, unless it is a collection or a page. */
  rows(value: unknown, position: Position, depth = 0): MaybePromise<unknown> {
    const hasContainers = Array.isArray(value)
      ? value.some((item) => this.#isContainer(item, 'item'))
      : this.#isContainer(value, position);
    return hasContainers ? this.#rowsInContainer(value as object, nextDepth(depth)) : this.options.serializeRows(value);
  }

  /**
   * Searches a value where rows are not expected. Serializes the rows that it recognizes, and leaves the rest alone.
   */
  async rowsWithin(value: unknown, depth = 0): Promise<unknown> {
    if (!isUnserialized(value)) return value;
    if (this.#isWrapper(value)) return this.rowsWithin(await unwrap(value), nextDepth(depth));
    if ([value].flat().some((item) => this.#isRow(item))) return this.rows(value, 'item', depth);
    this.options.checkOther?.(value);
    const json = toJsonOf(value);
    const search = (item: unknown): Promise<unknown> => this.rowsWithin(item, nextDepth(depth));
    if (json === value) return replaceValues(value, search);
    const replaced = await search(json);
    return replaced === json ? value : replaced;
  }

  /** Serializes the rows in a collection, a page or an envelope object. */
  async #rowsInContainer(value: object, depth: number): Promise<unknown> {
    const rows = (item: unknown): MaybePromise<unknown> => this.rows(item, 'item', depth);
    if (value instanceof Map) return replaceValues((await unwrap(value)) as Data, rows);
    if (this.#isWrapper(value)) return rows(await unwrap(value));
    if (Array.isArray(value)) return replaceValues(value, rows);

    const envelope = toJsonOf(value);
    if (!isRecord(envelope)) return rows(envelope);
    const hasResults = this.#isList(envelope.results);
    return replaceValues(envelope, (item, key) => {
      const expectsRows = hasResults ? key === 'results' : this.#isList(item);
      return expectsRows ? rows(item) : this.rowsWithin(item, depth);
    });
  }

  /** Whether a value contains rows, as opposed to being a row. */
  #isContainer(value: unknown, position: Position): boolean {
    if (!isUnserialized(value)) return false;
    if (this.#isList(value)) return true;
    if ('results' in value && this.#isList(value.results)) return this.#detector.isPage(value, position);
    // A viewset's `list` action may wrap its rows in a custom envelope, such as `{ data, meta }`.
    const mayBeEnvelope = position === 'list' && this.#detector.lacksEveryField(value);
    return mayBeEnvelope && Object.values(value).some((item) => this.#isList(item));
  }

  #isList(value: unknown): boolean {
    return Array.isArray(value) || (isUnserialized(value) && this.#isWrapper(value));
  }

  /**
   * Whether a value is a promise, a response or a collection that `unwrap` can open. A row may be iterable too, so an
   * instance of one of the app's classes counts only if it does not resemble a row.
   */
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

/** Whether a value is an object that may still be a row or contain one. */
function isUnserialized(value: unknown): value is object {
  if (typeof value !== 'object' || value === null || SerializerOutput.has(value)) return false;
  return !isBytes(value) || isObjectStream(value);
}

/**
 * Returns the data inside a promise, a response or a collection. A `Map` becomes an object, and any other collection
 * becomes an array.
 */
async function unwrap(value: object): Promise<unknown> {
  if (isThenable(value)) return value;
  if (value instanceof RestResponse) return value.data;
  if (value instanceof Map) return toRecord([...value].map(([key, item]) => [toObjectKey(key), item]));
  const json = toJsonOf(value);
  if (json !== value) return json;
  const items: unknown[] = [];
  for await (const item of value as AsyncIterable<unknown>) items.push(item);
  return items;
}

function toObjectKey(key: unknown): string {
  if (typeof key !== 'object' || key === null) return String(key);
  throw new Error("A view's result has a Map whose keys are objects. Use text or numbers as its keys.");
}

function toJsonOf(value: object): unknown {
  return 'toJSON' in value && typeof value.toJSON === 'function' ? value.toJSON() : value;
}

/**
 * Applies `replace` to each value of an object or an array, and returns a copy only if a value changed. The copy keeps
 * the original's class, because the app's interceptors may depend on it.
 */
async function replaceValues(container: object, replace: (value: unknown, key: string) => unknown): Promise<object> {
  let copy: object | undefined;
  for (const [key, value] of Object.entries(container)) {
    const replaced = await replace(value, key);
    if (Object.is(replaced, value)) continue;
    copy ??= Array.isArray(container)
      ? [...(container as unknown[])]
      : (Object.setPrototypeOf({ ...container }, Object.getPrototypeOf(container) as object | null) as object);
    setOwn(copy as Data, key, replaced);
  }
  return copy ?? container;
}

function nextDepth(depth: number): number {
  if (depth < MAX_DEPTH) return depth + 1;
  throw new Error(`A view's result is circular, or is nested more than ${MAX_DEPTH} levels deep.`);
}
