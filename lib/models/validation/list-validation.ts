import type { Binding } from '../../forms/core/binding.js';
import { cleanEach, type Outcome } from '../../forms/core/outcome.js';
import { isIssueList, ValidationFailure, type Issues } from '../../forms/core/validation-failure.js';
import { after } from '../../http/maybe-promise.js';
import type { Model, Row } from '../adapter/metadata.js';
import { rowId } from '../query/values.js';

/** A position inside the outermost list, as list indexes and field names: `[2, 'lines', 0, 'sku']`. */
type Path = readonly (string | number)[];

/** A check that waits until the whole list has been cleaned, so that one query can check every item. */
export interface DeferredCheck<Input> {
  /** Returns one result for each input, in the same order: a failure, or undefined if the input is valid. */
  checkAll(inputs: readonly Input[], binding: Binding): Promise<(ValidationFailure | undefined)[]>;
}

/** One input of a deferred check, and the error path of its failure. */
interface DeferredInput {
  readonly input: unknown;
  readonly path: Path;
}

/** The key is `binding.budget`, because that object is the same for all the bindings of one payload. */
const activeValidations = new WeakMap<Binding['budget'], ListValidation>();

/**
 * The state that is shared while a list of rows is validated, including the lists of children nested in it. It collects
 * the deferred checks, and runs them when the outermost list is done. Items are cleaned one after the other, so a
 * single current path is enough to tell which item a check belongs to.
 */
export class ListValidation {
  readonly #currentPath: (string | number)[] = [];
  /** The length of each list, by the `pathId` of its path. */
  readonly #listLengths = new Map<string, number>();
  readonly #deferred = new Map<DeferredCheck<unknown>, DeferredInput[]>();
  /** The `rowId` of each row that the save will delete. */
  readonly #deletedRows = new Set<string>();

  /** Returns the validation in progress for this binding's payload, or undefined outside a list. */
  static of(binding: Binding): ListValidation | undefined {
    return activeValidations.get(binding.budget);
  }

  /**
   * Cleans the items of a list. The outermost list then runs the deferred checks, and adds their failures to its own.
   */
  static async clean(
    items: readonly unknown[],
    binding: Binding,
    cleanItem: (item: unknown, index: number) => Outcome,
  ): Promise<Outcome> {
    const enclosing = ListValidation.of(binding);
    if (enclosing) return enclosing.#cleanItems(items, binding, cleanItem);

    const validation = new ListValidation();
    activeValidations.set(binding.budget, validation);
    try {
      const outcome: unknown = await validation.#cleanItems(items, binding, cleanItem);
      return await validation.#runDeferredChecks(outcome, binding);
    } finally {
      activeValidations.delete(binding.budget);
    }
  }

  /** Runs `clean` with a list index or a field name appended to the current path. */
  within(key: string | number, clean: () => Outcome): Outcome {
    this.#currentPath.push(key);
    return after(clean(), (outcome) => {
      this.#currentPath.pop();
      return outcome;
    });
  }

  /** Identifies, within the payload, the innermost list that contains the current item. */
  get currentListId(): string {
    const itemPosition = this.#currentPath.findLastIndex((key) => typeof key === 'number');
    return pathId(this.#currentPath.slice(0, itemPosition));
  }

  /**
   * Records rows that the save will delete before it writes any others, so that their unique values count as free.
   * Soft-deleted rows keep their values, so they are not recorded.
   */
  recordDeletion(model: Model, rows: readonly Row[]): void {
    if (model.deletedAt) return;
    for (const row of rows) this.#deletedRows.add(rowId(model, row));
  }

  willBeDeleted(model: Model, row: Row): boolean {
    return this.#deletedRows.has(rowId(model, row));
  }

  /** Queues an input for a deferred check. Its failure will be reported under `errorKey` of the current item. */
  defer<Input>(check: DeferredCheck<Input>, input: Input, errorKey: string): void {
    const queue = this.#deferred.get(check) ?? [];
    queue.push({ input, path: [...this.#currentPath, errorKey] });
    this.#deferred.set(check, queue);
  }

  #cleanItems(
    items: readonly unknown[],
    binding: Binding,
    cleanItem: (item: unknown, index: number) => Outcome,
  ): Outcome {
    this.#listLengths.set(pathId(this.#currentPath), items.length);
    let nextIndex = 0;
    const cleanNext = (item: unknown): Outcome => {
      const index = nextIndex++;
      return this.within(index, () => cleanItem(item, index));
    };
    return cleanEach(items, cleanNext, binding);
  }

  /** Returns the list's outcome, or a failure that also holds the issues which the deferred checks have found. */
  async #runDeferredChecks(outcome: Outcome, binding: Binding): Promise<Outcome> {
    let issues = outcome instanceof ValidationFailure ? outcome.issues : undefined;
    for (const [check, queue] of this.#deferred) {
      const inputs = queue.map(({ input }) => input);
      const failures = await check.checkAll(inputs, binding);
      for (const [index, { path }] of queue.entries()) {
        const failure = failures[index];
        if (!failure) continue;
        const isWithinBudget = binding.budget.errors > 0;
        binding.budget.errors--;
        // The first issue is reported even if the error budget is spent, or the list would pass as valid.
        if (isWithinBudget || !issues) issues = this.#insertIssues(issues, path, 0, failure.issues);
      }
    }
    return issues ? new ValidationFailure(issues) : outcome;
  }

  /**
   * Returns the tree of issues with `added` placed at `path`. `tree` is the part of the tree at `depth`. If the value
   * at the path, or an object or list around it, has already been rejected as a whole, its issues are kept instead.
   */
  #insertIssues(tree: Issues | undefined, path: Path, depth: number, added: Issues): Issues {
    const key = path[depth];
    if (key === undefined) return tree ?? added;
    if (isIssueList(tree)) return tree;
    if (typeof key === 'string') {
      const issuesByField = tree as Record<string, Issues> | undefined;
      return { ...issuesByField, [key]: this.#insertIssues(issuesByField?.[key], path, depth + 1, added) };
    }

    if (tree && !Array.isArray(tree)) return tree;
    // The issues of a list have one entry for each item, which is `{}` for a valid item.
    const issuesByItem = (tree ?? []) as Issues[];
    const listLength = this.#listLengths.get(pathId(path.slice(0, depth))) ?? 0;
    while (issuesByItem.length < listLength) issuesByItem.push({});
    issuesByItem[key] = this.#insertIssues(issuesByItem[key], path, depth + 1, added);
    return issuesByItem;
  }
}

function pathId(path: Path): string {
  return path.join('\0');
}
