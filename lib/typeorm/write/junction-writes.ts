/** Writes a many-to-many relation's links. Subscribers hear of each junction row, as they do under `save`. */
import type { EntityMetadata, QueryRunner } from 'typeorm';
import type { Data } from '../../http/records.js';
import type { Relation, Row } from '../../models/adapter/metadata.js';
import { junctionCells, linkStatements, unlinkStatements } from '../../sql/compiler/writes.js';
import type { EntityModel, TypeOrmRelation } from '../metadata/entity-model.js';
import { hasListeners } from '../metadata/listeners.js';
import { announce } from './writes-with-hooks.js';

type Links = readonly (readonly [Row, Row])[];

export async function insertLinks(relation: Relation, links: Links, runner: QueryRunner): Promise<void> {
  const { broadcaster } = runner;
  const junction = junctionOf(relation);
  const heard = hasListeners(junction, 'insert') ? identifiersOf(relation, links) : [];
  await announce((result) => heard.forEach(() => broadcaster.broadcastBeforeInsertEvent(result, junction, undefined)));
  for (const write of linkStatements(relation, links)) {
    await (relation.model as EntityModel).database.run(runner, write);
  }
  await announce((result) =>
    heard.forEach((key) => broadcaster.broadcastAfterInsertEvent(result, junction, undefined, key)),
  );
}

export async function deleteLinks(relation: Relation, links: Links, runner: QueryRunner): Promise<void> {
  const { broadcaster } = runner;
  const junction = junctionOf(relation);
  const heard = hasListeners(junction, 'remove') ? identifiersOf(relation, links) : [];
  await announce((result) =>
    heard.forEach((key) => broadcaster.broadcastBeforeRemoveEvent(result, junction, undefined, undefined, key)),
  );
  for (const write of unlinkStatements(relation, links)) {
    await (relation.model as EntityModel).database.run(runner, write);
  }
  await announce((result) =>
    heard.forEach((key) => broadcaster.broadcastAfterRemoveEvent(result, junction, undefined, undefined, key)),
  );
}

function junctionOf(relation: Relation): EntityMetadata {
  const { metadata } = relation as TypeOrmRelation;
  return (metadata.junctionEntityMetadata ?? metadata.inverseRelation?.junctionEntityMetadata) as EntityMetadata;
}

/** Each junction row's primary key, which an event gives as `entityId`. */
function identifiersOf(relation: Relation, links: Links): Data[] {
  return links.map((link) =>
    Object.fromEntries([...junctionCells(relation, link)].map(([{ path }, value]) => [path, value])),
  );
}
