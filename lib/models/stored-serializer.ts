import type { Binding } from '../forms/binding.js';
import type { FormContext } from '../forms/context.js';
import type { FormPlan } from '../forms/form.js';
import type { Data } from '../http/records.js';
import { toJson } from '../renderers/json.renderer.js';
import { BaseSerializer } from '../serializers/serializer.js';
import { blameOf } from './blame.js';
import { ModelPlan, type ModelOptions } from './model-plan.js';
import type { ModelStorage } from './model.storage.js';
import { refresh } from './reading.js';
import { RowSaver, type Change } from './row-saver.js';
import type { Include, Model, Row, Session } from './seam.js';
import { atomically, type WriteOptions } from './transactions.js';

/** What a database or an ORM usually fills in, which types can't tell from the rest. */
type UsuallyComputed = 'id' | 'createdAt' | 'updatedAt' | 'deletedAt' | 'version';

/** The data of `create`: what was cleaned, and whatever else of the row `save` was given. */
export type CreateData<Cleaned, Shape, ReadOnly> = Omit<Cleaned, UsuallyComputed | (ReadOnly & PropertyKey)> &
  Partial<Cleaned> &
  Partial<Omit<Shape, keyof Cleaned>>;
export type UpdateData<Cleaned, Shape> = Partial<Cleaned> | (Partial<Cleaned> & Partial<Omit<Shape, keyof Cleaned>>);

interface Planned<Shape extends object, Scope> {
  readonly plan: ModelPlan;
  readonly saver: RowSaver;
  readonly storage: ModelStorage<Shape, Scope>;
}

/** A serializer that saves a model's rows, in any ORM. */
export abstract class StoredSerializer<
  Cleaned,
  Shape extends object,
  Scope,
  Context extends FormContext<Shape>,
  ReadOnly = never,
> extends BaseSerializer<Cleaned, Shape, Context> {
  #planned: Planned<Shape, Scope> | undefined;
  readonly #beforeSave = new WeakMap<object, Map<string, unknown>>();

  /** @internal */
  abstract readonly modelOptions: ModelOptions;
  /** @internal */
  abstract describe(): Model;
  /** @internal */
  abstract createStorage(include: Include): ModelStorage<Shape, Scope>;
  /** @internal What `create` and `update` are given for a transaction. */
  abstract contextFor(session: Session): Partial<Context>;
  /** @internal The other way round. */
  abstract transactionIn(context: Context | undefined): unknown;

  get storage(): ModelStorage<Shape, Scope> {
    return this.#parts.storage;
  }

  /** @internal */
  get plan(): FormPlan {
    return this.#parts.plan.form;
  }

  /** Inserts a row. Which columns have defaults is not in their types, so any of them may be left out. */
  override create(data: UpdateData<Cleaned, Shape>, context?: Context): Promise<Shape>;
  // Generic only so that an override need not match it exactly.
  override create<Given extends CreateData<Cleaned, Shape, ReadOnly>>(data: Given, context?: Context): Promise<Shape>;
  override async create(data: unknown, context?: Context): Promise<Shape> {
    const [row] = await this.#write([{ values: data as Data }], undefined, {
      session: this.#sessionIn(context),
      joins: true,
    });
    return row as Shape;
  }

  /** Writes the given values, and what an override has changed on the instance. */
  override async update(instance: Shape, data: UpdateData<Cleaned, Shape>, context?: Context): Promise<Shape> {
    const row = instance as Row;
    const before = this.#beforeSave.get(row);
    const changed = before
      ? [...this.#fingerprints(row)].filter(([name, print]) => print !== before.get(name) && !(name in data))
      : [];
    const values = { ...Object.fromEntries(changed.map(([name]) => [name, row[name]])), ...data };
    await this.#write([{ values, instance: row }], undefined, { session: this.#sessionIn(context), joins: true });
    if (before) this.#beforeSave.set(row, this.#fingerprints(row));
    return instance;
  }

  /** @internal */
  override async saveValues(values: Data | Data[], instance: Shape | undefined, binding: Binding): Promise<object> {
    const { plan, saver } = this.#parts;
    const changes = [values].flat().map((each) => ({ values: each, instance: instance as Row | undefined }));
    const session = plan.model.database.sessionOf(binding.transaction);
    try {
      const rows = this.isOverridden(instance ? 'update' : 'create')
        ? await this.#writeByOverride(changes, binding, session)
        : await this.#write(changes, plan.include, { session });
      return Array.isArray(values) ? rows : (rows[0] as Row);
    } catch (error) {
      // A constraint that is deferred fails only at the commit.
      const blame =
        blameOf(error, plan) ?? blameOf(await saver.blame(error, changes[0]?.values ?? {}, -1, session), plan);
      if (!blame) throw error;
      const { refusal, index } = blame;
      const placed = Array.isArray(values) && index >= 0 ? refusal.at(index, values.length) : refusal;
      throw placed.translated(binding.options, binding.request).toError(binding.options);
    }
  }

  /** @internal */
  override isRow(value: unknown): boolean {
    return this.#parts.plan.model.isRow(value);
  }

  /** @internal */
  isOverridden(method: 'create' | 'update'): boolean {
    return this[method] !== StoredSerializer.prototype[method];
  }

  /** @internal For a viewset that saves exactly what was cleaned. */
  checkSaving(method: 'create' | 'update'): void {
    const { plan } = this.#parts;
    if (this.isOverridden(method)) return;
    if (plan.model.keys.length === 0) {
      throw new Error(
        `${plan.model.name} has no primary key, so it can't be written. Leave "${method}" out of the actions.`,
      );
    }
    plan.checkFit(method === 'create' ? 'insert' : 'update');
  }

  async #write(changes: readonly Change[], include: Include | undefined, options: WriteOptions): Promise<Row[]> {
    const { plan, saver } = this.#parts;
    const write = async (session: Session): Promise<Row[]> => {
      const updates = changes.filter((change): change is Required<Change> => change.instance !== undefined);
      if (updates.length > 0) await saver.update(updates, session);
      const rows =
        updates.length > 0
          ? updates.map(({ instance }) => instance)
          : await saver.create(
              changes.map(({ values }) => values),
              session,
            );
      await refresh(plan.model, rows, include, session);
      return rows;
    };
    return changes.length === 0
      ? []
      : atomically(plan.model.database, write, { ...options, isSingle: saver.isSingle(changes) });
  }

  #writeByOverride(changes: readonly Change[], binding: Binding, given: Session | undefined): Promise<Row[]> {
    const { plan, saver } = this.#parts;
    const write = async (session: Session): Promise<Row[]> => {
      const context = Object.assign(binding, this.contextFor(session));
      const rows: Row[] = [];
      for (const [index, { values, instance }] of changes.entries()) {
        if (instance) this.#beforeSave.set(instance, this.#fingerprints(instance));
        try {
          rows.push((await super.saveValues(values, instance as Shape | undefined, context)) as Row);
        } catch (error) {
          throw await saver.blame(error, values, index, session);
        } finally {
          if (instance) this.#beforeSave.delete(instance);
        }
      }
      await refresh(plan.model, rows, plan.include, session);
      return rows;
    };
    return atomically(plan.model.database, write, { session: given });
  }

  #sessionIn(context: Context | undefined): Session | undefined {
    return this.#parts.plan.model.database.sessionOf(this.transactionIn(context));
  }

  /** Differs once a property has been changed, also inside JSON or an embedded object. */
  #fingerprints(instance: Row): Map<string, unknown> {
    const stored = new Set([...this.#parts.plan.model.columns.keys()].map((path) => path.split('.')[0]));
    return new Map(Object.entries(instance).map(([name, value]) => [name, stored.has(name) ? toJson(value) : value]));
  }

  /** Planned late, because the database is injected after the constructor has run. */
  get #parts(): Planned<Shape, Scope> {
    if (this.#planned) return this.#planned;
    const model = this.describe();
    const plan = new ModelPlan(
      model,
      this.modelOptions,
      this.constructor.name.replace(/Serializer$/, '') || model.name,
    );
    return (this.#planned = { plan, saver: new RowSaver(plan), storage: this.createStorage(plan.include) });
  }
}
