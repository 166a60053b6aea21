import type { EntityManager, EntityMetadata, FindOneOptions, ObjectLiteral } from 'typeorm';
import { NotFound } from '../http/exceptions.js';
import { assignDefined, isPlainRecord, type Data } from '../http/records.js';
import { holdsMany } from './metadata.js';

// TypeORM unlinks with one OR for each row, and SQLite limits an expression's depth.
const LINKS_PER_QUERY = 400;

export async function insertRow(
  manager: EntityManager,
  metadata: EntityMetadata,
  values: Data,
): Promise<ObjectLiteral> {
  const repository = manager.getRepository<ObjectLiteral>(metadata.target);
  const row = metadata.create() as ObjectLiteral;
  assignColumns(row, metadata, values);
  // Given a key that exists, `save` would overwrite that row.
  if (metadata.hasId(row)) await repository.insert(row);
  else await repository.save(row);
  await link(manager, metadata, row, values);
  return row;
}

/** Writes the values onto the row as it is now, so that a change that another request made meanwhile survives. */
export async function updateRow(
  manager: EntityManager,
  metadata: EntityMetadata,
  instance: ObjectLiteral,
  values: Data,
): Promise<void> {
  const repository = manager.getRepository<ObjectLiteral>(metadata.target);
  const where = metadata.getEntityIdMap(instance);
  if (!where) throw new Error(`The ${metadata.name} to update has no primary key.`);
  // A weaker lock than FOR UPDATE, which would deadlock with the foreign key checks of other writes.
  if (manager.queryRunner && manager.dataSource.options.type === 'postgres') {
    await repository.findOne({
      where,
      lock: { mode: 'for_no_key_update' },
      loadEagerRelations: false,
    } as FindOneOptions);
  }
  const row = await repository.findOneBy(where);
  if (!row) throw new NotFound();
  assignColumns(row, metadata, values);
  await repository.save(row);
  await link(manager, metadata, row, values);
  assignDefined(Object.assign(instance, values), row);
}

function assignColumns(row: ObjectLiteral, metadata: EntityMetadata, values: Data): void {
  for (const [name, value] of Object.entries(values)) {
    const relation = metadata.findRelationWithPropertyPath(name);
    if (holdsMany(relation)) continue;
    // A relation and its foreign key's column are two properties for one value. The one that is given last decides.
    const twins = relation ? relation.joinColumns : [metadata.findColumnWithPropertyPathStrict(name)?.relationMetadata];
    for (const twin of twins) if (twin && twin.propertyName !== name) delete row[twin.propertyName];
    const isEmbedded = isPlainRecord(value) && metadata.findEmbeddedWithPropertyPath(name);
    row[name] = isEmbedded ? Object.assign((row[name] as object | undefined) ?? {}, value) : value;
  }
}

/** Makes each to-many relation among the values hold exactly those rows. */
async function link(manager: EntityManager, metadata: EntityMetadata, row: ObjectLiteral, values: Data): Promise<void> {
  for (const relation of metadata.relations.filter(
    (each) => holdsMany(each) && Array.isArray(values[each.propertyName]),
  )) {
    const links = manager.createQueryBuilder().relation(metadata.target, relation.propertyPath).of(row);
    const byKey = (rows: ObjectLiteral[]): Map<string, ObjectLiteral> =>
      new Map(rows.map((each) => [JSON.stringify(relation.inverseEntityMetadata.getEntityIdMap(each)), each]));
    const [present, wanted] = [byKey(await links.loadMany()), byKey(values[relation.propertyName] as ObjectLiteral[])];
    for (const [change, from, other] of [
      ['remove', present, wanted],
      ['add', wanted, present],
    ] as const) {
      const rows = [...from].flatMap(([key, each]) => (other.has(key) ? [] : [each]));
      while (rows.length > 0) await links[change](rows.splice(0, LINKS_PER_QUERY));
    }
  }
}
