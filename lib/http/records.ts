/** An object of named values that came from outside. */
export type Data = Record<string, unknown>;

/** Any object but a list. */
export function isRecord(value: unknown): value is Data {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** An object literal, as opposed to a date, a file or another class's instance. */
export function isPlainRecord(value: unknown): value is Data {
  if (!isRecord(value)) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  // Under Jest, an object that Node has made has another `Object.prototype`.
  return prototype === Object.prototype || prototype === null || Object.getPrototypeOf(prototype) === null;
}

/** Reads a key that a client chose: `constructor` is not found on the prototype. */
export function getOwn<T>(record: Readonly<Record<string, T>>, key: string): T | undefined {
  return Object.hasOwn(record, key) ? record[key] : undefined;
}

/** Writes a key that a client chose: `__proto__` is a key like any other, and `999` costs no more than one. */
export function setOwn<T>(record: Record<string, T>, key: string, value: T): void {
  if (key.length <= 4 && SMALL_INDEX.test(key)) makeSparse(record);
  if (key !== '__proto__') record[key] = value;
  else Object.defineProperty(record, key, { value, enumerable: true, writable: true, configurable: true });
}

const SMALL_INDEX = /^[1-9]\d+$/;
const HUGE_INDEX = 2 ** 30 - 1;

/** For the key `999` the engine makes room for all below it, 12 kB, unless the object has had a huge index. */
function makeSparse(record: Data): void {
  if (HUGE_INDEX in record) return;
  record[HUGE_INDEX] = undefined;
  delete record[HUGE_INDEX];
}

/** `Object.fromEntries`, for keys that a client chose. */
export function toRecord(entries: Iterable<readonly [string, unknown]>): Data {
  const record: Data = {};
  for (const [key, value] of entries) setOwn(record, key, value);
  return record;
}

export function mapValues(record: Readonly<Data>, map: (value: unknown, key: string) => unknown): Data {
  const mapped: Data = {};
  for (const key of Object.keys(record)) setOwn(mapped, key, map(record[key], key));
  return mapped;
}

/** Collects entries by key. A key that comes more than once holds the list of its values. */
export function collect(entries: Iterable<readonly [string, unknown]>): Data {
  const groups = new Map<string, unknown[]>();
  for (const [key, value] of entries) {
    const group = groups.get(key);
    if (group) group.push(value);
    else groups.set(key, [value]);
  }
  const record: Data = {};
  for (const [key, group] of groups) setOwn(record, key, group.length === 1 ? group[0] : group);
  return record;
}

/** Like `Object.assign`, but a property that is only declared overwrites nothing. */
export function assignDefined(target: object, source: object): void {
  for (const [key, value] of Object.entries(source)) if (value !== undefined) setOwn(target as Data, key, value);
}

export function isDeeperThan(levels: number, value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false;
  if (levels <= 0) return true;
  if (Array.isArray(value)) return value.some((item) => isDeeperThan(levels - 1, item));
  for (const key in value) {
    const item = (value as Data)[key];
    if (typeof item === 'object' && isDeeperThan(levels - 1, item)) return true;
  }
  return false;
}

/** The value and all that are in it. Counting stops once it is past `most`. */
export function countValues(value: unknown, most: number): number {
  let count = 1;
  for (const item of Array.isArray(value) ? value : isPlainRecord(value) ? Object.values(value) : []) {
    if (count > most) break;
    count += typeof item === 'object' ? countValues(item, most - count) : 1;
  }
  return count;
}

/** Puts a value at a path that the app chose, making the objects on the way. With no path, its keys are the holder's. */
export function placeAt(holder: Data, [key, ...rest]: readonly string[], value: unknown): void {
  if (key === undefined) Object.assign(holder, value);
  else if (rest.length === 0) holder[key] = value;
  else placeAt((holder[key] ??= {}) as Data, rest, value);
}

/**
 * `{ ...base, ...more }`, for our own objects on a request's path. In Node 20, a literal that starts with a spread and
 * then adds a key takes 3 µs, and has a shape of its own that slows whatever reads it.
 */
export function extended<Base extends object, More extends object>(
  base: Base,
  more: More,
): Omit<Base, keyof More> & More {
  return Object.assign({}, base, more);
}
