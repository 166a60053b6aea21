import { Readable } from 'node:stream';
import type { MaybePromise } from './maybe-promise.js';

/** The members of a Node.js stream that this file uses. The stream may come from any stream package. */
type Source = AsyncIterable<unknown> & Partial<Pick<Readable, 'destroy' | 'on' | 'readableObjectMode'>>;

/** Whether a value is an async iterable that may yield objects: a generator, a web stream or an object-mode stream. */
export function isObjectStream(value: unknown): value is AsyncIterable<unknown> {
  if (typeof value !== 'object' || value === null || !(Symbol.asyncIterator in value)) return false;
  return (value as Source).readableObjectMode !== false;
}

/**
 * Returns a stream of the same kind as `source`, with `map` applied to each item. Items are read only as fast as the
 * client consumes them, and closing the returned stream closes the source.
 */
export function mapStream(source: Source, map: (item: unknown) => MaybePromise<unknown>): AsyncIterable<unknown> {
  if (source instanceof ReadableStream) {
    return source.pipeThrough(
      new TransformStream({ transform: async (item, controller) => controller.enqueue(await map(item)) }),
    );
  }
  // An error before the first read would crash the process if it had no listener. The first read still throws it.
  source.on?.('error', () => {});
  const items = source[Symbol.asyncIterator]();
  const stop = async (): Promise<IteratorResult<unknown>> => {
    // Destroy the stream first. The iterator's `return` waits for a pending read, which an idle stream may never
    // finish.
    source.destroy?.();
    await items.return?.();
    return { done: true, value: undefined };
  };
  const mapped: AsyncIterableIterator<unknown> = {
    [Symbol.asyncIterator]: () => mapped,
    return: stop,
    async next() {
      const item = await items.next();
      try {
        return item.done ? item : { done: false, value: await map(item.value) };
      } catch (error) {
        await stop();
        throw error;
      }
    },
  };
  return source instanceof Readable ? Readable.from(mapped) : mapped;
}
