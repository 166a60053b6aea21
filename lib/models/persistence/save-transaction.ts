import { Binding, type BindingOptions } from '../../forms/core/binding.js';
import type { Data } from '../../http/records.js';
import { toJson } from '../../renderers/json.renderer.js';
import type { NestedInsert } from '../adapter/adapter.js';
import type { Row } from '../adapter/metadata.js';
import type { Connection, Include } from '../adapter/query.js';
import type { Change } from '../contracts/nested-serializer.js';
import { isGuarded, noteOverriddenUpdate, passGuard, releaseScope } from '../execution/preconditions.js';
import { completeEcho, mayEcho } from '../execution/returning.js';
import { mergeInto, refresh } from '../execution/select.js';
import { atomically } from '../execution/transactions.js';
import { readPath } from '../query/values.js';
import { attributionOf } from './error-attribution.js';
import { createRelated, needsRelated } from './get-or-create.js';
import { saveFamily } from './nested-insert.js';
import { RowWriter } from './row-writer.js';
import type { WritePlan } from './write-plan.js';

/** A serializer's own `create` and `update`. */
export interface Overrides {
  isOverridden(method: 'create' | 'update'): boolean;
  callOverride(change: Change, binding: Binding, connection: Connection): Promise<Row>;
}

/** Of the save that each connection is running, for the serializers of its children. */
const bindings = new WeakMap<Connection, Binding>();

/** One serializer's saves from first to last: the transaction, the app's overrides, and the rows that come of it. */
export class Saves {
  readonly #saver: RowWriter;
  readonly #beforeOverride = new WeakMap<Row, Map<string, unknown>>();

  constructor(
    private readonly plan: WritePlan,
    private readonly overrides: Overrides,
  ) {
    this.#saver = new RowWriter(plan);
    if (overrides.isOverridden('update')) noteOverriddenUpdate(plan.model);
  }

  /** A viewset gives the `include` of its answer. */
  async save(values: Data | Data[], instance: Row | undefined, binding: Binding, include?: Include): Promise<object> {
    const { plan, overrides } = this;
    const { model } = plan;
    const changes: Change[] = (Array.isArray(values) ? values : [values]).map((each) => ({ values: each, instance }));
    const [first] = changes;
    if (!first) return [];
    const connection = model.database.connectionOf(binding.transaction);
    const family = plan.children.size > 0 && !instance && !Array.isArray(values) && this.familyOf(values);
    if (family && family.children.size > 0 && !needsRelated(plan, changes)) {
      const answer = { include: include ?? plan.include, takesEcho: include !== undefined };
      const row = await saveFamily(model, family, answer, connection);
      if (row) return row;
    }
    try {
      const isSingle = !overrides.isOverridden(instance ? 'update' : 'create') && this.#isSingle(changes);
      const write = async (own: Connection): Promise<Row[]> => {
        await passGuard(model, instance, own, overrides.isOverridden('update'));
        if (isSingle && include && mayEcho(model, include) && (await model.database.hasNoTriggers(model, own))) {
          first.echo = { include };
        }
        const rows = await this.#during(binding, own, changes, () => this.writeRows(changes, own));
        const copy = first.echo?.row && completeEcho(first.echo.row, instance ?? first.values, first.echo.include);
        if (copy) mergeInto(model, rows[0] as Row, copy, include);
        else await refresh(model, rows, include ?? plan.include, own);
        return rows;
      };
      const rows = await atomically(model.database, write, { connection, isSingle });
      if (instance) releaseScope(instance);
      return Array.isArray(values) ? rows : (rows[0] as Row);
    } catch (error) {
      // A constraint that is deferred fails only at the commit.
      const blame =
        attributionOf(error, plan) ?? attributionOf(await this.#saver.blame(error, first.values, -1, connection), plan);
      if (!blame || blame.isThrown) throw error;
      const { failure, index } = blame;
      const placed = Array.isArray(values) && index >= 0 ? failure.at(index, values.length) : failure;
      throw placed.translated(binding.options, binding.request).toError(binding.options);
    }
  }

  familyOf(values: Data): NestedInsert | undefined {
    const isDefault = !this.overrides.isOverridden('create') && this.plan.customWrites.length === 0;
    return isDefault ? this.#saver.familyOf(values) : undefined;
  }

  /** All are new, or none. */
  async writeRows(changes: readonly Change[], connection: Connection): Promise<Row[]> {
    const { plan, overrides } = this;
    if (!overrides.isOverridden(changes[0]?.instance ? 'update' : 'create')) {
      const given = plan.customWrites.find(({ relations }) =>
        changes.some(({ values }) => readPath(values, relations[0]?.path ?? '') !== undefined),
      );
      if (given) throw plan.uncheckedRelationError(given.name);
      return this.#saver.write(changes, connection);
    }
    const binding = bindings.get(connection) as Binding;
    const rows: Row[] = [];
    for (const [index, change] of changes.entries()) {
      const { values, instance } = change;
      const partial = binding.partial && (instance !== undefined || !binding.instance);
      this.#saver.checkSharedKeys(values, index, instance);
      if (instance) this.#beforeOverride.set(instance, this.#fingerprints(instance));
      try {
        rows.push(await overrides.callOverride(change, binding.with({ instance, partial }), connection));
      } catch (error) {
        throw await this.#saver.blame(error, values, index, connection);
      } finally {
        if (instance) this.#beforeOverride.delete(instance);
      }
    }
    return rows;
  }

  /**
   * For the default `create` and `update`, which are usually called inside a save, and else make one. What an override
   * has changed on the instance is written too.
   */
  async writeInside(given: Data, instance: Row | undefined, options: BindingOptions): Promise<Row> {
    const { model, children, include } = this.plan;
    const before = instance && this.#beforeOverride.get(instance);
    const changed = before
      ? [...this.#fingerprints(instance)].filter(([name, print]) => print !== before.get(name) && !(name in given))
      : [];
    const values = { ...Object.fromEntries(changed.map(([name]) => [name, instance?.[name]])), ...given };
    const changes = [{ values, instance }];
    const write = async (connection: Connection): Promise<Row[]> => {
      if (!before) await passGuard(model, instance, connection);
      const binding = bindings.get(connection) ?? new Binding({ ...options, transaction: undefined });
      const rows = await this.#during(binding, connection, changes, () => this.#saver.write(changes, connection));
      await refresh(model, rows, children.size > 0 ? include : undefined, connection);
      return rows;
    };
    const connection = model.database.connectionOf(options.transaction);
    const [row] = await atomically(model.database, write, {
      connection,
      joins: true,
      isSingle: this.#isSingle(changes),
    });
    if (before) this.#beforeOverride.set(instance, this.#fingerprints(instance));
    return row as Row;
  }

  async #during(
    binding: Binding,
    connection: Connection,
    changes: readonly Change[],
    write: () => Promise<Row[]>,
  ): Promise<Row[]> {
    const outer = bindings.get(connection);
    bindings.set(connection, binding);
    try {
      await createRelated(this.plan, changes, connection);
      return await write();
    } finally {
      if (outer) bindings.set(connection, outer);
      else bindings.delete(connection);
    }
  }

  #isSingle(changes: readonly Change[]): boolean {
    return (
      this.#saver.isSingle(changes) &&
      !needsRelated(this.plan, changes) &&
      !isGuarded(this.plan.model, changes[0]?.instance)
    );
  }

  /** Differs once a property has been changed, also inside JSON or an embedded object. */
  #fingerprints(instance: Row): Map<string, unknown> {
    const stored = new Set([...this.plan.model.columns.keys()].map((path) => path.split('.')[0]));
    return new Map(Object.entries(instance).map(([name, value]) => [name, stored.has(name) ? toJson(value) : value]));
  }
}
