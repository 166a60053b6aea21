import { orElse } from '../http/eventually.js';
import { setOwn } from '../http/records.js';
import {
  isMessageList,
  NON_FIELD_ERRORS,
  ValidationError,
  type Errors,
  type FieldErrors,
} from '../http/validation-error.js';
import type { Binding } from './binding.js';

/**
 * A cleaned value, `undefined` for an absent one, a `Refusal`, or a promise of one of those.
 * Cleaning stays synchronous until a step is not, and a refusal is returned because throwing is slow.
 */
export type Outcome = unknown;

export class Refusal {
  constructor(
    readonly errors: Errors,
    readonly codes: Errors,
  ) {}

  static of(message: string, code: string): Refusal {
    return new Refusal([message], [code]);
  }

  /** Joins the messages of one value. */
  static all(refusals: readonly Refusal[]): Refusal {
    const detailed = refusals.find(({ errors }) => !isMessageList(errors));
    const join = (part: 'errors' | 'codes'): string[] => refusals.flatMap((refusal) => refusal[part] as string[]);
    return detailed ?? new Refusal(join('errors'), join('codes'));
  }

  /** Messages about a whole object or list go under `non_field_errors`. */
  ofWhole(): Refusal {
    if (!isMessageList(this.errors)) return this;
    return new Refusal({ [NON_FIELD_ERRORS]: this.errors }, { [NON_FIELD_ERRORS]: this.codes });
  }

  toError(): ValidationError {
    return new ValidationError(this.errors, this.codes);
  }
}

/** Continues with a cleaned value, at once or when it is ready. A refusal passes by. */
export function andThen<T>(outcome: Outcome, next: (value: T) => Outcome): Outcome {
  if (outcome instanceof Promise) return outcome.then((settled) => andThen(settled, next));
  return outcome instanceof Refusal ? outcome : next(outcome as T);
}

/** Runs the app's code, which refuses by throwing `ValidationError`. */
export function attempt(action: () => unknown): Outcome {
  return orElse(action, toRefusal);
}

function toRefusal(error: unknown): Refusal {
  if (error instanceof ValidationError) return new Refusal(error.errors, error.codes);
  throw error;
}

/** The refusals of an object's fields or a list's items. */
export class Problems {
  readonly #errors: FieldErrors = {};
  readonly #codes: FieldErrors = {};
  #isEmpty = true;

  constructor(private readonly binding: Binding) {}

  has(key: string): boolean {
    return Object.hasOwn(this.#errors, key);
  }

  /** Returns whether more may be reported. */
  add(key: string, { errors, codes }: Refusal): boolean {
    // Deeper refusals were counted where they were added.
    const messages = isMessageList(errors) ? errors : (errors as FieldErrors)[NON_FIELD_ERRORS];
    const room = this.binding.left.errors;
    const fit = (part: Errors): Errors => (isMessageList(part) && part.length > room ? part.slice(0, room) : part);
    setOwn(this.#errors, key, fit(errors));
    setOwn(this.#codes, key, fit(codes));
    this.#isEmpty = false;
    if (Array.isArray(messages)) this.binding.left.errors -= messages.length;
    return this.binding.left.errors > 0;
  }

  byKey(): Refusal | undefined {
    return this.#isEmpty ? undefined : new Refusal(this.#errors, this.#codes);
  }

  /** A list with `{}` in the place of each good item. */
  byPosition(length: number): Refusal | undefined {
    const spread = (part: FieldErrors): Errors => Array.from({ length }, (_, index) => part[index] ?? {});
    return this.#isEmpty ? undefined : new Refusal(spread(this.#errors), spread(this.#codes));
  }
}

/** Runs steps in turn, waiting only for those that return a promise. `accept` returns false to stop. */
export function inOrder(
  [from, to]: readonly [number, number],
  run: (index: number) => Outcome,
  accept: (index: number, settled: unknown) => boolean,
): Promise<void> | undefined {
  const finish = async (index: number, pending: Outcome): Promise<void> => {
    while (accept(index, await pending) && ++index < to) pending = run(index);
  };
  for (let index = from; index < to; index++) {
    const outcome = run(index);
    if (outcome instanceof Promise) return finish(index, outcome);
    if (!accept(index, outcome)) break;
  }
  return undefined;
}

/** Cleans each item. Errors are reported by position, or under the key that `keyOf` gives. */
export function cleanEach(
  items: readonly unknown[],
  clean: (item: unknown, binding: Binding) => Outcome,
  binding: Binding,
  keyOf?: (index: number) => string,
): Outcome {
  const cleaned: unknown[] = [];
  let problems: Problems | undefined;
  const pending = inOrder(
    [0, items.length],
    (index) => clean(items[index], binding),
    (index, settled) => {
      cleaned.push(settled);
      return (
        !(settled instanceof Refusal) || (problems ??= new Problems(binding)).add((keyOf ?? String)(index), settled)
      );
    },
  );
  return andThen(pending, () => (keyOf ? problems?.byKey() : problems?.byPosition(cleaned.length)) ?? cleaned);
}
