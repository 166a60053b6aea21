import { Readable } from 'node:stream';
import type { MaybePromise } from './maybe-promise.js';

/** What is used of a Node.js stream, whichever package made it. */
type Source = AsyncIterable<unknown> & Partial<Pick<Readable, 'destroy' | 'on' | 'readableObjectMode'>>;

/** Whether a value is an async iterable that may yield objects: a generator, a web stream or an object-mode stream. */
export function isObjectStream(value: unknown): value is AsyncIterable<unknown> {
  if (typeof value !== 'object' || value === null || !(Symbol.asyncIterator in value)) return false;
  return (value as Source).readableObjectMode !== false;
}

/**
 * Returns a stream of the same kind whose items have been through `map`. Items are read only as the client takes them,
 * and stopping the result stops the source.
 */
export function mapStream(source: Source, map: (item: unknown) => MaybePromise<unknown>): AsyncIterable<unknown> {
  if (source instanceof ReadableStream) {
    return source.pipeThrough(
      new TransformStream({ transform: async (item, controller) => controller.enqueue(await map(item)) }),
    );
  }
  // The first read raises an earlier error again. Without a listener, that error would end the process.
  source.on?.('error', () => {});
  const items = source[Symbol.asyncIterator]();
  const stop = async (): Promise<IteratorResult<unknown>> => {
    // An iterator's own `return` waits for the read in progress, which a quiet stream may never finish.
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
