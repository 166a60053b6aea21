import { countValues, isPlainRecord, toRecord } from '../../http/records.js';

export type Path = readonly (string | number)[];

/** A part of a large payload. It has the same nesting as the payload, but only a few thousand of its values. */
export interface Chunk {
  readonly data: unknown;
  /**
   * Converts a path in `data` to a path in the payload. Returns undefined if the path is outside this chunk's values.
   */
  readonly locate: (path: Path) => Path | undefined;
}

const MAX_CHUNK_VALUES = 5000;
const MAX_DISCRIMINATORS = 50;
const MAX_DISCRIMINATOR_LENGTH = 100;

/** Whether data has more values than fit in one chunk. */
export function needsChunking(data: unknown): boolean {
  return countValues(data, MAX_CHUNK_VALUES) > MAX_CHUNK_VALUES;
}

/** Splits a large list or object into chunks. Every value belongs to exactly one chunk. */
export function splitIntoChunks(data: object): Iterable<Chunk> {
  return chunksOf(data, findOversized(data));
}

/**
 * Finds the lists and objects that do not fit in a chunk. One pass avoids counting each again at every level above it.
 */
function findOversized(data: object): Set<unknown> {
  const oversized = new Set<unknown>();
  const measure = (value: unknown): number => {
    if (!Array.isArray(value) && !isPlainRecord(value)) return 1;
    const count = Object.values(value).reduce((sum: number, item) => sum + measure(item), 1);
    if (count > MAX_CHUNK_VALUES) oversized.add(value);
    return count;
  };
  measure(data);
  return oversized;
}

function* chunksOf(data: object, oversized: ReadonlySet<unknown>): Generator<Chunk> {
  const keys = Array.isArray(data) ? undefined : Object.keys(data);
  const items: readonly unknown[] = Object.values(data);
  // Every chunk of an object repeats the object's short scalars, because one of them may select the branch of a union.
  const discriminators = (keys?.slice(0, MAX_DISCRIMINATORS) ?? [])
    .map((key, index) => [key, items[index]] as const)
    .filter(([, item]) => typeof item !== 'object' && String(item as string).length <= MAX_DISCRIMINATOR_LENGTH);

  /** Creates the chunk for consecutive items, the first of which is at `offset` in `items`. */
  const createChunk = (offset: number, slice: unknown[], locateInItem: Chunk['locate'] = (path) => path): Chunk => {
    const names = keys?.slice(offset, offset + slice.length);
    const chunkKeys = new Set<unknown>(names ?? slice.keys());
    const entries = names?.map((name, index) => [name, slice[index]] as const);
    return {
      data: entries ? toRecord([...discriminators, ...entries]) : slice,
      locate([key = '', ...rest]) {
        const pathInItem = chunkKeys.has(key) ? locateInItem(rest) : undefined;
        return pathInItem && [typeof key === 'number' ? offset + key : key, ...pathInItem];
      },
    };
  };

  // The chunk that is being filled begins at `start`, and has `size` values so far.
  let start = 0;
  let size = 0;
  for (const [index, item] of items.entries()) {
    const itemSize = oversized.has(item) ? Infinity : countValues(item, MAX_CHUNK_VALUES);
    size += itemSize;
    if (size <= MAX_CHUNK_VALUES) continue;

    if (index > start) yield createChunk(start, items.slice(start, index));
    if (itemSize <= MAX_CHUNK_VALUES) {
      start = index;
      size = itemSize;
    } else {
      for (const inner of chunksOf(item as object, oversized)) yield createChunk(index, [inner.data], inner.locate);
      start = index + 1;
      size = 0;
    }
  }
  if (start < items.length) yield createChunk(start, items.slice(start));
}
