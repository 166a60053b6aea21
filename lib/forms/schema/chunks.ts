import { countValues, isPlainRecord, toRecord } from '../../http/records.js';

export type Path = readonly (string | number)[];

/** Data with all but a few thousand of its values left out. */
export interface Chunk {
  readonly data: unknown;
  /** Where a place in `data` is in the whole. Nothing for a place outside the values that this stretch is for. */
  readonly locate: (path: Path) => Path | undefined;
}

const MAX_VALUES = 5000;
const MAX_COMPANIONS = 50;
const MAX_COMPANION_LENGTH = 100;

export function isLong(data: unknown): boolean {
  return countValues(data, MAX_VALUES) > MAX_VALUES;
}

/** Cuts long data up, so that each value is in one stretch, at its own depth. */
export function stretchesOf(data: unknown): Iterable<Chunk> {
  // Found in one pass, or a long object would be counted again at each level above it.
  const long = new Set<unknown>();
  const measure = (value: unknown): number => {
    if (!Array.isArray(value) && !isPlainRecord(value)) return 1;
    const count = Object.values(value).reduce((sum: number, item) => sum + measure(item), 1);
    if (count > MAX_VALUES) long.add(value);
    return count;
  };
  measure(data);
  return cut(data as object, long);
}

function* cut(data: object, long: ReadonlySet<unknown>): Generator<Chunk> {
  const keys = Array.isArray(data) ? undefined : Object.keys(data);
  const items: readonly unknown[] = Object.values(data);
  // An object's short scalars go with each stretch, since they may say which branch of a union it is.
  const companions = (keys?.slice(0, MAX_COMPANIONS) ?? [])
    .map((key, index) => [key, items[index]] as const)
    .filter(([, item]) => typeof item !== 'object' && String(item as string).length <= MAX_COMPANION_LENGTH);

  const wrap = (start: number, some: unknown[], locateBelow: Chunk['locate'] = (path) => path): Chunk => {
    const names = keys?.slice(start, start + some.length);
    const own = new Set<unknown>(names ?? some.keys());
    return {
      data: names ? toRecord([...companions, ...names.map((name, index) => [name, some[index]] as const)]) : some,
      locate([key = '', ...rest]) {
        const below = own.has(key) ? locateBelow(rest) : undefined;
        return below && [typeof key === 'number' ? start + key : key, ...below];
      },
    };
  };

  let [start, values] = [0, 0];
  for (const [index, item] of items.entries()) {
    const count = long.has(item) ? Infinity : countValues(item, MAX_VALUES);
    if ((values += count) <= MAX_VALUES) continue;
    if (index > start) yield wrap(start, items.slice(start, index));
    [start, values] = [index, count];
    if (count <= MAX_VALUES) continue;
    for (const inner of cut(item as object, long)) yield wrap(index, [inner.data], inner.locate);
    [start, values] = [index + 1, 0];
  }
  if (start < items.length) yield wrap(start, items.slice(start));
}
