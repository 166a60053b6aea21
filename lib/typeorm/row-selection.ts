import type { EntityMetadata, FindOptionsWhere, ObjectLiteral, Repository, SelectQueryBuilder } from 'typeorm';
import { isPlainRecord, isRecord } from '../http/records.js';
import type { Ordering, Position, RowQuery } from '../pagination/row-source.js';
import type { Column } from './metadata.js';
import { isSqlite } from './transactions.js';

/** A `where` of TypeORM's `find`. A list matches any of its entries, so an empty one matches no row. */
export type Where<Row> = FindOptionsWhere<Row> | FindOptionsWhere<Row>[];

interface Target {
  readonly sql: string;
  readonly column: Column;
  readonly mayBeNull: boolean;
}

/** Writes a `RowQuery` as SQL. Names come from the entity's metadata, and values are always parameters. */
export class RowSelection<Row extends ObjectLiteral> {
  readonly builder: SelectQueryBuilder<Row>;
  readonly #metadata: EntityMetadata;
  readonly #joined = new Map<string, string>();
  #parameters = 0;

  constructor(repository: Repository<Row>, { scope, filters = {}, search }: RowQuery<Where<Row>>) {
    this.#metadata = repository.metadata;
    this.builder = repository.createQueryBuilder('row');
    if (scope !== undefined) this.#applyScope(scope);
    for (const [path, value] of Object.entries(filters)) this.#applyFilter(path, value);
    for (const term of search?.terms ?? []) {
      this.builder.andWhere(`(${search?.fields.map((path) => this.#contains(path, term)).join(' OR ')})`);
    }
  }

  /** Selects each row's key as `key`, and its exact position in the ordering as `position0`, `position1`… */
  selectKeys({ ordering = [], after, offset, limit }: RowQuery, primaryKey: string): SelectQueryBuilder<Row> {
    const { builder } = this;
    builder.select(this.target(primaryKey).sql, 'key');
    ordering.forEach(({ field, descending }, index) => {
      const { sql, mayBeNull } = this.target(field);
      // PostgreSQL's text keeps the microseconds that a `Date` would lose.
      builder
        .addSelect(this.#isSqlite ? `+${sql}` : `CAST(${sql} AS TEXT)`, `position${index}`)
        .addSelect(`(${sql})`, `order${index}`);
      const nulls = descending ? 'NULLS FIRST' : 'NULLS LAST';
      builder.addOrderBy(sql, descending ? 'DESC' : 'ASC', mayBeNull ? nulls : undefined);
    });
    if (after) builder.andWhere(this.#after(ordering, after));
    return builder
      .distinct(builder.expressionMap.joinAttributes.some(({ isMany }) => isMany))
      .offset(offset)
      .limit(limit);
  }

  /** The column at a path, joining the relations on the way. A relation stands for its key. */
  target(path: string): Target {
    let [alias, metadata, rest, mayBeNull] = ['row', this.#metadata, path, false];
    for (;;) {
      const [name = '', ...deeper] = rest.split('.');
      const relation = metadata.findRelationWithPropertyPath(name);
      const ownColumn = relation
        ? deeper.length === 0
          ? relation.joinColumns[0]
          : undefined
        : metadata.findColumnWithPropertyPathStrict(rest);
      if (ownColumn && !relation?.isManyToMany) {
        const { driver } = metadata.dataSource;
        const sql = `${driver.escape(alias)}.${driver.escape(ownColumn.databaseName)}`;
        return { sql, column: ownColumn.referencedColumn ?? ownColumn, mayBeNull: mayBeNull || ownColumn.isNullable };
      }
      if (!relation) throw new Error(`${this.#metadata.name} has no column "${path}".`);
      alias = this.#join(`${alias}.${name}`);
      metadata = relation.inverseEntityMetadata;
      rest = deeper.join('.') || (metadata.primaryColumns[0] as Column).propertyPath;
      mayBeNull = true;
    }
  }

  get #isSqlite(): boolean {
    return isSqlite(this.#metadata.dataSource);
  }

  #join(relation: string): string {
    const known = this.#joined.get(relation);
    if (known) return known;
    const alias = `joined${this.#joined.size}`;
    this.#joined.set(relation, alias);
    this.builder.leftJoin(relation, alias);
    return alias;
  }

  #bind(value: unknown): string {
    const name = `value${this.#parameters++}`;
    this.builder.setParameter(name, value);
    return `:${Array.isArray(value) ? '...' : ''}${name}`;
  }

  #applyScope(scope: Where<Row>): void {
    if (hasHole(scope)) {
      throw new Error(`A scope of ${this.#metadata.name} holds undefined or null, which would match every row.`);
    }
    if (Array.isArray(scope) && scope.length === 0) this.builder.andWhere('1 = 0');
    else this.builder.setFindOptions({ where: scope, loadEagerRelations: false });
  }

  #applyFilter(path: string, value: unknown): void {
    const { sql, column } = this.target(path);
    const { driver } = this.#metadata.dataSource;
    const isRelated = (item: unknown): item is ObjectLiteral =>
      column.isPrimary && isRecord(item) && !(item instanceof Date);
    const values = [value]
      .flat()
      .map((item): unknown =>
        driver.preparePersistentValue(isRelated(item) ? column.getEntityValue(item) : item, column),
      );
    if (value === null) this.builder.andWhere(`${sql} IS NULL`);
    else this.builder.andWhere(values.length === 0 ? '1 = 0' : `${sql} IN (${this.#bind(values)})`);
  }

  #contains(path: string, term: string): string {
    const text = `CAST(${this.target(path).sql} AS TEXT)`;
    if (!this.#isSqlite) {
      return `LOWER(${text}) LIKE LOWER(${this.#bind(`%${term.replace(/[!%_]/g, '!$&')}%`)}) ESCAPE '!'`;
    }
    // SQLite's LIKE folds only ASCII letters, so each letter's cases are spelled out for GLOB.
    const pattern = term.replace(/[\p{L}*?[]/gu, (character) => {
      const cases = [character, character.toLowerCase(), character.toUpperCase()].filter(
        ({ length }) => length === character.length,
      );
      return `[${[...new Set(cases)].join('')}]`;
    });
    return `${text} GLOB ${this.#bind(`*${pattern}*`)}`;
  }

  #after([first, ...others]: readonly Ordering[], [value = null, ...rest]: Position): string {
    if (!first) return '1 = 0';
    const { sql, mayBeNull } = this.target(first.field);
    const tie = this.#after(others, rest);
    if (value === null) return `(${first.descending ? `${sql} IS NOT NULL OR ` : ''}(${sql} IS NULL AND ${tie}))`;
    const bound = this.#bind(value);
    const nulls = mayBeNull && !first.descending ? ` OR ${sql} IS NULL` : '';
    const [past, from] = first.descending ? ['<', '<='] : ['>', '>='];
    // The first comparison alone is what lets an index find the start of the page.
    return `((${sql} ${from} ${bound} AND (${sql} ${past} ${bound} OR ${tie}))${nulls})`;
  }
}

function hasHole(value: unknown): boolean {
  if (value == null) return true;
  return (Array.isArray(value) || isPlainRecord(value)) && Object.values(value).some(hasHole);
}
