/** Decides whether a write is hook-free, which means that TypeORM's `save` would run none of the app's code for it. */

import type { RowWrite } from '../../models/adapter/adapter.js';
import type { EntityModel, TypeOrmRelation } from '../metadata/entity-model.js';
import { hasListeners } from '../metadata/listeners.js';
import { cascadedFrom, cascadesSave } from './cascades.js';

/** What the entity's class allows. It doesn't change while the app runs. */
interface EntityTraits {
  /** The properties that can be assigned without calling a setter or creating a promise. */
  readonly plainProperties: ReadonlySet<string>;
  /** Whether the entity's constructor gives it related rows, which an insert must save. */
  readonly startsWithRelatedRows: boolean;
  readonly cascadingRelations: readonly TypeOrmRelation[];
}

export class HookFreeCheck {
  #traits: EntityTraits | undefined;

  constructor(private readonly model: EntityModel) {}

  /** Whether the write involves no listener, subscriber, setter, lazy relation, cascade or tree. */
  allows(operation: 'insert' | 'update', { values, links }: RowWrite): boolean {
    const { metadata } = this.model;
    if (metadata.treeType || hasListeners(metadata, operation)) return false;
    this.#traits ??= traitsOf(this.model);
    const { plainProperties, startsWithRelatedRows, cascadingRelations } = this.#traits;
    if (operation === 'insert' && startsWithRelatedRows) return false;
    if (!Object.keys(values).every((name) => plainProperties.has(name))) return false;
    return cascadingRelations.every((relation) => {
      const linked = links.get(relation);
      return cascadedFrom(linked ? { [relation.path]: linked } : values, relation).length === 0;
    });
  }
}

/** Whether removing a row runs listeners or cascades, or changes a tree, so that TypeORM's own `remove` must do it. */
export function removalRunsHooks({ metadata }: EntityModel): boolean {
  const cascadesRemoval = metadata.relations.some(
    ({ isEager, isCascadeRemove, isCascadeSoftRemove }) => isEager && (isCascadeRemove || isCascadeSoftRemove),
  );
  return Boolean(metadata.treeType) || hasListeners(metadata, 'remove') || cascadesRemoval;
}

function traitsOf(model: EntityModel): EntityTraits {
  const relations = [...model.relations.values()];
  const columnProperties = model.metadata.columns.map(({ propertyPath }) => propertyPath.replace(/\..*/, ''));
  const plainProperties = new Set(columnProperties.filter((name) => !model.computes(name)));
  for (const { path, isLazy } of relations) {
    if (isLazy) plainProperties.delete(path);
    else plainProperties.add(path);
  }
  return {
    plainProperties,
    startsWithRelatedRows: relations.some((relation) => [relation.read(model.blank) ?? []].flat().length > 0),
    cascadingRelations: relations.filter(({ metadata }) => cascadesSave(metadata)),
  };
}
