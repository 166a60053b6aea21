/** Runs the `cascade: ['insert', 'update']` option of relations, as TypeORM's `save` would. */

import type { EntityManager, QueryRunner } from 'typeorm';
import { createPrivateTag } from '../../http/private-tags.js';
import { isRecord } from '../../http/records.js';
import type { Row } from '../../models/adapter/metadata.js';
import { reload } from '../../models/execution/select.js';
import { isReference, referenceTo } from '../../models/query/references.js';
import type { RelationMetadata } from '../connection/data-source.js';
import type { EntityModel, TypeOrmRelation } from '../metadata/entity-model.js';
import { Snapshot } from './snapshot.js';

/**
 * A snapshot of each row that was loaded for a write. A cascade skips a row that still matches its snapshot, because
 * saving it would overwrite any column that doesn't load exactly as it is stored.
 */
const snapshots = createPrivateTag<Snapshot>();
const isCascadeTarget = new WeakMap<EntityModel, boolean>();

/** Takes snapshots of rows that were loaded for a write, if any relation cascades to their entity. */
export function watchForCascades(model: EntityModel, rows: readonly Row[]): void {
  if (!isCascadeTarget.has(model)) {
    const relations = model.database.dataSource.entityMetadatas.flatMap((metadata) => metadata.relations);
    const isTarget = relations.some(
      (relation) => cascadesSave(relation) && relation.inverseEntityMetadata === model.metadata,
    );
    isCascadeTarget.set(model, isTarget);
  }
  if (!isCascadeTarget.get(model)) return;
  for (const row of rows) snapshots.set(row, new Snapshot(model, row));
}

export function cascadesSave({ isCascadeInsert, isCascadeUpdate, persistenceEnabled }: RelationMetadata): boolean {
  return persistenceEnabled && (isCascadeInsert || isCascadeUpdate);
}

/** Returns the objects in this relation of a row that a cascade would save. */
export function cascadedFrom(row: Row, relation: TypeOrmRelation): Row[] {
  if (!cascadesSave(relation.metadata)) return [];
  const related = [relation.read(row)].flat().filter(isRecord);
  return related.filter((object) => !isReference(object) && snapshots.get(object)?.isUnchanged() !== true);
}

/**
 * Saves the objects that a row cascades to. Those that the row's foreign keys refer to are saved `before` the row's own
 * write, and the others `after` it.
 */
export async function runCascades(
  model: EntityModel,
  row: Row,
  when: 'before' | 'after',
  runner: QueryRunner,
): Promise<void> {
  for (const relation of model.relations.values()) {
    if ((relation.foreignKeyOn === 'self' ? 'before' : 'after') !== when) continue;
    for (const related of cascadedFrom(row, relation)) {
      if (await allowsCascade(relation, related, runner)) await saveRelated(related, relation, row, runner.manager);
    }
  }
}

/** A relation may cascade only inserts or only updates. Which of the two applies depends on whether the row exists. */
async function allowsCascade(
  { metadata, target }: TypeOrmRelation,
  related: Row,
  runner: QueryRunner,
): Promise<boolean> {
  if (metadata.isCascadeInsert && metadata.isCascadeUpdate) return true;
  const query = { connection: runner, raw: true, withDeleted: true } as const;
  const [stored] = target.metadata.hasId(related) ? await reload(target, [related], query) : [];
  return stored ? metadata.isCascadeUpdate : metadata.isCascadeInsert;
}

/**
 * Saves a related object. Its relations back to `parent` are replaced meanwhile, so that it can't cascade to the
 * parent.
 */
async function saveRelated(
  related: Row,
  { target, inverse }: TypeOrmRelation,
  parent: Row,
  manager: EntityManager,
): Promise<void> {
  const backReferences = [...target.relations.values()]
    .filter((relation) => relation === inverse || [relation.read(related)].flat().includes(parent))
    .map((relation) => ({ relation, original: relation.read(related) }));
  for (const { relation } of backReferences) {
    relation.metadata.setEntityValue(related, relation === inverse ? referenceTo(parent, relation) : undefined);
  }
  try {
    await manager.save(target.isRow(related) ? related.constructor : target.metadata.target, related);
  } finally {
    for (const { relation, original } of backReferences) relation.metadata.setEntityValue(related, original);
  }
}
