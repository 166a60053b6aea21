import type { Binding } from '../../forms/core/binding.js';
import type { Outcome } from '../../forms/core/outcome.js';
import { isIssueList, ValidationFailure, type Issue, type Issues } from '../../forms/core/validation-failure.js';
import type { Data } from '../../http/records.js';
import { markTyped } from '../../http/text-source.js';
import { toSources } from '../../serializers/bound-serializer.js';
import type { Column, Relation, Row } from '../adapter/metadata.js';
import type { Condition } from '../adapter/query.js';
import {
  PLAN_UNDER,
  WRITER,
  type NestedSerializer,
  type RowCreator,
  type RowPlan,
  type SaveContext,
  type SavedRow,
} from '../contracts/nested-serializer.js';
import { atomically } from '../execution/transactions.js';
import { parentFieldNames } from '../fields/parent-fields.js';
import { selectByClientValues } from '../mapping/invalid-values.js';
import { withParent } from '../nesting/parents.js';
import { sharedParentOf } from '../nesting/shared-parents.js';
import { eagerIncludeOf } from '../query/includes.js';
import { only, zip } from '../query/lists.js';
import { foreignKeyOf } from '../query/paths.js';
import { identifyValue } from '../query/values.js';
import { NO_RULES } from '../rules/request-access.js';
import { attributionOf, withAttribution } from './error-attribution.js';
import { markPending } from './pending-rows.js';
import { describeWrite } from './row-write.js';

/** For a pending row that will be saved under a parent: the condition for the existing rows under that parent. */
const parentConditions = new WeakMap<Data, Condition>();

/**
 * Implements a relation's `create` option. When a client names a related row that doesn't exist, validation puts that
 * row's values in the cleaned data as a pending row. The save then finds or creates it, in the save's transaction.
 */
export class GetOrCreate implements RowCreator {
  readonly #plan: RowPlan;
  /** The related serializer's field for the column `by`. */
  readonly #fieldName: string;

  /**
   * `by` is the unique column whose value the client sends. Throws if the serializer has no writable field for it.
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
    serializer.checkSaving('create');
    this.#plan = plan;
    this.#fieldName = field.name;
  }

  problemUnder(parentRelation: Relation | undefined): string | undefined {
    const { name, model, form } = this.#plan;
    const supplied = [this.#fieldName, ...parentFieldNames(model, form.fields, foreignKeyOf(parentRelation))];
    const [missing] = [...form.fields].find(([field, { required }]) => required && !supplied.includes(field)) ?? [];
    return (
      missing &&
      `${name} creates rows from "${this.by.path}" alone, so "${missing}" can't be required. Give it a default.`
    );
  }

  async clean(input: unknown, binding: Binding): Promise<Outcome> {
    const parent = await sharedParentOf(this.#plan.model, binding.request);
    const relation = parent?.relation;
    const { form } = relation ? this.serializer[PLAN_UNDER](relation) : this.#plan;
    // A hook may turn the input into the value of an existing row. That is the row which was meant, and not a
    // duplicate, so the data is validated as an update without an instance, which skips the unique checks.
    const rowBinding = binding
      .with({ instance: undefined, partial: false, isInstancelessUpdate: true })
      .forValue(markTyped({}));
    const cleaned = await form.clean({ [this.#fieldName]: input }, rowBinding);
    if (cleaned instanceof ValidationFailure) return flatten(cleaned);
    const ownValues = toSources(cleaned as Data, form);
    const values = relation ? withParent(ownValues, { relation, row: parent.row }) : ownValues;
    if (parent) parentConditions.set(values, parent.where);
    return markPending(values);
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
    // The pending rows of one save all have the same parent.
    const where = parentConditions.get(pending[0] as Data);
    const tuples = pending.map((values) => [this.by.read(values)]);
    const access = guard?.access ?? NO_RULES;
    const query = {
      where,
      connection,
      usePrimary: true,
      include: eagerIncludeOf(model),
      access,
      withHiddenRelated: true,
    };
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
