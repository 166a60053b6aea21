import type { Binding } from '../../forms/core/binding.js';
import type { Outcome } from '../../forms/core/outcome.js';
import { isIssueList, ValidationFailure, type Issue, type Issues } from '../../forms/core/validation-failure.js';
import { isRecord, type Data } from '../../http/records.js';
import { markTyped } from '../../http/text-source.js';
import { toSources } from '../../serializers/bound-serializer.js';
import type { Column, Relation, Row } from '../adapter/metadata.js';
import type { Connection } from '../adapter/query.js';
import type { Change, NestedSerializer, RowCreator, RowPlan } from '../contracts/nested-serializer.js';
import { atomically } from '../execution/transactions.js';
import { selectByClientValues } from '../mapping/invalid-values.js';
import { eagerIncludeOf } from '../query/includes.js';
import { identifyValue } from '../query/values.js';
import { attributionOf, withAttribution } from './error-attribution.js';

const unsaved = new WeakSet<object>();

function faultsIn(faults: Issues): Issue[] {
  return isIssueList(faults) ? [...faults] : Object.values<Issues>(faults as Record<string, Issues>).flatMap(faultsIn);
}

/** The client wrote one value, so all that is said of the row that it would make is said of that value. */
const ofValue = ({ issues: faults }: ValidationFailure): ValidationFailure => new ValidationFailure(faultsIn(faults));

/** For a relation's `create`. */
export class GetOrCreate implements RowCreator {
  readonly #plan: RowPlan;
  readonly #field: string;

  constructor(
    private readonly serializer: NestedSerializer,
    private readonly by: Column,
  ) {
    const plan = (this.#plan = serializer.planFor());
    const field = plan.fieldFor(by);
    if (!field || field.spec.description.readOnly) {
      throw new Error(`${plan.name} is to create rows by "${by.path}", so it needs that field, writable.`);
    }
    const other = [...plan.form.fields].find(([name, { required }]) => required && name !== field.name);
    if (other) {
      throw new Error(
        `${plan.name} is to create rows from "${by.path}" alone, so "${other[0]}" can't be required. Give it a default.`,
      );
    }
    serializer.checkSaving('create');
    this.#field = field.name;
  }

  /** Gives the values of a row that is made only when the data is saved. */
  async clean(input: unknown, binding: Binding): Promise<Outcome> {
    const { form } = this.#plan;
    // A hook may turn it into a value that a row has, which is then no duplicate but the row that was meant.
    const own = binding.with({ instance: undefined, partial: false, isInstancelessUpdate: true }).over(markTyped({}));
    const cleaned = await form.clean({ [this.#field]: input }, own);
    if (cleaned instanceof ValidationFailure) return ofValue(cleaned);
    const values = toSources(cleaned as Data, form);
    unsaved.add(values);
    return values;
  }

  async save(all: readonly Data[], connection: Connection): Promise<Row[]> {
    const { by } = this;
    const nameOf = (holder: Row): string => String(identifyValue(by, by.read(holder)));
    // In one order, so that two requests can't each wait for a row that the other has made.
    const wanted = [...new Map(all.map((values) => [nameOf(values), values]))].sort(([a], [b]) => (a < b ? -1 : 1));
    const rows = new Map((await this.#find(all, connection)).map((row) => [nameOf(row), row]));
    const missing = wanted.filter(([name]) => !rows.has(name));

    const made =
      missing.length > 0
        ? await this.#attempt(
            missing.map(([, values]) => values),
            connection,
          )
        : [];
    for (const [place, [name, values]] of missing.entries()) {
      const index = all.indexOf(values);
      rows.set(name, Array.isArray(made) ? (made[place] as Row) : await this.#findOrMake(values, index, connection));
    }
    return all.map((values) => rows.get(nameOf(values)) as Row);
  }

  /** Another request has made one meanwhile, or the database takes two spellings for the same. */
  async #findOrMake(values: Data, index: number, connection: Connection): Promise<Row> {
    const [present] = await this.#find([values], connection);
    const made = present ? [present] : await this.#attempt([values], connection);
    if (Array.isArray(made)) return made[0] as Row;
    const [raced] = await this.#find([values], connection);
    if (raced) return raced;
    throw withAttribution(made.error, { plan: this, index, failure: ofValue(made.failure) });
  }

  async #attempt(
    all: readonly Data[],
    connection: Connection,
  ): Promise<Row[] | { error: unknown; failure: ValidationFailure }> {
    const changes = all.map((values) => ({ values: { ...values } }));
    try {
      return await atomically(this.#plan.model.database, () => this.serializer.writeRows(changes, connection), {
        connection,
      });
    } catch (error) {
      const failure = attributionOf(error, this.#plan)?.failure;
      if (!failure) throw error;
      return { error, failure };
    }
  }

  #find(all: readonly Data[], connection: Connection): Promise<Row[]> {
    const { model } = this.#plan;
    const tuples = all.map((values) => [this.by.read(values)]);
    return selectByClientValues(model, [this.by], tuples, {
      connection,
      usePrimary: true,
      include: eagerIncludeOf(model),
    });
  }
}

/** A place in the values that holds rows which are yet to be made. */
interface Opening {
  readonly creator: RowCreator;
  readonly holder: Data;
  readonly relation: Relation;
  readonly index: number;
  /** Puts a failure where this is in its change's data. */
  readonly place: (failure: ValidationFailure) => ValidationFailure;
}

const mayCreate = ({ creators, children }: RowPlan): boolean => creators.size + children.size > 0;

function* openingsIn(
  { creators, children }: RowPlan,
  holder: Data,
  index: number,
  place: Opening['place'],
): Generator<Opening> {
  for (const [relation, creator] of creators) {
    if (!unsavedIn(holder, relation).length) continue;
    yield { creator, holder, relation, index, place: (failure) => place(failure.under(relation.path)) };
  }
  for (const [relation, child] of children) {
    if (!mayCreate(child.planFor())) continue;
    const items = [holder[relation.path]].flat();
    for (const [at, item] of items.entries()) {
      const inner = (failure: ValidationFailure): ValidationFailure =>
        place((relation.isMany ? failure.at(at, items.length) : failure).under(relation.path));
      if (isRecord(item)) yield* openingsIn(child.planFor(), item, index, inner);
    }
  }
}

const unsavedIn = (holder: Data, { path }: Relation): Data[] =>
  [holder[path]].flat().filter((item): item is Data => unsaved.has(item as object));

function openingsOf(plan: RowPlan, changes: readonly Change[]): Opening[] {
  if (!mayCreate(plan)) return [];
  return changes.flatMap(({ values }, index) => [...openingsIn(plan, values, index, (failure) => failure)]);
}

export function needsRelated(plan: RowPlan, changes: readonly Change[]): boolean {
  return openingsOf(plan, changes).length > 0;
}

/** Makes the rows that the changes name and that don't exist, at any depth, and puts them in their places. */
export async function createRelated(plan: RowPlan, changes: readonly Change[], connection: Connection): Promise<void> {
  const all = openingsOf(plan, changes);
  for (const creator of new Set(all.map((opening) => opening.creator))) {
    const openings = all.filter((opening) => opening.creator === creator);
    const wanted = openings.flatMap((opening) =>
      unsavedIn(opening.holder, opening.relation).map((values) => ({ opening, values })),
    );
    const rows = await creator
      .save(
        wanted.map(({ values }) => values),
        connection,
      )
      .catch((error: unknown) => {
        const blame = attributionOf(error, creator);
        const opening = blame && wanted[blame.index]?.opening;
        throw withAttribution(error, opening && { plan, index: opening.index, failure: opening.place(blame.failure) });
      });
    const made = new Map<unknown, Row | undefined>(wanted.map(({ values }, index) => [values, rows[index]]));
    for (const { holder, relation } of openings) {
      const given = holder[relation.path];
      holder[relation.path] = Array.isArray(given)
        ? given.map((item: unknown) => made.get(item) ?? item)
        : made.get(given);
    }
  }
}
