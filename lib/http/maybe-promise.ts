/**
 * A value, or a promise of one.
 *
 * Most steps of most requests are synchronous, and awaiting all of them anyway costs about a tenth of the request's
 * time. The helpers in this file run steps in order, and create a promise only after a step has returned one.
 */
export type MaybePromise<T> = T | Promise<T>;

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof value === 'object' && value !== null && typeof (value as PromiseLike<unknown>).then === 'function';
}

/** Works like `promise.then(next)`, but calls `next` synchronously if `value` is not a promise. */
export function after<T, Result>(
  value: MaybePromise<T>,
  next: (value: T) => MaybePromise<Result>,
): MaybePromise<Result> {
  return isThenable(value) ? Promise.resolve(value as Promise<T>).then(next) : next(value as T);
}

/** Returns the result of `action`. If `action` throws or rejects, returns the result of `onError` instead. */
export function orElse<T>(action: () => MaybePromise<T>, onError: (error: unknown) => T): MaybePromise<T> {
  try {
    const result = action();
    return isThenable(result) ? Promise.resolve(result as Promise<T>).catch(onError) : result;
  } catch (error) {
    return onError(error);
  }
}

/**
 * Calls `action` for one item after the other, and returns the first result that is neither undefined nor null. Returns
 * undefined if there is no such result.
 */
export function firstResult<Item, Result>(
  items: readonly Item[],
  action: (item: Item) => MaybePromise<Result | undefined>,
): MaybePromise<Result | undefined> {
  for (let index = 0; index < items.length; index++) {
    const result = action(items[index] as Item);
    if (isThenable(result)) return awaitFirstResult(result, items.slice(index + 1), action);
    if (result != null) return result;
  }
  return undefined;
}

async function awaitFirstResult<Item, Result>(
  pending: MaybePromise<Result | undefined>,
  rest: readonly Item[],
  action: (item: Item) => MaybePromise<Result | undefined>,
): Promise<Result | undefined> {
  return (await pending) ?? firstResult(rest, action);
}

/** Runs an action once, immediately, and remembers the value that it returned or the error that it threw. */
export class Memo {
  readonly #value: unknown;
  readonly #failure: { readonly error: unknown } | undefined;

  constructor(action: () => unknown) {
    try {
      this.#value = action();
    } catch (error) {
      this.#failure = { error };
    }
  }

  /** Returns the action's result, or throws the action's error again. */
  read(): unknown {
    if (this.#failure) throw this.#failure.error;
    return this.#value;
  }
}
