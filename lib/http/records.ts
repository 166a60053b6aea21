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
  return prototype === Object.prototype || prototype === null;
}

/** Reads a key that a client chose: `constructor` is not found on the prototype. */
export function getOwn<T>(record: Readonly<Record<string, T>>, key: string): T | undefined {
  return Object.hasOwn(record, key) ? record[key] : undefined;
}

/** Writes a key that a client chose: `__proto__` is a key like any other. */
export function setOwn<T>(record: Record<string, T>, key: string, value: T): void {
  if (key !== '__proto__') record[key] = value;
  else Object.defineProperty(record, key, { value, enumerable: true, writable: true, configurable: true });
}

export function mapValues(record: Readonly<Data>, map: (value: unknown) => unknown): Data {
  return Object.fromEntries(Object.entries(record).map(([key, value]) => [key, map(value)]));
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
