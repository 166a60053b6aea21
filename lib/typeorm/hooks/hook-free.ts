import type { Data } from '../../http/records.js';
import { cascadedFrom, cascades } from './cascades.js';
import type { EntityModel, TypeOrmRelation } from '../metadata/entity-model.js';

/** Which values can be given to an entity without a setter, a promise or a cascade coming into play. */
export class PlainValues {
  readonly #names: Set<string>;
  /** Whether the entity's constructor gives it related rows. */
  readonly #startsLinked: boolean;
  readonly #cascading: readonly TypeOrmRelation[];

  constructor(model: EntityModel) {
    const relations = [...model.relations.values()];
    const columns = model.metadata.columns.map(({ propertyPath }) => propertyPath.split('.')[0] as string);
    this.#names = new Set(columns.filter((name) => !model.computes(name)));
    for (const { path, isLazy } of relations) {
      if (isLazy) this.#names.delete(path);
      else this.#names.add(path);
    }
    this.#startsLinked = relations.some((relation) => [relation.read(model.blank) ?? []].flat().length > 0);
    this.#cascading = relations.filter(({ metadata }) => cascades(metadata));
  }

  allow(operation: 'insert' | 'update', values: Data): boolean {
    return (
      !(operation === 'insert' && this.#startsLinked) &&
      Object.keys(values).every((name) => this.#names.has(name)) &&
      this.#cascading.every((relation) => cascadedFrom(values, relation).length === 0)
    );
  }
}
