/**
 * Writes the links of a many-to-many relation. Subscribers get an event for each junction row, as they do with `save`.
 */

import type { EntityMetadata, QueryRunner } from 'typeorm';
import type { Data } from '../../http/records.js';
import type { Link } from '../../models/adapter/adapter.js';
import type { Relation } from '../../models/adapter/metadata.js';
import { junctionRowOf, linkStatements, unlinkStatements } from '../../sql/compiler/writes.js';
import { awaitListeners } from '../hooks/broadcast.js';
import type { EntityModel, TypeOrmRelation } from '../metadata/entity-model.js';
import { hasListeners } from '../metadata/listeners.js';

export async function insertLinks(
  model: EntityModel,
  relation: TypeOrmRelation,
  links: readonly Link[],
  runner: QueryRunner,
): Promise<void> {
  const { broadcaster } = runner;
  const junction = junctionOf(relation);
  const ids = hasListeners(junction, 'insert') ? entityIdsOf(relation, links) : [];
  await awaitListeners((result) =>
    ids.forEach(() => broadcaster.broadcastBeforeInsertEvent(result, junction, undefined)),
  );
  for (const writeSql of linkStatements(relation, links)) await model.database.run(runner, writeSql);
  await awaitListeners((result) =>
    ids.forEach((id) => broadcaster.broadcastAfterInsertEvent(result, junction, undefined, id)),
  );
}

export async function deleteLinks(
  model: EntityModel,
  relation: TypeOrmRelation,
  links: readonly Link[],
  runner: QueryRunner,
): Promise<void> {
  const { broadcaster } = runner;
  const junction = junctionOf(relation);
  const ids = hasListeners(junction, 'remove') ? entityIdsOf(relation, links) : [];
  await awaitListeners((result) =>
    ids.forEach((id) => broadcaster.broadcastBeforeRemoveEvent(result, junction, undefined, undefined, id)),
  );
  for (const writeSql of unlinkStatements(relation, links)) await model.database.run(runner, writeSql);
  await awaitListeners((result) =>
    ids.forEach((id) => broadcaster.broadcastAfterRemoveEvent(result, junction, undefined, undefined, id)),
  );
}

function junctionOf({ metadata, path }: TypeOrmRelation): EntityMetadata {
  const junction = metadata.junctionEntityMetadata ?? metadata.inverseRelation?.junctionEntityMetadata;
  if (!junction) throw new Error(`The relation "${path}" has no junction table. Add @JoinTable() to one of its sides.`);
  return junction;
}

/** Returns each junction row's primary key, which an event passes as `entityId`. */
function entityIdsOf(relation: Relation, links: readonly Link[]): Data[] {
  return links.map((link) =>
    Object.fromEntries([...junctionRowOf(relation, link)].map(([{ path }, value]) => [path, value])),
  );
}
