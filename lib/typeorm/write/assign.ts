/** Assigns a write's values to a TypeORM entity. */

import type { QueryRunner } from 'typeorm';
import { isPlainRecord, isRecord, toRecord, type Data } from '../../http/records.js';
import type { RowWrite } from '../../models/adapter/adapter.js';
import type { Relation, Row } from '../../models/adapter/metadata.js';
import { assignValues } from '../../models/query/column-values.js';
import { sharedColumnsOf } from '../../models/query/shared-keys.js';
import { readPath } from '../../models/query/values.js';
import type { EntityModel } from '../metadata/entity-model.js';

/** Creates a new entity with the values and the links of an insert. */
export function createEntity(model: EntityModel, write: RowWrite, runner: QueryRunner): Promise<Row> {
  return assignWrite(model, model.metadata.create(runner) as Row, write);
}

/** Assigns all of a write's values and links to an entity, and returns the entity. */
export async function assignWrite(model: EntityModel, entity: Row, { values, links }: RowWrite): Promise<Row> {
  for (const relation of model.relations.values()) {
    const lazyValue = relation.isLazy ? readPath(values, relation.path) : undefined;
    if (lazyValue !== undefined) relation.metadata.setEntityValue(entity, await Promise.resolve(lazyValue));
    const linked = links.get(relation);
    if (linked) relation.metadata.setEntityValue(entity, relation.isMany ? [...linked] : (linked[0] ?? null));
  }
  return assignToEntity(model, entity, values);
}

/** Assigns values to an entity, apart from those of lazy relations, and returns the entity. */
export function assignToEntity(model: EntityModel, entity: Row, values: Data): Row {
  for (const embedded of model.metadata.embeddeds) {
    if (isPlainRecord(values[embedded.propertyName])) entity[embedded.propertyName] ??= embedded.create();
  }
  for (const relation of model.relations.values()) {
    if (relation.foreignKeyOn === 'self') alignForeignKey(model, relation, entity, values);
  }
  const isLazy = (name: string): boolean => model.relations.get(name)?.isLazy === true;
  const hasLazy = Object.keys(values).some(isLazy);
  assignValues(model, entity, hasLazy ? toRecord(Object.entries(values).filter(([name]) => !isLazy(name))) : values);
  return entity;
}

/**
 * An entity may have both a relation and a property for its foreign key. The one that isn't given must not contradict.
 */
function alignForeignKey(model: EntityModel, relation: Relation, entity: Row, values: Data): void {
  const { path, isLazy, joinColumns } = relation;
  const related = values[path];
  for (const [foreignKey, referenced] of joinColumns) {
    if (!model.columns.has(foreignKey.path)) continue;
    if (!(path in values)) {
      if (!isLazy && foreignKey.path in values) delete entity[path];
    } else if (!sharedColumnsOf(relation).includes(foreignKey)) {
      delete entity[foreignKey.path];
    } else if (isRecord(related)) {
      entity[foreignKey.path] = referenced.read(related) ?? entity[foreignKey.path];
    }
  }
}
