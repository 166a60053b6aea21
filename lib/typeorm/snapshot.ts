import type { Column, Model, Relation, Row } from '../models/seam.js';
import { readPath } from '../models/values.js';
import { toJson } from '../renderers/json.renderer.js';

/** An entity at one moment, to learn later what the app's setters and listeners have changed on it. */
export class Snapshot {
  readonly #columns: ReadonlyMap<Column, readonly [value: unknown, json: string]>;
  readonly #relations: ReadonlyMap<Relation, readonly unknown[]>;

  constructor(
    model: Model,
    private readonly row: Row,
  ) {
    const printOf = (value: unknown): [unknown, string] => [value, toJson(value)];
    this.#columns = new Map([...model.columns.values()].map((column) => [column, printOf(readPath(row, column.path))]));
    this.#relations = new Map([...model.relations.values()].map((relation) => [relation, [relation.read(row)].flat()]));
  }

  hasChanged(part: Column | Relation): boolean {
    if ('target' in part) {
      const [before = [], now] = [this.#relations.get(part), [part.read(this.row)].flat()];
      return before.length !== now.length || now.some((each, index) => each !== before[index]);
    }
    const [before, json] = this.#columns.get(part) ?? [];
    const value = readPath(this.row, part.path);
    return value !== before || toJson(value) !== json;
  }

  isUnchanged(): boolean {
    return ![...this.#columns.keys(), ...this.#relations.keys()].some((part) => this.hasChanged(part));
  }
}
