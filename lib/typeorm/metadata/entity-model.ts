import type { EntityMetadata } from 'typeorm';
import type { ModelAdapter } from '../../models/adapter/adapter.js';
import type { JoinColumn, Model, Relation, Row } from '../../models/adapter/metadata.js';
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

const ORPHAN_ACTIONS = { nullify: 'unlink', delete: 'delete', 'soft-delete': 'softDelete', disable: 'keep' } as const;

/** Describes a TypeORM entity as a `Model`, which is the form of metadata that `models/` reads. */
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
  /** A new entity that has only the values that its constructor and property initializers give it. */
  readonly blank: Row;
  readonly #columnsByMetadata = new Map<ColumnMetadata, TypeOrmColumn>();
  readonly #columnsByName = new Map<string, TypeOrmColumn>();
  #relations: ReadonlyMap<string, TypeOrmRelation> | undefined;

  constructor(readonly metadata: EntityMetadata) {
    const { columns, uniques, indices, target } = metadata;
    this.database = TypeOrmDatabase.of(dataSourceOf(metadata));
    this.blank = metadata.create(undefined, { fromDeserializer: true }) as Row;
    this.name = metadata.name;
    this.type = typeof target === 'function' ? target : undefined;
    this.tableName = tableNameOf(metadata);
    const propertyColumns = this.#columnsOf(columns.filter(({ isVirtual }) => !isVirtual));
    this.columns = new Map(propertyColumns.map((column) => [column.path, column]));
    this.primaryKeys = this.#columnsOf(metadata.primaryColumns);
    // A partial index doesn't make its columns unique across the whole table.
    this.uniqueKeys = [...uniques, ...indices.filter(({ isUnique, where }) => isUnique && !where)]
      .map((constraint) => this.#columnsOf(constraint.columns))
      .filter((uniqueKey) => uniqueKey.length > 0);
    this.versionColumns = this.#columnsOf([metadata.versionColumn, metadata.updateDateColumn]);
    this.deletedAt = metadata.deleteDateColumn && this.column(metadata.deleteDateColumn);
    if (metadata.discriminatorColumn && metadata.parentEntityMetadata) {
      const values = [metadata, ...metadata.childEntityMetadatas].map(({ discriminatorValue }) => discriminatorValue);
      this.discriminatorCondition = columnIn(this.column(metadata.discriminatorColumn), values);
    }
  }

  /** Returns the model of a related entity. */
  protected abstract modelOf(metadata: EntityMetadata): EntityModel;

  /**
   * Returns the `Column` for a column's metadata, which is the same object each time. Columns are also cached by name,
   * because under single-table inheritance each entity has its own metadata object for the same column.
   */
  column(metadata: ColumnMetadata): TypeOrmColumn {
    const cached = this.#columnsByMetadata.get(metadata);
    if (cached) return cached;
    const name = `${metadata.databaseName} ${metadata.propertyPath}`;
    const column = this.#columnsByName.get(name) ?? describeColumn(metadata, this.blank);
    this.#columnsByName.set(name, column);
    this.#columnsByMetadata.set(metadata, column);
    return column;
  }

  /** The relations are described on first use, because two models may refer to each other. */
  get relations(): ReadonlyMap<string, TypeOrmRelation> {
    this.#relations ??= new Map(
      this.metadata.relations.map((relation) => [
        relation.propertyPath,
        describeRelation(relation, this, this.modelOf(relation.inverseEntityMetadata)),
      ]),
    );
    return this.#relations;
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

  /** An entity is created as TypeORM would load it, so that the copy has the private members of its class. */
  copyRow(row: Row): Row {
    if (!this.isRow(row)) return Object.setPrototypeOf({ ...row }, Reflect.getPrototypeOf(row)) as Row;
    const metadata = this.metadata.findInheritanceMetadata(row);
    const copy = metadata.create(undefined, { fromDeserializer: true }) as Row;
    Object.setPrototypeOf(copy, Reflect.getPrototypeOf(row));
    for (const name of Object.keys(copy)) if (!Object.hasOwn(row, name)) delete copy[name];
    for (const [name, value] of Object.entries(row)) {
      // An arrow function in a property is bound to its own entity, so the copy keeps the one that it has.
      if (typeof value !== 'function' || !Object.hasOwn(copy, name)) copy[name] = value;
    }
    for (const { path } of this.columns.values()) {
      if (Object.hasOwn(row, path) || row[path] === copy[path]) continue;
      // The column is a getter with a setter, which keeps its value in a private member.
      Reflect.set(copy, path, row[path]);
    }
    return copy;
  }

  findModel(declared: object): Model | undefined {
    const { dataSource } = this.database;
    const entity = declared as Function;
    return dataSource.hasMetadata(entity) ? this.modelOf(dataSource.getMetadata(entity)) : undefined;
  }

  #columnsOf(columns: readonly (ColumnMetadata | undefined)[]): TypeOrmColumn[] {
    return columns.flatMap((metadata) => (metadata ? [this.column(metadata)] : []));
  }
}

function tableNameOf({ tablePath }: EntityMetadata): string[] {
  return tablePath.split('.').filter(Boolean);
}

function describeRelation(metadata: RelationMetadata, model: EntityModel, target: EntityModel): TypeOrmRelation {
  const { inverseRelation, isManyToMany, isOneToMany, isOneToOne } = metadata;
  const { foreignKeyOn, joinColumns, junction } = describeJoin(metadata, model, target);
  // TypeORM reads `orphanedRowAction` from the many-to-one side.
  const orphanedRowAction = isOneToMany ? inverseRelation?.orphanedRowAction : undefined;
  return {
    metadata,
    target,
    foreignKeyOn,
    model,
    path: metadata.propertyPath,
    isMany: isManyToMany || isOneToMany,
    hasOneParent: isOneToMany || isOneToOne,
    joinColumns,
    junction,
    get inverse() {
      return foreignKeyOn === 'target' ? target.relations.get(inverseRelation?.propertyPath ?? '') : undefined;
    },
    get owningSide() {
      return metadata.isManyToManyNotOwner ? target.relations.get(inverseRelation?.propertyPath ?? '') : undefined;
    },
    keyProperties: model.metadata.relationIds
      .filter(({ relation }) => relation.propertyPath === metadata.propertyPath)
      .map(({ propertyName }) => propertyName),
    orphanAction: ORPHAN_ACTIONS[orphanedRowAction || 'nullify'],
    isReadOnly: !metadata.persistenceEnabled,
    isEager: metadata.isEager,
    isLazy: metadata.isLazy,
    read: (row): unknown => metadata.getEntityValue(row),
  };
}

/** Finds the table that holds a relation's foreign key, and the columns that a join compares. */
function describeJoin(
  metadata: RelationMetadata,
  model: EntityModel,
  target: EntityModel,
): Pick<Relation, 'foreignKeyOn' | 'joinColumns' | 'junction'> {
  const { isOwning, isManyToMany } = metadata;
  // TypeORM records the join columns on the owning side, which is the side with `@JoinColumn` or `@JoinTable`.
  const owningSide = isOwning ? metadata : (metadata.inverseRelation ?? metadata);
  const { joinColumns, inverseJoinColumns, junctionEntityMetadata } = owningSide;

  if (isManyToMany) {
    const keysToModel = isOwning ? joinColumns : inverseJoinColumns;
    const keysToTarget = isOwning ? inverseJoinColumns : joinColumns;
    return {
      foreignKeyOn: 'junction',
      joinColumns: pairWithReferenced(keysToModel, model),
      junction: junctionEntityMetadata && {
        tableName: tableNameOf(junctionEntityMetadata),
        joinColumns: pairWithReferenced(keysToTarget, target),
      },
    };
  }
  if (isOwning) {
    const pairs = pairWithReferenced(joinColumns, target, model);
    return { foreignKeyOn: 'self', joinColumns: pairs.map(([referenced, foreignKey]) => [foreignKey, referenced]) };
  }
  return { foreignKeyOn: 'target', joinColumns: pairWithReferenced(joinColumns, model, target) };
}

/**
 * Returns a `[referenced, foreignKey]` pair for each column of a foreign key. `foreignKeyModel` is the model whose
 * table holds the foreign key. A junction table has no model.
 */
function pairWithReferenced(
  foreignKeys: readonly ColumnMetadata[],
  referencedModel: EntityModel,
  foreignKeyModel?: EntityModel,
): JoinColumn[] {
  return foreignKeys.map((foreignKey) => [
    referencedModel.column(foreignKey.referencedColumn as ColumnMetadata),
    foreignKeyModel?.column(foreignKey) ?? describeColumn(foreignKey, {}),
  ]);
}
