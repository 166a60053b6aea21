import type { EntityMetadata, QueryRunner } from 'typeorm';
import type { Data } from '../../http/records.js';
import type { Relation, Row } from '../../models/adapter/metadata.js';
import type { Include } from '../../models/adapter/query.js';
import { recordEtagColumns } from '../../models/query/etag-columns.js';
import { markReference } from '../../models/query/references.js';
import { recordSoftDeletedRelation } from '../../models/query/soft-deleted-relations.js';
import { relatedTables, SqlQuery } from '../../sql/compiler/select.js';
import { Statement } from '../../sql/compiler/statement.js';
import type { ColumnMetadata } from '../connection/data-source.js';
import type { TypeOrmColumn } from '../metadata/columns.js';
import type { EntityModel, TypeOrmRelation } from '../metadata/entity-model.js';

/** What one statement has loaded so far, for what is left to do. */
export interface Loading {
  readonly runner: QueryRunner;
  readonly rows: Map<SelectPlan, Row[]>;
}

/** Rows as the app has them, as they are stored (see `Selection`), or as a write returns them. */
export type SelectMode = 'loaded' | 'stored' | 'returning';

const NO_INCLUDE = {};
const shapes: Record<SelectMode, WeakMap<object, WeakMap<EntityModel, SelectPlan>>> = {
  loaded: new WeakMap(),
  stored: new WeakMap(),
  returning: new WeakMap(),
};

/** Its names begin with `prefix`, which must be the same each time. */
export function selectPlanOf(
  model: EntityModel,
  include: Include | undefined,
  kind: SelectMode,
  prefix = 's',
): SelectPlan {
  let byModel = shapes[kind].get(include ?? NO_INCLUDE);
  if (!byModel) shapes[kind].set(include ?? NO_INCLUDE, (byModel = new WeakMap()));
  let shape = byModel.get(model);
  if (!shape) byModel.set(model, (shape = new SelectPlan(model, include, kind, { count: 0, prefix })));
  return shape;
}

/** One table in a SELECT, with the to-one relations that are joined to it. It is worked out once. */
export class SelectPlan {
  readonly alias: string;
  readonly #selections: string[] = [];
  #selected: string | undefined;
  readonly toMany: (readonly [TypeOrmRelation, Include])[] = [];
  joins = '';
  /** Selected apart, because their conditions may have parameters. */
  readonly #counts: { model: EntityModel; alias: string; relation: Relation; cell: string }[] = [];
  readonly #counted: (readonly [property: string, cell: string])[] = [];
  readonly #cells: (readonly [TypeOrmColumn, string])[] = [];
  /** Every stored column's, where the rows' state is wanted. */
  readonly #stateCells: string[] = [];
  readonly #toOne: (readonly [TypeOrmRelation, SelectPlan])[] = [];

  constructor(
    readonly model: EntityModel,
    include: Include | undefined,
    readonly kind: SelectMode,
    names: { count: number; readonly prefix: string },
  ) {
    const alias = (this.alias = kind === 'returning' ? '' : names.prefix + names.count++);
    // Nothing here is a value, so its statement stays empty.
    const statement = new Statement(model.database.dialect);
    const select = (sql: string): string => {
      const cell = `${names.prefix}c${names.count++}`;
      this.#selections.push(`${sql} AS ${cell}`);
      return cell;
    };
    const links = [...(include?.relations.keys() ?? [])];
    for (const metadata of model.metadata.columns) {
      const { isVirtual, isSelect, isPrimary, isDiscriminator, isDeleteDate, isVirtualProperty, referencedColumn } =
        metadata;
      const column = model.column(metadata);
      const isLink =
        kind === 'returning' && links.some(({ joinColumns }) => joinColumns.some(([own]) => own === column));
      const isWanted =
        kind === 'stored' ? !isVirtualProperty && (!isVirtual || referencedColumn) : isVirtual ? isLink : isSelect;
      const cell =
        isWanted || isPrimary || isDiscriminator || isDeleteDate ? select(column.selection(alias)) : undefined;
      if (cell) this.#cells.push([column, cell]);
      if (include?.withEtagColumns && !isVirtualProperty) {
        this.#stateCells.push(
          cell ?? select(isVirtual ? column.selection(alias) : model.database.dialect.digest(column.sql(alias))),
        );
      }
    }
    if (kind === 'returning') return;
    for (const [property, relation] of include?.counts ?? []) {
      const cell = `${names.prefix}c${names.count++}`;
      this.#counts.push({ model, alias, relation, cell });
      this.#counted.push([property, cell]);
    }
    for (const [relation, inner] of (include?.relations ?? []) as Iterable<[TypeOrmRelation, Include]>) {
      if (relation.isMany) {
        this.toMany.push([relation, inner]);
        continue;
      }
      const shape = new SelectPlan(relation.target, inner, kind, names);
      const deletedAt = relation.foreignKeyOn === 'target' && relation.target.deletedAt;
      const { from, on } = relatedTables(relation, (column) => column.sql(alias), shape.alias, statement);
      const notDeleted = deletedAt ? ` AND ${deletedAt.sql(shape.alias)} IS NULL` : '';
      this.joins += ` LEFT JOIN ${from} ON ${on}${notDeleted}${shape.joins}`;
      this.#selections.push(...shape.#selections);
      this.#counts.push(...shape.#counts);
      this.#toOne.push([relation, shape]);
    }
  }

  select(statement: Statement): string {
    this.#selected ??= this.#selections.join(', ');
    const counts = this.#counts.map(
      ({ model, alias, relation, cell }) =>
        `${new SqlQuery(statement, model, alias).operand({ via: [], count: relation })} AS ${cell}`,
    );
    return counts.length > 0 ? [this.#selected, ...counts].join(', ') : this.#selected;
  }

  /** Nothing where an outer join found no row. */
  hydrate(raw: Data, loading: Loading): Row | undefined {
    if (this.#cells.every(([, cell]) => raw[cell] == null)) return undefined;
    const metadata = this.#metadataOf(raw);
    const row = metadata.create(loading.runner, { fromDeserializer: true }) as Row;
    if (this.#stateCells.length > 0) {
      recordEtagColumns(
        row,
        this.#stateCells.map((cell) => raw[cell]),
      );
    }
    for (const [column, cell] of this.#cells) {
      const own = column.metadata;
      if (metadata.discriminatorColumn && !belongsTo(metadata, own)) continue;
      if (!own.isVirtual) column.write(row, column.fromDatabase(raw[cell]));
      else if (own.relationMetadata) setReference(row, own, column.fromDatabase(raw[cell]));
    }
    for (const [property, cell] of this.#counted) row[property] = Number(raw[cell]);
    for (const [relation, shape] of this.#toOne) {
      if (metadata.discriminatorColumn && !metadata.findRelationWithPropertyPath(relation.path)) continue;
      const related = shape.hydrate(raw, loading);
      const isDeleted = related && relation.target.deletedAt?.read(related) != null;
      if (isDeleted) recordSoftDeletedRelation(row, relation, related);
      relation.metadata.setEntityValue(row, isDeleted ? null : (related ?? null));
    }
    const rows = loading.rows.get(this);
    if (rows) rows.push(row);
    else loading.rows.set(this, [row]);
    return row;
  }

  /** Entities that share a table say in a column which each row is. */
  #metadataOf(raw: Data): EntityMetadata {
    const { metadata } = this.model;
    if (!metadata.discriminatorColumn) return metadata;
    const kind = raw[this.#cells.find(([column]) => column.metadata.isDiscriminator)?.[1] ?? ''];
    return metadata.childEntityMetadatas.find(({ discriminatorValue }) => discriminatorValue === kind) ?? metadata;
  }
}

function belongsTo({ columns, childEntityMetadatas }: EntityMetadata, { propertyPath }: ColumnMetadata): boolean {
  return columns.some(
    (each) => each.propertyPath === propertyPath && !childEntityMetadatas.some(({ target }) => target === each.target),
  );
}

/** A foreign key with no property of its own is an object with only that key, as in TypeORM's `databaseEntity`. */
function setReference(row: Row, { relationMetadata, referencedColumn }: ColumnMetadata, key: unknown): void {
  const reference =
    key === null ? null : markReference((relationMetadata?.getEntityValue(row) as Row | undefined) ?? {});
  if (reference) referencedColumn?.setEntityValue(reference, key);
  relationMetadata?.setEntityValue(row, reference);
}
