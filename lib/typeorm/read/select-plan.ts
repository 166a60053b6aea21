/** Decides which columns and joins a `SELECT` needs, and turns the driver's records into entities (hydration). */

import type { EntityMetadata, QueryRunner } from 'typeorm';
import type { Data } from '../../http/records.js';
import type { Column, Relation, Row } from '../../models/adapter/metadata.js';
import type { Include, IncludeConditions } from '../../models/adapter/query.js';
import { recordEtagColumns } from '../../models/query/etag-columns.js';
import { markReference } from '../../models/query/references.js';
import { recordSoftDeletedRelation } from '../../models/query/soft-deleted-relations.js';
import { relatedTables, SqlQuery } from '../../sql/compiler/select.js';
import { Statement } from '../../sql/compiler/statement.js';
import type { ColumnMetadata } from '../connection/data-source.js';
import type { TypeOrmColumn } from '../metadata/columns.js';
import type { EntityModel, TypeOrmRelation } from '../metadata/entity-model.js';
import { writeScopeForRow } from './scopes.js';

/** The state of hydrating one statement's records. */
export interface HydrationContext {
  readonly runner: QueryRunner;
  /** The entities that each plan has created, so that the caller can load their to-many relations afterwards. */
  readonly rows: Map<SelectPlan, Row[]>;
  /** The conditions that the statement was compiled with. */
  readonly conditions?: IncludeConditions;
}

/**
 * Which columns a plan selects.
 *
 * - `loaded`: the columns that TypeORM's `find` would load.
 * - `raw`: the stored columns, including hidden ones and foreign keys, as `SelectQuery.raw` asks.
 * - `returning`: the `loaded` columns and the foreign keys of the included relations, for a write's `RETURNING` clause.
 *   Such a plan has no table alias, no joins and no counts.
 */
export type SelectMode = 'loaded' | 'raw' | 'returning';

/** Generates aliases that are unique among a plan and the plans that are joined to it. */
class AliasGenerator {
  #count = 0;

  constructor(private readonly prefix: string) {}

  nextTableAlias(): string {
    return `${this.prefix}${this.#count++}`;
  }

  nextColumnAlias(): string {
    return `${this.prefix}c${this.#count++}`;
  }
}

/** The cache key for a query that has no `include`. */
const NO_INCLUDE = {};
const planCache: Record<SelectMode, WeakMap<object, WeakMap<EntityModel, SelectPlan>>> = {
  loaded: new WeakMap(),
  raw: new WeakMap(),
  returning: new WeakMap(),
};

/**
 * Returns the cached plan for a model, an include and a mode. The plan's aliases start with `aliasPrefix`. The prefix
 * is not part of the cache key, so a caller must always pass the same prefix with the same include.
 */
export function selectPlanOf(
  model: EntityModel,
  include: Include | undefined,
  mode: SelectMode,
  aliasPrefix = 's',
): SelectPlan {
  const cacheKey = include ?? NO_INCLUDE;
  let plansByModel = planCache[mode].get(cacheKey);
  if (!plansByModel) {
    plansByModel = new WeakMap();
    planCache[mode].set(cacheKey, plansByModel);
  }
  let plan = plansByModel.get(model);
  if (!plan) {
    plan = new SelectPlan(model, include, mode, new AliasGenerator(aliasPrefix));
    plansByModel.set(model, plan);
  }
  return plan;
}

/** One table of a `SELECT`. Each to-one relation that is joined to the table has a plan of its own inside this one. */
export class SelectPlan {
  /** The table's alias. */
  readonly alias: string;
  /** The included to-many relations, which the caller must load with separate statements. */
  readonly toMany: (readonly [TypeOrmRelation, Include])[] = [];

  // These fields produce the SQL. They cover this table and every table that is joined to it.
  readonly #selections: string[] = [];
  #selectionsSql: string | undefined;
  #joins = '';
  readonly #plans: SelectPlan[] = [this];

  // These fields say where a record holds the values of this table's entity.
  readonly #columns: { column: TypeOrmColumn; resultAlias: string }[] = [];
  readonly #counts: { property: string; relation: Relation; resultAlias: string }[] = [];
  /** For `withEtagColumns`, every stored column and its result alias. Otherwise the lists are empty. */
  readonly #etagColumns: Column[] = [];
  readonly #etagAliases: string[] = [];
  readonly #toOne: { relation: TypeOrmRelation; plan: SelectPlan }[] = [];

  constructor(
    readonly model: EntityModel,
    include: Include | undefined,
    readonly mode: SelectMode,
    private readonly aliases: AliasGenerator,
  ) {
    this.alias = mode === 'returning' ? '' : aliases.nextTableAlias();
    for (const metadata of model.metadata.columns) this.#addColumn(metadata, include);
    if (mode === 'returning' || !include) return;

    for (const [property, relation] of include.counts) {
      this.#counts.push({ property, relation, resultAlias: aliases.nextColumnAlias() });
    }
    for (const [relation, relatedInclude] of include.relations as ReadonlyMap<TypeOrmRelation, Include>) {
      if (relation.isMany) this.toMany.push([relation, relatedInclude]);
      else this.#addJoin(relation, relatedInclude);
    }
  }

  /** The `LEFT JOIN` clauses of the included to-one relations, each with a leading space. */
  get joins(): string {
    return this.#joins;
  }

  /** Returns the list of expressions that follows `SELECT` or `RETURNING`. */
  select(statement: Statement, conditions?: IncludeConditions): string {
    this.#selectionsSql ??= this.#selections.join(', ');
    const computed = this.#plans.flatMap((plan) => plan.#computedSelections(statement, conditions));
    return computed.length > 0 ? [this.#selectionsSql, ...computed].join(', ') : this.#selectionsSql;
  }

  /**
   * Creates this table's entity from a record, and adds it to the context. Returns undefined if all of the table's
   * columns are null, as they are when an outer join has found no row.
   */
  hydrate(record: Data, context: HydrationContext): Row | undefined {
    if (this.#columns.every(({ resultAlias }) => record[resultAlias] == null)) return undefined;
    const metadata = this.#entityMetadataOf(record);
    const row = metadata.create(context.runner, { fromDeserializer: true }) as Row;
    if (this.#etagAliases.length > 0) {
      const etagValues = this.#etagAliases.map((resultAlias) => record[resultAlias]);
      recordEtagColumns(row, this.#etagColumns, etagValues);
    }
    this.#hydrateColumns(row, metadata, record);
    for (const { property, resultAlias } of this.#counts) row[property] = Number(record[resultAlias]);
    this.#hydrateRelations(row, metadata, record, context);
    context.conditions?.flags.get(this.model)?.forEach((flag, index) => {
      context.conditions?.recordFlag(row, flag, Number(record[this.#flagAlias(index)]) === 1);
    });

    const rows = context.rows.get(this);
    if (rows) rows.push(row);
    else context.rows.set(this, [row]);
    return row;
  }

  #addColumn(metadata: ColumnMetadata, include: Include | undefined): void {
    const column = this.model.column(metadata);
    let resultAlias: string | undefined;
    if (this.#loadsColumn(metadata, include)) {
      resultAlias = this.#addSelection(column.selection(this.alias));
      this.#columns.push({ column, resultAlias });
    }
    if (include?.withEtagColumns && !metadata.isVirtualProperty) {
      // A column that only the ETag needs is selected as a digest, unless it is a foreign key.
      const { dialect } = this.model.database;
      resultAlias ??= this.#addSelection(
        metadata.isVirtual ? column.selection(this.alias) : dialect.digest(column.sql(this.alias)),
      );
      this.#etagColumns.push(column);
      this.#etagAliases.push(resultAlias);
    }
  }

  /**
   * Whether the entity gets this column's value. In TypeORM's metadata, `isVirtual` marks a column that has no
   * property, such as a relation's foreign key, and `isVirtualProperty` marks a `@VirtualColumn`, which is not stored.
   */
  #loadsColumn(metadata: ColumnMetadata, include: Include | undefined): boolean {
    const { isPrimary, isDiscriminator, isDeleteDate, isVirtual, isVirtualProperty, referencedColumn } = metadata;
    if (isPrimary || isDiscriminator || isDeleteDate) return true;
    if (this.mode === 'raw') return !isVirtualProperty && (!isVirtual || Boolean(referencedColumn));
    if (!isVirtual) return metadata.isSelect;
    if (this.mode !== 'returning' || !include) return false;
    const column = this.model.column(metadata);
    return [...include.relations.keys()].some(({ joinColumns }) => joinColumns.some(([local]) => local === column));
  }

  /** Selects an expression, and returns its result alias. */
  #addSelection(sql: string): string {
    const resultAlias = this.aliases.nextColumnAlias();
    this.#selections.push(`${sql} AS ${resultAlias}`);
    return resultAlias;
  }

  /** Compiles this table's counts and flags. They may have parameters, so they are compiled for each statement. */
  #computedSelections(statement: Statement, conditions: IncludeConditions | undefined): string[] {
    const { model, alias } = this;
    const compiler = (): SqlQuery => new SqlQuery(statement, model, alias, writeScopeForRow);
    const counts = this.#counts.map(({ relation, resultAlias }) => {
      const count = compiler().operand({ via: [], count: relation, where: conditions?.counted.get(relation) });
      return `${count} AS ${resultAlias}`;
    });
    const flags = conditions?.flags
      .get(model)
      ?.map((flag, index) => `CASE WHEN ${compiler().condition(flag)} THEN 1 ELSE 0 END AS ${this.#flagAlias(index)}`);
    return flags ? [...counts, ...flags] : counts;
  }

  #flagAlias(index: number): string {
    return `${this.alias}f${index}`;
  }

  #addJoin(relation: TypeOrmRelation, include: Include): void {
    const plan = new SelectPlan(relation.target, include, this.mode, this.aliases);
    // A join binds no parameters, so its SQL can be compiled once with a temporary statement.
    const statement = new Statement(this.model.database.dialect);
    const { from, on } = relatedTables(relation, (column) => column.sql(this.alias), plan.alias, statement);
    // A soft-deleted row that this table's foreign key refers to is still joined, so that hydration can record it.
    const deletedAt = relation.foreignKeyOn === 'target' ? relation.target.deletedAt : undefined;
    const notDeleted = deletedAt ? ` AND ${deletedAt.sql(plan.alias)} IS NULL` : '';
    this.#joins += ` LEFT JOIN ${from} ON ${on}${notDeleted}${plan.joins}`;
    this.#selections.push(...plan.#selections);
    this.#plans.push(...plan.#plans);
    this.#toOne.push({ relation, plan });
  }

  /** Returns the metadata of a record's entity. Under single-table inheritance, the discriminator column names it. */
  #entityMetadataOf(record: Data): EntityMetadata {
    const { metadata } = this.model;
    if (!metadata.discriminatorColumn) return metadata;
    const discriminator = this.#columns.find(({ column }) => column.metadata.isDiscriminator);
    const value = discriminator && record[discriminator.resultAlias];
    return metadata.childEntityMetadatas.find(({ discriminatorValue }) => discriminatorValue === value) ?? metadata;
  }

  #hydrateColumns(row: Row, entity: EntityMetadata, record: Data): void {
    for (const { column, resultAlias } of this.#columns) {
      const { metadata } = column;
      if (entity.discriminatorColumn && !entityHasColumn(entity, metadata)) continue;
      if (!metadata.isVirtual) column.write(row, column.fromDatabase(record[resultAlias]));
      else if (metadata.relationMetadata) setReference(row, metadata, column.fromDatabase(record[resultAlias]));
    }
  }

  #hydrateRelations(row: Row, entity: EntityMetadata, record: Data, context: HydrationContext): void {
    for (const { relation, plan } of this.#toOne) {
      if (entity.discriminatorColumn && !entity.findRelationWithPropertyPath(relation.path)) continue;
      const related = plan.hydrate(record, context);
      const isDeleted = related && relation.target.deletedAt?.read(related) != null;
      if (isDeleted) recordSoftDeletedRelation(row, relation, related);
      relation.metadata.setEntityValue(row, isDeleted ? null : (related ?? null));
    }
  }
}

/**
 * Whether an entity declares or inherits a column. TypeORM also lists the columns of an entity's subclasses as its own.
 */
function entityHasColumn({ columns, childEntityMetadatas }: EntityMetadata, { propertyPath }: ColumnMetadata): boolean {
  return columns.some(
    (column) =>
      column.propertyPath === propertyPath && !childEntityMetadatas.some(({ target }) => target === column.target),
  );
}

/**
 * Assigns a foreign key that has no property of its own. The relation's property gets an object that holds only the
 * key, as it does in the `databaseEntity` of TypeORM's events.
 */
function setReference(row: Row, { relationMetadata, referencedColumn }: ColumnMetadata, key: unknown): void {
  if (key === null) {
    relationMetadata?.setEntityValue(row, null);
    return;
  }
  // An earlier column of a composite foreign key may have created the object already.
  const reference = markReference((relationMetadata?.getEntityValue(row) as Row | undefined) ?? {});
  referencedColumn?.setEntityValue(reference, key);
  relationMetadata?.setEntityValue(row, reference);
}
