import type { Column, Model, Relation, Row } from '../../models/adapter/metadata.js';
import { readPath } from '../../models/query/values.js';
import { toJson } from '../../renderers/json.renderer.js';

/** Records an entity's state, to find out later what the app's setters and listeners have changed on it. */
export class Snapshot {
  /** For each column and relation, a list of values that can be compared with `===`. */
  readonly #states = new Map<Column | Relation, readonly unknown[]>();

  constructor(
    model: Model,
    private readonly entity: Row,
  ) {
    for (const column of model.columns.values()) this.#states.set(column, this.#stateOf(column));
    for (const relation of model.relations.values()) this.#states.set(relation, this.#stateOf(relation));
  }

  hasChanged(property: Column | Relation): boolean {
    const before = this.#states.get(property) ?? [undefined];
    const now = this.#stateOf(property);
    return before.length !== now.length || now.some((value, index) => value !== before[index]);
  }

  isUnchanged(): boolean {
    return ![...this.#states.keys()].some((property) => this.hasChanged(property));
  }

  #stateOf(property: Column | Relation): readonly unknown[] {
    if ('target' in property) return [property.read(this.entity)].flat();
    const value = readPath(this.entity, property.path);
    // An object in a column may be changed in place, which only its JSON shows.
    return typeof value === 'object' && value !== null ? [value, toJson(value)] : [value];
  }
}
