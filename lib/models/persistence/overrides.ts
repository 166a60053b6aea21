/** Runs the `create` and `update` methods that an app has overridden in a model serializer. */

import type { Binding } from '../../forms/core/binding.js';
import type { Data } from '../../http/records.js';
import { toJson } from '../../renderers/json.renderer.js';
import type { RowWrite } from '../adapter/adapter.js';
import type { Row } from '../adapter/metadata.js';
import type { Connection } from '../adapter/query.js';
import type { SaveContext, SavedRow } from '../contracts/nested-serializer.js';
import { recordOverriddenUpdate } from '../execution/preconditions.js';
import { attributeToRow } from './error-attribution.js';
import { checkSharedKeys } from './row-write.js';
import type { WritePlan } from './write-plan.js';

export type SaveMethod = 'create' | 'update';

/** The serializer whose methods may be overridden. */
export interface OverridableSerializer {
  isOverridden(method: SaveMethod): boolean;
  /** Calls the serializer's `create` or `update`, with a context that has the transaction. */
  call(write: RowWrite, binding: Binding, connection: Connection): Promise<Row>;
}

/** A comparable value for each of an instance's properties. */
type Snapshot = ReadonlyMap<string, unknown>;

export class Overrides {
  /** For each instance that an overridden `update` is working on, its state when it was last handed over or saved. */
  readonly #snapshots = new WeakMap<Row, Snapshot>();

  constructor(
    private readonly plan: WritePlan,
    private readonly serializer: OverridableSerializer,
  ) {
    if (this.has('update')) recordOverriddenUpdate(plan.model);
  }

  has(method: SaveMethod): boolean {
    return this.serializer.isOverridden(method);
  }

  /** Calls the override once for each write. It usually calls the default method, which is `runDefaultSave`. */
  async run(writes: readonly RowWrite[], { connection, binding }: SaveContext): Promise<SavedRow[]> {
    const saved: SavedRow[] = [];
    for (const [index, write] of writes.entries()) {
      const { data, instance } = write;
      // A child that a PATCH adds is a whole row, so its `create` isn't partial.
      const partial = binding.partial && (instance !== undefined || !binding.instance);
      checkSharedKeys(this.plan, data, index, instance);
      if (instance) this.snapshot(instance);
      try {
        const row = await this.serializer.call(write, binding.with({ instance, partial }), connection);
        saved.push({ row, isChanged: true });
      } catch (error) {
        throw await attributeToRow(error, this.plan, { values: data, index }, connection);
      } finally {
        if (instance) this.#snapshots.delete(instance);
      }
    }
    return saved;
  }

  /** Whether an overridden `update` is running for this instance. */
  isUpdating(instance: Row): boolean {
    return this.#snapshots.has(instance);
  }

  /** Records the instance's present state, so that `withInstanceChanges` finds only later changes. */
  snapshot(instance: Row): void {
    this.#snapshots.set(instance, this.#stateOf(instance));
  }

  /** Returns `data` with the properties that the override has changed on the instance, which are saved too. */
  withInstanceChanges(instance: Row, data: Data): Data {
    const before = this.#snapshots.get(instance);
    const changed = [...this.#stateOf(instance)].filter(
      ([name, state]) => state !== before?.get(name) && !(name in data),
    );
    return { ...Object.fromEntries(changed.map(([name]) => [name, instance[name]])), ...data };
  }

  /** Columns are compared as JSON, so that a change inside a JSON value or an embedded object is noticed. */
  #stateOf(instance: Row): Snapshot {
    const columns = new Set([...this.plan.model.columns.keys()].map((path) => path.split('.')[0]));
    return new Map(Object.entries(instance).map(([name, value]) => [name, columns.has(name) ? toJson(value) : value]));
  }
}
