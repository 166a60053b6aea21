import { In, type FindManyOptions, type ObjectLiteral, type Repository } from 'typeorm';
import { Binding } from '../forms/binding.js';
import type { FieldSpec } from '../forms/field.js';
import { Refusal } from '../forms/refusal.js';
import { ApiException } from '../http/exceptions.js';
import { assignDefined } from '../http/records.js';
import { invalidCursor } from '../pagination/cursor.pagination.js';
import type { Position, RowQuery } from '../pagination/row-source.js';
import type { Storage } from '../viewsets/storage.js';
import { valueField } from './column-fields.js';
import { faultOf } from './database-faults.js';
import { holdsMany, type Column } from './metadata.js';
import { RowSelection, type Where } from './row-selection.js';
import { inTransaction, prepareTransactions } from './transactions.js';

/** As in `find({ relations })`. */
export interface RelationTree {
  [relation: string]: RelationTree;
}

// Well under what either database allows in one statement.
const KEYS_PER_QUERY = 5000;

/** A TypeORM entity's table, for viewsets and paginators. A `ModelSerializer` has one as its `storage`. */
export class TypeOrmStorage<Row extends ObjectLiteral> implements Storage<Row, Where<Row>> {
  readonly #positions = new WeakMap<Row, Position>();
  readonly #keyField: FieldSpec | undefined;

  /** `relations` are loaded with every row. */
  constructor(
    private readonly repository: Repository<Row>,
    private readonly relations: RelationTree = {},
  ) {
    const [key] = repository.metadata.primaryColumns;
    this.#keyField = key && valueField(key)?.spec;
    prepareTransactions(repository.manager.dataSource);
  }

  get primaryKey(): string {
    return this.#keyColumn.propertyPath;
  }

  get #keyColumn(): Column {
    const { primaryColumns, name } = this.repository.metadata;
    if (primaryColumns.length !== 1) {
      throw new Error(`${name} needs a primary key of one column to be listed or related to.`);
    }
    return primaryColumns[0] as Column;
  }

  parseKey(text: string): unknown {
    const key = this.#keyField ? this.#keyField.clean(text, new Binding({})) : text;
    // One row has one URL: `/1.0/` and `/+1/` are not `/1/`.
    return key instanceof Refusal || (this.#keyField?.description.type === 'integer' && String(key as number) !== text)
      ? undefined
      : key;
  }

  count(query: RowQuery<Where<Row>>): Promise<number> {
    return new RowSelection(this.repository, query).builder.getCount().catch((error: unknown) => unlessUnfit(error, 0));
  }

  /** One query picks the rows' keys, one loads the rows with their to-one relations, and one each to-many. */
  async find(query: RowQuery<Where<Row>>): Promise<Row[]> {
    const selection = new RowSelection(this.repository, query).selectKeys(query, this.primaryKey);
    const found = await selection.getRawMany<Record<string, Position[number]>>().catch((error: unknown) => {
      if (query.after && faultOf(error)?.kind === 'value') throw invalidCursor();
      return unlessUnfit(error, []);
    });
    const { driver } = this.repository.manager.dataSource;
    const keys = found.map(({ key }): unknown => driver.prepareHydratedValue(key, this.#keyColumn));
    const rows = await this.#load(keys);
    return found.flatMap((raw, index) => {
      const row = rows.get(identify(keys[index]));
      if (row) this.#positions.set(row, query.ordering?.map((_, place) => raw[`position${place}`] ?? null) ?? []);
      return row ? [row] : [];
    });
  }

  positionOf(row: Row): Position | undefined {
    return this.#positions.get(row);
  }

  /** An entity with a `@DeleteDateColumn` is soft-removed. */
  async remove(row: Row): Promise<void> {
    const { manager, metadata, target } = this.repository;
    try {
      await inTransaction(manager.dataSource, async (own) => {
        // Loaded afresh, because a cascade follows whatever relations happen to be on the row.
        const bare = await own.findOneBy(target, metadata.getEntityIdMap(row) as Where<Row>);
        if (bare) await (metadata.deleteDateColumn ? own.softRemove(target, bare) : own.remove(target, bare));
      });
    } catch (error) {
      if (faultOf(error)?.kind !== 'foreignKey') throw error;
      throw new ApiException("This object can't be deleted while others refer to it.", {
        status: 409,
        code: 'protected',
      });
    }
  }

  /** @internal */
  checkField(field: string, use: 'filters' | 'search' | 'ordering'): void {
    const selection = new RowSelection(this.repository, {});
    const { column } = selection.target(field);
    const isMany = selection.builder.expressionMap.joinAttributes.some((join) => join.isMany);
    const isComposite = column.isArray || /json|array/.test(String(column.type));
    if ((use === 'ordering' && isMany) || (use !== 'search' && isComposite)) {
      throw new Error(`"${field}" can't be in ${use}, because it holds more than one value.`);
    }
  }

  /** @internal Gives saved rows what the database holds for them, with their relations. */
  async refresh(rows: readonly Row[]): Promise<void> {
    if (this.repository.metadata.primaryColumns.length !== 1) return;
    const keys = rows.map((row): unknown => this.#keyColumn.getEntityValue(row));
    const stored = await this.#load(keys);
    rows.forEach((row, index) => assignDefined(row, stored.get(identify(keys[index])) ?? {}));
  }

  async #load(keys: readonly unknown[]): Promise<Map<string, Row>> {
    const { metadata } = this.repository;
    const isToMany = (name: string): boolean => holdsMany(metadata.findRelationWithPropertyPath(name));
    const entries = Object.entries(this.relations);
    const rows = new Map<string, Row>();
    for (let start = 0; start < keys.length; start += KEYS_PER_QUERY) {
      const where = { [this.primaryKey]: In(keys.slice(start, start + KEYS_PER_QUERY)) };
      const find = async (options: object): Promise<(readonly [string, Row])[]> => {
        const found = await this.repository.find({ where, ...options } as FindManyOptions<Row>);
        return found.map((row) => [identify(this.#keyColumn.getEntityValue(row)), row] as const);
      };
      for (const [key, row] of await find({
        relations: toFindRelations(entries.filter(([name]) => !isToMany(name))),
      })) {
        rows.set(key, row);
      }
      // Joined together, two to-many relations would multiply each other's rows.
      for (const [name, nested] of entries.filter(([each]) => isToMany(each))) {
        const relatedKey =
          metadata.findRelationWithPropertyPath(name)?.inverseEntityMetadata.primaryColumns[0]?.propertyPath ?? '';
        const options = { relations: toFindRelations([[name, nested]]), order: { [name]: { [relatedKey]: 'ASC' } } };
        for (const [key, row] of await find(options)) {
          Object.assign(rows.get(key) ?? {}, { [name]: row[name] as unknown });
        }
      }
    }
    return rows;
  }
}

/** PostgreSQL refuses to compare a column with a value that it could not hold, which simply matches no row. */
function unlessUnfit<T>(error: unknown, nothing: T): T {
  if (faultOf(error)?.kind === 'value') return nothing;
  throw error;
}

function identify(key: unknown): string {
  return key instanceof Date ? key.toISOString() : String(key);
}

function toFindRelations(entries: readonly (readonly [string, RelationTree])[]): object {
  const nest = (tree: RelationTree): object | true =>
    Object.keys(tree).length === 0 ? true : toFindRelations(Object.entries(tree));
  return Object.fromEntries(entries.map(([name, tree]) => [name, nest(tree)]));
}
