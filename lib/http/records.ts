/** An object with arbitrary keys and unchecked values, such as a parsed body. */
export type Data = Record<string, unknown>;

/** Whether a value is an object other than an array. */
export function isRecord(value: unknown): value is Data {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Whether a value is a plain object, and not a date, a file or an instance of another class. */
export function isPlainRecord(value: unknown): value is Data {
  if (!isRecord(value)) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  // The last test is for Jest, where objects that Node creates have a different `Object.prototype`.
  return prototype === Object.prototype || prototype === null || Object.getPrototypeOf(prototype) === null;
}

/** Reads a key that a client chose. Inherited properties such as `constructor` are ignored. */
export function getOwn<T>(record: Readonly<Record<string, T>>, key: string): T | undefined {
  return Object.hasOwn(record, key) ? record[key] : undefined;
}

/**
 * Writes a key that a client chose. `__proto__` becomes an ordinary property, and a numeric key such as `999` takes no
 * more memory than any other key.
 */
export function setOwn<T>(record: Record<string, T>, key: string, value: T): void {
  if (key.length <= 4 && SMALL_INDEX.test(key)) makeSparse(record);
  if (key !== '__proto__') record[key] = value;
  else Object.defineProperty(record, key, { value, enumerable: true, writable: true, configurable: true });
}

const SMALL_INDEX = /^[1-9]\d+$/;
const HUGE_INDEX = 2 ** 30 - 1;

/**
 * Makes V8 store an object's numeric keys sparsely, by adding and removing a huge index. Otherwise V8 would allocate a
 * slot for every lower index, which takes 12 kB for the key `999`.
 */
function makeSparse(record: Data): void {
  if (HUGE_INDEX in record) return;
  record[HUGE_INDEX] = undefined;
  delete record[HUGE_INDEX];
}

/** Works like `Object.fromEntries`, but is safe for keys that a client chose. */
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

/** Builds an object from entries. If a key occurs more than once, its value is the list of all its values. */
export function groupEntries(entries: Iterable<readonly [string, unknown]>): Data {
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

/** Whether a value has more than `levels` levels of nested objects and arrays. */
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

/** Counts a value and all the values nested in it. Stops early once the count exceeds `limit`. */
export function countValues(value: unknown, limit: number): number {
  if (!Array.isArray(value) && !isPlainRecord(value)) return 1;
  let count = 1;
  for (const item of Array.isArray(value) ? value : Object.values(value)) {
    if (count > limit) break;
    count += typeof item === 'object' ? countValues(item, limit - count) : 1;
  }
  return count;
}

/**
 * Sets a value at a path, and creates any missing objects on the way. With an empty path, copies the value's properties
 * to `target`. The path must come from the app and never from a client.
 */
export function setAtPath(target: Data, [key, ...rest]: readonly string[], value: unknown): void {
  if (key === undefined) Object.assign(target, value);
  else if (rest.length === 0) target[key] = value;
  else setAtPath((target[key] ??= {}) as Data, rest, value);
}

/**
 * Returns `{ ...base, ...additions }`. Use it for the library's own objects in code that runs on every request. In Node
 * 20, an object literal that starts with a spread and then adds a key takes 3 µs, and gets its own hidden class, which
 * slows down the code that reads it.
 */
export function extended<Base extends object, Additions extends object>(
  base: Base,
  additions: Additions,
): Omit<Base, keyof Additions> & Additions {
  return Object.assign({}, base, additions);
}
