import type { Column, Model, Relation, Row } from '../../models/adapter/metadata.js';
import { readPath } from '../../models/query/values.js';
import { toJson } from '../../renderers/json.renderer.js';

/** An entity at one moment, to learn later what the app's setters and listeners have changed on it. */
export class Snapshot {
  readonly #prints = new Map<Column | Relation, readonly unknown[]>();

  constructor(
    model: Model,
    private readonly row: Row,
  ) {
    for (const column of model.columns.values()) this.#prints.set(column, this.#printOf(column));
    for (const relation of model.relations.values()) this.#prints.set(relation, this.#printOf(relation));
  }

  hasChanged(part: Column | Relation): boolean {
    const [before = [undefined], now] = [this.#prints.get(part), this.#printOf(part)];
    return before.length !== now.length || now.some((each, index) => each !== before[index]);
  }

  isUnchanged(): boolean {
    return ![...this.#prints.keys()].some((part) => this.hasChanged(part));
  }

  /** An object in a column may be changed in place, which only its JSON shows. */
  #printOf(part: Column | Relation): readonly unknown[] {
    if ('target' in part) {
      const related = part.read(this.row);
      return Array.isArray(related) ? [...(related as unknown[])] : [related];
    }
    const value = readPath(this.row, part.path);
    return typeof value === 'object' && value !== null ? [value, toJson(value)] : [value];
  }
}
