import type { Binding } from '../../forms/core/binding.js';
import { cleanEach, type Outcome } from '../../forms/core/outcome.js';
import { isIssueList, ValidationFailure, type Issues } from '../../forms/core/validation-failure.js';
import { after } from '../../http/maybe-promise.js';
import type { Model, Row } from '../adapter/metadata.js';
import { identifyRow } from '../query/values.js';

type Path = readonly (string | number)[];

/** A check that is put off until a whole list has been cleaned, so that one query can make it for every item. */
export interface Deferred<Question> {
  /** A failure, or nothing, for each question. */
  answer(questions: readonly Question[], binding: Binding): Promise<(ValidationFailure | undefined)[]>;
}

// By `left`, which all the bindings of one payload share.
const batches = new WeakMap<object, ListValidation>();

/** What is shared while the items of a list of rows are cleaned, one after another. */
export class ListValidation {
  readonly #path: (string | number)[] = [];
  readonly #lengths = new Map<string, number>();
  readonly #asked = new Map<Deferred<unknown>, { question: unknown; path: Path }[]>();

  readonly #dropped = new Set<string>();

  static of(binding: Binding): ListValidation | undefined {
    return batches.get(binding.budget);
  }

  /** Cleans a list. The outermost one then makes the deferred checks, and adds their failures to its own. */
  static async clean(
    items: readonly unknown[],
    binding: Binding,
    cleanItem: (item: unknown, index: number) => Outcome,
  ): Promise<Outcome> {
    const outer = ListValidation.of(binding);
    const batch = outer ?? new ListValidation();
    batches.set(binding.budget, batch);
    batch.#lengths.set(batch.#path.join('\0'), items.length);
    let next = 0;
    try {
      const outcome: unknown = await cleanEach(
        items,
        (item) => batch.within(next, () => cleanItem(item, next++)),
        binding,
      );
      return outer ? outcome : await batch.#settle(outcome, binding);
    } finally {
      if (!outer) batches.delete(binding.budget);
    }
  }

  within(key: string | number, clean: () => Outcome): Outcome {
    this.#path.push(key);
    return after(clean(), (outcome) => {
      this.#path.pop();
      return outcome;
    });
  }

  /** Differs between the lists of one payload. */
  get list(): string {
    return this.#path
      .slice(
        0,
        this.#path.findLastIndex((key) => typeof key === 'number'),
      )
      .join('\0');
  }

  /** Notes rows that will be deleted before any is written. */
  drop(model: Model, rows: readonly Row[]): void {
    for (const row of rows) if (!model.deletedAt) this.#dropped.add(model.name + identifyRow(model.primaryKeys, row));
  }

  isDropped(model: Model, row: Row): boolean {
    return this.#dropped.has(model.name + identifyRow(model.primaryKeys, row));
  }

  /** A failure will go under `key` of the item that is being cleaned. */
  defer<Question>(check: Deferred<Question>, question: Question, key: string): void {
    const asked = this.#asked.get(check) ?? [];
    asked.push({ question, path: [...this.#path, key] });
    this.#asked.set(check, asked);
  }

  async #settle(outcome: Outcome, binding: Binding): Promise<Outcome> {
    let faults = outcome instanceof ValidationFailure ? outcome.issues : undefined;
    for (const [check, asked] of this.#asked) {
      const failures = await check.answer(
        asked.map(({ question }) => question),
        binding,
      );
      for (const [index, { path }] of asked.entries()) {
        const failure = failures[index];
        if (failure && (binding.budget.errors-- > 0 || !faults)) faults = this.#place(faults, path, 0, failure.issues);
      }
    }
    return faults ? new ValidationFailure(faults) : outcome;
  }

  /** What is already said of a value stays. */
  #place(present: Issues | undefined, path: Path, depth: number, added: Issues): Issues {
    const key = path[depth];
    if (key === undefined) return present ?? added;
    if (isIssueList(present)) return present;
    if (typeof key === 'string') {
      const byKey = present as Record<string, Issues> | undefined;
      return { ...byKey, [key]: this.#place(byKey?.[key], path, depth + 1, added) };
    }
    if (present && !Array.isArray(present)) return present;
    const items = (present ?? []) as Issues[];
    while (items.length < (this.#lengths.get(path.slice(0, depth).join('\0')) ?? 0)) items.push({});
    items[key] = this.#place(items[key], path, depth + 1, added);
    return items;
  }
}
