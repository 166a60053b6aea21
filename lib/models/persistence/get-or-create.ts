import type { Binding } from '../../forms/core/binding.js';
import type { Outcome } from '../../forms/core/outcome.js';
import { isIssueList, ValidationFailure, type Issue, type Issues } from '../../forms/core/validation-failure.js';
import type { Data } from '../../http/records.js';
import { markTyped } from '../../http/text-source.js';
import { toSources } from '../../serializers/bound-serializer.js';
import type { Column, Row } from '../adapter/metadata.js';
import {
  WRITER,
  type NestedSerializer,
  type RowCreator,
  type RowPlan,
  type SaveContext,
  type SavedRow,
} from '../contracts/nested-serializer.js';
import { atomically } from '../execution/transactions.js';
import { selectByClientValues } from '../mapping/invalid-values.js';
import { eagerIncludeOf } from '../query/includes.js';
import { only, zip } from '../query/lists.js';
import { identifyValue } from '../query/values.js';
import { NO_RULES } from '../rules/request-access.js';
import { attributionOf, withAttribution } from './error-attribution.js';
import { markPending } from './pending-rows.js';
import { describeWrite } from './row-write.js';

/**
 * Implements a relation's `create` option. When a client names a related row that doesn't exist, validation puts that
 * row's values in the cleaned data as a pending row. The save then finds or creates it, in the save's transaction.
 */
export class GetOrCreate implements RowCreator {
  readonly #plan: RowPlan;
  /** The related serializer's field for the column `by`. */
  readonly #fieldName: string;

  /**
   * `by` is the unique column whose value the client sends. Throws if the serializer can't create a row from it alone.
   */
  constructor(
    private readonly serializer: NestedSerializer,
    private readonly by: Column,
  ) {
    const plan = serializer.planFor();
    const field = plan.fieldFor(by);
    if (!field || field.spec.description.readOnly) {
      throw new Error(`${plan.name} creates rows from "${by.path}", so it needs a writable field for that column.`);
    }
    const required = [...plan.form.fields].find(([name, description]) => description.required && name !== field.name);
    if (required) {
      throw new Error(
        `${plan.name} creates rows from "${by.path}" alone, so "${required[0]}" can't be required. Give it a default.`,
      );
    }
    serializer.checkSaving('create');
    this.#plan = plan;
    this.#fieldName = field.name;
  }

  async clean(input: unknown, binding: Binding): Promise<Outcome> {
    const { form } = this.#plan;
    // A hook may turn the input into the value of an existing row. That is the row which was meant, and not a
    // duplicate, so the data is validated as an update without an instance, which skips the unique checks.
    const rowBinding = binding
      .with({ instance: undefined, partial: false, isInstancelessUpdate: true })
      .forValue(markTyped({}));
    const cleaned = await form.clean({ [this.#fieldName]: input }, rowBinding);
    if (cleaned instanceof ValidationFailure) return flatten(cleaned);
    return markPending(toSources(cleaned as Data, form));
  }

  async save(pending: readonly Data[], context: SaveContext): Promise<Map<Data, Row>> {
    const keyOf = (values: Data): string => String(identifyValue(this.by, this.by.read(values)));
    const existing = await this.#find(pending, context);
    const rows = new Map(existing.map((row) => [keyOf(row), row]));
    // Rows are created in sorted order, so that two requests can't each wait for a row that the other has created.
    const missing = [...new Map(pending.map((values) => [keyOf(values), values]))]
      .filter(([key]) => !rows.has(key))
      .sort(([a], [b]) => (a < b ? -1 : 1))
      .map(([, values]) => values);

    const attempt = missing.length > 0 ? await this.#tryCreate(missing, context) : { rows: [] };
    if ('rows' in attempt) {
      for (const [values, row] of zip(missing, attempt.rows)) rows.set(keyOf(values), row);
    } else {
      // Another request has just created one of the rows, or two of the values are equal under the column's collation.
      for (const values of missing) {
        rows.set(keyOf(values), await this.#getOrCreateOne(values, pending.indexOf(values), context));
      }
    }
    return new Map(
      pending.flatMap((values) => {
        const row = rows.get(keyOf(values));
        return row ? [[values, row] as const] : [];
      }),
    );
  }

  async #getOrCreateOne(values: Data, index: number, context: SaveContext): Promise<Row> {
    const [existing] = await this.#find([values], context);
    if (existing) return existing;
    const attempt = await this.#tryCreate([values], context);
    if ('rows' in attempt) return only(attempt.rows);
    const [createdMeanwhile] = await this.#find([values], context);
    if (createdMeanwhile) return createdMeanwhile;
    throw withAttribution(attempt.error, { plan: this, index, failure: flatten(attempt.failure) });
  }

  /** Creates rows in a savepoint. If the data causes an error, it returns the error, and the transaction can go on. */
  async #tryCreate(
    pending: readonly Data[],
    context: SaveContext,
  ): Promise<{ rows: Row[] } | { error: unknown; failure: ValidationFailure }> {
    const writes = pending.map((values) => describeWrite(this.#plan, { ...values }));
    const create = (): Promise<SavedRow[]> => this.serializer[WRITER].write(writes, context);
    try {
      const saved = await atomically(this.#plan.model.database, create, { connection: context.connection });
      return { rows: saved.map(({ row }) => row) };
    } catch (error) {
      const failure = attributionOf(error, this.#plan)?.failure;
      if (!failure) throw error;
      return { error, failure };
    }
  }

  #find(pending: readonly Data[], { connection, guard }: SaveContext): Promise<Row[]> {
    const { model } = this.#plan;
    const tuples = pending.map((values) => [this.by.read(values)]);
    const access = guard?.access ?? NO_RULES;
    const query = { connection, usePrimary: true, include: eagerIncludeOf(model), access, withHiddenRelated: true };
    return selectByClientValues(model, [this.by], tuples, query);
  }
}

/** The client sent one value, so all of the new row's errors are reported on that value. */
function flatten({ issues }: ValidationFailure): ValidationFailure {
  return new ValidationFailure(issuesIn(issues));
}

function issuesIn(issues: Issues): Issue[] {
  return isIssueList(issues) ? [...issues] : Object.values<Issues>(issues as Record<string, Issues>).flatMap(issuesIn);
}
