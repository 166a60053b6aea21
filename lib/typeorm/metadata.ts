import type { EntityMetadata } from 'typeorm';

export type Column = EntityMetadata['columns'][number];
export type Relation = EntityMetadata['relations'][number];

export function holdsMany(relation: Relation | undefined): boolean {
  return relation !== undefined && (relation.isOneToMany || relation.isManyToMany);
}
