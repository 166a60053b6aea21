import type { EntityMetadata } from 'typeorm';
import type { ModelAdapter } from '../../models/adapter/adapter.js';
import type { Column, Model, Relation, Row } from '../../models/adapter/metadata.js';
import type { Condition } from '../../models/adapter/query.js';
import { columnIn } from '../../models/query/conditions.js';
import { dataSourceOf, type ColumnMetadata, type RelationMetadata } from '../connection/data-source.js';
import { TypeOrmDatabase } from '../connection/database.js';
import { describeColumn, type TypeOrmColumn } from './columns.js';
import { interceptsWrite } from './listeners.js';

export interface TypeOrmRelation extends Relation {
  readonly metadata: RelationMetadata;
  readonly target: EntityModel;
}

const ORPHANS = { nullify: 'unlink', delete: 'delete', 'soft-delete': 'softDelete', disable: 'keep' } as const;

/** An entity's metadata, as the model layer reads it. */
export abstract class EntityModel implements Model {
  readonly name: string;
  readonly tableName: readonly string[];
  readonly columns: ReadonlyMap<string, TypeOrmColumn>;
  readonly primaryKeys: readonly TypeOrmColumn[];
  readonly uniqueKeys: readonly (readonly TypeOrmColumn[])[];
  readonly versionColumns: readonly TypeOrmColumn[];
  readonly deletedAt: TypeOrmColumn | undefined;
  readonly discriminatorCondition: Condition | undefined;
  readonly type: Function | undefined;
  readonly database: TypeOrmDatabase;
  abstract readonly adapter: ModelAdapter;
  /** An entity as its constructor leaves it. */
  readonly blank: Row;
  readonly #described = new Map<string | ColumnMetadata, TypeOrmColumn>();
  #relations: ReadonlyMap<string, TypeOrmRelation> | undefined;

  constructor(readonly metadata: EntityMetadata) {
    const { columns, uniques, indices, discriminatorColumn, parentEntityMetadata, target } = metadata;
    const describe = (some: readonly (ColumnMetadata | undefined)[]): TypeOrmColumn[] =>
      some.flatMap((each) => (each ? [this.column(each)] : []));
    this.database = TypeOrmDatabase.of(dataSourceOf(metadata));
    this.blank = metadata.create(undefined, { fromDeserializer: true }) as Row;
    this.name = metadata.name;
    this.type = typeof target === 'function' ? target : undefined;
    this.tableName = metadata.tablePath.split('.').filter(Boolean);
    this.columns = new Map(
      describe(columns.filter(({ isVirtual }) => !isVirtual)).map((column) => [column.path, column]),
    );
    this.primaryKeys = describe(metadata.primaryColumns);
    this.uniqueKeys = [...uniques, ...indices.filter(({ isUnique, where }) => isUnique && !where)]
      .map((set) => describe(set.columns))
      .filter((set) => set.length > 0);
    this.versionColumns = describe([metadata.versionColumn, metadata.updateDateColumn]);
    [this.deletedAt] = describe([metadata.deleteDateColumn]);
    const kinds = [metadata, ...metadata.childEntityMetadatas].map(({ discriminatorValue }) => discriminatorValue);
    this.discriminatorCondition =
      discriminatorColumn && parentEntityMetadata && columnIn(this.column(discriminatorColumn), kinds);
  }

  protected abstract modelOf(metadata: EntityMetadata): EntityModel;

  /** By name, because entities that share a table have metadata of their own for one column. */
  column(metadata: ColumnMetadata): TypeOrmColumn {
    const known = this.#described.get(metadata);
    if (known) return known;
    const key = `${metadata.databaseName} ${metadata.propertyPath}`;
    const column = this.#described.get(key) ?? describeColumn(metadata, this.blank);
    this.#described.set(key, column).set(metadata, column);
    return column;
  }

  /** Late, because relations go round in circles. */
  get relations(): ReadonlyMap<string, TypeOrmRelation> {
    return (this.#relations ??= new Map(
      this.metadata.relations.map((each) => [each.propertyPath, this.#describe(each)]),
    ));
  }

  computes(property: string): boolean {
    return (
      (property in this.blank && !Object.hasOwn(this.blank, property)) ||
      this.metadata.relationIds.some(({ propertyName }) => propertyName === property)
    );
  }

  interceptsWrite(operation: 'insert' | 'update', path: string): boolean {
    return interceptsWrite(this.metadata, operation, path);
  }

  isRow(value: unknown): boolean {
    return this.type !== undefined && value instanceof this.type;
  }

  #describe(metadata: RelationMetadata): TypeOrmRelation {
    const target = this.modelOf(metadata.inverseEntityMetadata);
    const { inverseRelation, isManyToMany, isOwning } = metadata;
    const foreignKeyOn = isManyToMany ? 'junction' : isOwning ? 'self' : 'target';
    const { joinColumns, inverseJoinColumns, junctionEntityMetadata } = isOwning
      ? metadata
      : (inverseRelation ?? metadata);
    const pairsOf = (
      columns: readonly ColumnMetadata[],
      referenced: EntityModel,
      holder?: EntityModel,
    ): [Column, Column][] =>
      columns.map((column) => [
        referenced.column(column.referencedColumn as ColumnMetadata),
        holder?.column(column) ?? describeColumn(column, {}),
      ]);
    const [near, far] = isOwning ? [joinColumns, inverseJoinColumns] : [inverseJoinColumns, joinColumns];
    return {
      metadata,
      target,
      foreignKeyOn,
      model: this,
      path: metadata.propertyPath,
      isMany: isManyToMany || metadata.isOneToMany,
      hasOneParent: metadata.isOneToMany || metadata.isOneToOne,
      joinColumns: {
        junction: () => pairsOf(near, this),
        self: () => pairsOf(joinColumns, target, this).map(([theirs, own]): [Column, Column] => [own, theirs]),
        target: () => pairsOf(joinColumns, this, target),
      }[foreignKeyOn](),
      junction:
        isManyToMany && junctionEntityMetadata
          ? {
              tableName: junctionEntityMetadata.tablePath.split('.').filter(Boolean),
              joinColumns: pairsOf(far, target),
            }
          : undefined,
      get inverse() {
        return foreignKeyOn === 'target' ? target.relations.get(inverseRelation?.propertyPath ?? '') : undefined;
      },
      orphanAction: ORPHANS[(metadata.isOneToMany && inverseRelation?.orphanedRowAction) || 'nullify'],
      isReadOnly: !metadata.persistenceEnabled,
      isEager: metadata.isEager,
      isLazy: metadata.isLazy,
      read: (row): unknown => metadata.getEntityValue(row),
    };
  }
}
