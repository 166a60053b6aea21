import type { Binding } from '../../forms/core/binding.js';
import type { ValidationFailure } from '../../forms/core/validation-failure.js';
import type { MaybePromise } from '../../http/maybe-promise.js';
import { extended } from '../../http/records.js';
import type { Column, Model, Row } from '../adapter/metadata.js';
import { readOptionsOf } from '../execution/select.js';
import { selectByClientValues } from '../mapping/invalid-values.js';
import { identifyRow, identifyTuple } from '../query/values.js';
import { ListValidation, type DeferredCheck } from './list-validation.js';

/** The values that one item of a payload would have in the unique columns. */
interface Candidate {
  readonly values: readonly unknown[];
  /** The row that the item updates, or undefined for a new row. */
  readonly instance: Row | undefined;
  /** For a key that is unique among siblings, this identifies the list that the item is in. */
  readonly listId?: string;
}

/** Checks one unique key. It compares the items of a payload with each other, and with the rows in the database. */
export class UniqueValidator implements DeferredCheck<Candidate> {
  constructor(
    private readonly model: Model,
    readonly columns: readonly Column[],
    private readonly failure: ValidationFailure,
    /**
     * Whether the key is unique only among one parent's children. They are all in the payload, so no query is needed.
     */
    readonly isAmongSiblings = false,
  ) {}

  /**
   * Returns the failure if the values are taken. Inside a list, it defers the check and returns undefined. A failure is
   * then reported under `errorKey` of the item, once the whole list has been cleaned.
   */
  check(values: readonly unknown[], binding: Binding, errorKey: string): MaybePromise<ValidationFailure | undefined> {
    // Without its instance, an update would conflict with its own row. The database still enforces the constraint.
    if (binding.isInstancelessUpdate) return undefined;
    // Null never conflicts in a unique key, and an undefined value is not known yet.
    if (values.some((value) => value == null)) return undefined;

    const instance = binding.instance as Row | undefined;
    const list = ListValidation.of(binding);
    if (list) {
      list.defer(this, { values, instance, listId: this.isAmongSiblings ? list.currentListId : undefined }, errorKey);
      return undefined;
    }
    if (this.isAmongSiblings) return undefined;
    return this.checkAll([{ values, instance }], binding).then(([failure]) => failure);
  }

  /**
   * Checks against the state after the save, so two rows may swap values. Of two equal new values, the second fails.
   */
  async checkAll(candidates: readonly Candidate[], binding: Binding): Promise<(ValidationFailure | undefined)[]> {
    const unchanged = new Set(candidates.filter((candidate) => this.#isUnchanged(candidate)));
    const changed = candidates.filter((candidate) => !unchanged.has(candidate));
    const takenInDatabase = await this.#findTakenInDatabase(changed, binding);

    const usedInPayload = new Set([...unchanged].map((candidate) => this.#payloadIdOf(candidate)));
    return candidates.map((candidate) => {
      if (unchanged.has(candidate)) return undefined;
      const payloadId = this.#payloadIdOf(candidate);
      const isTaken = usedInPayload.has(payloadId) || takenInDatabase.has(candidate);
      usedInPayload.add(payloadId);
      return isTaken ? this.failure : undefined;
    });
  }

  /** Returns the candidates whose values belong to a stored row that will still have them after the save. */
  async #findTakenInDatabase(changed: readonly Candidate[], binding: Binding): Promise<Set<Candidate>> {
    const { model, columns } = this;
    const tuples = this.isAmongSiblings ? [] : changed.map(({ values }) => values);
    const options = extended(readOptionsOf(model, binding), { withDeleted: true, raw: true } as const);
    const rows = await selectByClientValues(model, columns, tuples, options);
    const rowsByValues = new Map(rows.map((row) => [identifyRow(columns, row), row]));

    const changingRows = new Set(
      changed.flatMap(({ instance }) => (instance ? identifyRow(model.primaryKeys, instance) : [])),
    );
    const keepsItsValues = (row: Row): boolean =>
      !changingRows.has(identifyRow(model.primaryKeys, row)) && !ListValidation.of(binding)?.willBeDeleted(model, row);

    const taken = changed.filter((candidate) => {
      // A row may match only under the collation, for example in a different case. Such a row can be attributed to a
      // candidate only if there is just one.
      const row = changed.length === 1 ? rows[0] : rowsByValues.get(this.#valuesIdOf(candidate));
      return row !== undefined && keepsItsValues(row);
    });
    return new Set(taken);
  }

  /**
   * Whether the candidate's row is known to have these values already. A hidden column is not loaded, so it is unknown.
   */
  #isUnchanged(candidate: Candidate): boolean {
    const { columns } = this;
    if (candidate.instance === undefined || columns.some(({ isHidden }) => isHidden)) return false;
    return identifyRow(columns, candidate.instance) === this.#valuesIdOf(candidate);
  }

  /** Returns the string that `identifyRow` would return for a row with the candidate's values. */
  #valuesIdOf({ values }: Candidate): string {
    return identifyTuple(this.columns, values);
  }

  /** Returns a string that is equal for two items of the payload that conflict with each other. */
  #payloadIdOf(candidate: Candidate): string {
    return (candidate.listId ?? '') + this.#valuesIdOf(candidate);
  }
}
