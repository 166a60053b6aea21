/**
 * Most steps of most requests have nothing to wait for, and awaiting them all anyway costs about a tenth of the
 * request. These run steps in order, and make a promise only once a step has returned one.
 */
export type MaybePromise<T> = T | Promise<T>;

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof value === 'object' && value !== null && typeof (value as PromiseLike<unknown>).then === 'function';
}

export function after<T, Result>(
  value: MaybePromise<T>,
  next: (value: T) => MaybePromise<Result>,
): MaybePromise<Result> {
  return isThenable(value) ? Promise.resolve(value as Promise<T>).then(next) : next(value as T);
}

/** Calls `fail` with whatever `action` throws or rejects with. */
export function orElse<T>(action: () => MaybePromise<T>, fail: (error: unknown) => T): MaybePromise<T> {
  try {
    const result = action();
    return isThenable(result) ? Promise.resolve(result as Promise<T>).catch(fail) : result;
  } catch (error) {
    return fail(error);
  }
}

/** The first answer that is neither undefined nor null. Later items are not asked. */
export function firstResult<Item, Answer>(
  items: readonly Item[],
  ask: (item: Item) => MaybePromise<Answer | undefined>,
): MaybePromise<Answer | undefined> {
  for (let index = 0; index < items.length; index++) {
    const answer = ask(items[index] as Item);
    if (isThenable(answer)) return awaitAnswer(answer, items.slice(index + 1), ask);
    if (answer != null) return answer;
  }
  return undefined;
}

async function awaitAnswer<Item, Answer>(
  pending: MaybePromise<Answer | undefined>,
  rest: readonly Item[],
  ask: (item: Item) => MaybePromise<Answer | undefined>,
): Promise<Answer | undefined> {
  return (await pending) ?? firstResult(rest, ask);
}

/** The result of one run of an action, or what it threw. */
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

  read(): unknown {
    if (this.#failure) throw this.#failure.error;
    return this.#value;
  }
}
