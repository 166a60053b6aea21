import type { QueryRunner } from 'typeorm';
import { createPrivateTag } from '../../http/private-tags.js';
import { isRecord } from '../../http/records.js';
import type { Row } from '../../models/adapter/metadata.js';
import { reload } from '../../models/execution/select.js';
import { referenceTo } from '../../models/persistence/relation-sync.js';
import { isReference } from '../../models/query/references.js';
import type { RelationMetadata } from '../connection/data-source.js';
import type { EntityModel, TypeOrmRelation } from '../metadata/entity-model.js';
import { Snapshot } from './snapshot.js';

/** Of rows that were loaded for a write. Saving one that is unchanged would write whatever it was loaded wrongly with. */
const loaded = createPrivateTag<Snapshot>();
const cascadedTo = new WeakMap<EntityModel, boolean>();

export function watchForCascades(model: EntityModel, rows: readonly Row[]): void {
  if (!cascadedTo.has(model)) {
    const relations = model.database.dataSource.entityMetadatas.flatMap((metadata) => metadata.relations);
    cascadedTo.set(
      model,
      relations.some((relation) => cascades(relation) && relation.inverseEntityMetadata === model.metadata),
    );
  }
  if (cascadedTo.get(model)) for (const row of rows) loaded.set(row, new Snapshot(model, row));
}

export function cascades({ isCascadeInsert, isCascadeUpdate, persistenceEnabled }: RelationMetadata): boolean {
  return persistenceEnabled && (isCascadeInsert || isCascadeUpdate);
}

/** The related objects that `save` would save along with a row. */
export function cascadedFrom(holder: Row, relation: TypeOrmRelation): Row[] {
  if (!cascades(relation.metadata)) return [];
  const related = [relation.read(holder)].flat().filter(isRecord);
  return related.filter((row) => !isReference(row) && loaded.get(row)?.isUnchanged() !== true);
}

/** Saves those that the row holds the key of, which comes before its own write, or those of its other relations. */
export async function cascade(
  model: EntityModel,
  row: Row,
  when: 'before' | 'after',
  { manager }: QueryRunner,
): Promise<void> {
  for (const relation of model.relations.values()) {
    if ((relation.foreignKeyOn === 'self') !== (when === 'before')) continue;
    const { metadata, target, inverse } = relation;
    for (const related of cascadedFrom(row, relation)) {
      if (!metadata.isCascadeInsert || !metadata.isCascadeUpdate) {
        const hasKey = target.metadata.hasId(related);
        const [stored] = hasKey
          ? await reload(target, [related], { connection: manager.queryRunner, raw: true, withDeleted: true })
          : [];
        if (stored ? !metadata.isCascadeUpdate : !metadata.isCascadeInsert) continue;
      }
      await saveAlone(related, target, row, inverse as TypeOrmRelation | undefined, manager);
    }
  }
}

/** Its relations back to `parent` are out of sight meanwhile, or a cascade of its own would save the parent too. */
async function saveAlone(
  row: Row,
  model: EntityModel,
  parent: Row,
  inverse: TypeOrmRelation | undefined,
  manager: QueryRunner['manager'],
): Promise<void> {
  const backwards = [...model.relations.values()].filter(
    (relation) => relation === inverse || [relation.read(row)].flat().includes(parent),
  );
  const before = backwards.map((relation) => relation.read(row));
  for (const relation of backwards) {
    relation.metadata.setEntityValue(row, relation === inverse ? referenceTo(parent, relation) : undefined);
  }
  try {
    await manager.save(model.isRow(row) ? row.constructor : model.metadata.target, row);
  } finally {
    backwards.forEach((relation, index) => relation.metadata.setEntityValue(row, before[index]));
  }
}
