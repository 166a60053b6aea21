import { isPlainRecord, isRecord, toRecord, type Data } from '../../http/records.js';
import type { Write } from '../../models/adapter/adapter.js';
import type { Row } from '../../models/adapter/metadata.js';
import { assignValues } from '../../models/persistence/row-writer.js';
import { sharedColumnsOf } from '../../models/query/shared-keys.js';
import { readPath } from '../../models/query/values.js';
import type { EntityModel } from '../metadata/entity-model.js';

/** Gives an entity values, but for those of lazy relations. */
export function fill(model: EntityModel, entity: Row, values: Data): Row {
  for (const embedded of model.metadata.embeddeds) {
    if (isPlainRecord(values[embedded.propertyName])) entity[embedded.propertyName] ??= embedded.create();
  }
  for (const relation of model.relations.values()) {
    const { foreignKeyOn, joinColumns, path, isLazy } = relation;
    if (foreignKeyOn !== 'self') continue;
    const related = values[path];
    // Of a relation and its foreign key's column, the one that is not given would contradict the other.
    for (const [own, theirs] of joinColumns) {
      if (!model.columns.has(own.path)) continue;
      if (path in values && sharedColumnsOf(relation).includes(own)) {
        if (isRecord(related)) entity[own.path] = theirs.read(related) ?? entity[own.path];
      } else if (path in values) delete entity[own.path];
      else if (!isLazy && own.path in values) delete entity[path];
    }
  }
  const isLazy = (name: string): boolean => model.relations.get(name)?.isLazy === true;
  const eager = Object.keys(values).some(isLazy)
    ? toRecord(Object.entries(values).filter(([name]) => !isLazy(name)))
    : values;
  assignValues(model, entity, eager);
  return entity;
}

/** Gives it all of a write: its links and lazy relations too. */
export async function fillWhole(model: EntityModel, entity: Row, { values, links }: Write): Promise<Row> {
  for (const relation of model.relations.values()) {
    const given = relation.isLazy ? readPath(values, relation.path) : undefined;
    if (given !== undefined) relation.metadata.setEntityValue(entity, await Promise.resolve(given));
    const rows = links.get(relation);
    if (rows) relation.metadata.setEntityValue(entity, relation.isMany ? [...rows] : (rows[0] ?? null));
  }
  return fill(model, entity, values);
}
