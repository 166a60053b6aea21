/** Compiles the parts of a `SELECT`: conditions, sort orders, joins, counts and limits. */

import type { Column, Model, Relation } from '../../models/adapter/metadata.js';
import type { Condition, Operand, ScopeCondition, SelectQuery } from '../../models/adapter/query.js';
import { containsScope, EVERY_ROW, mayBeNull } from '../../models/query/conditions.js';
import { chunksOf } from '../../models/query/values.js';
import type { Statement } from './statement.js';

/** Compiles an app's scope, which is in its ORM's own syntax, to a condition on the table with this alias. */
export type ScopeWriter = (model: Model, scope: ScopeCondition, alias: string, statement: Statement) => string;

export type Order = NonNullable<SelectQuery['order']>;

const TRUE = '1 = 1';
const FALSE = '1 = 0';
const OPERATORS = { gt: '>', gte: '>=', lt: '<', lte: '<=' } as const;
// MariaDB rewrites each EXISTS as a join and compares every order of the tables, which takes seconds for ten
// subqueries. Once a query has this many related tables, further subqueries use the dialect's `existsUnjoined`.
const MAX_JOINED_TABLES = 3;
// SQLite limits the depth of an expression, so a longer list of terms is split into groups.
const MAX_TERMS_PER_GROUP = 200;

/**
 * Compiles conditions and sort orders on one table. Names come only from the model's metadata, and every value goes
 * through `Statement.bind`.
 */
export class SqlQuery {
  readonly #joinedTables: { parentAlias: string; relation: Relation; where: Condition; alias: string }[] = [];
  #joins = '';

  /** A subquery shares `aliasCounter` with the queries around it, so that each table gets a different alias. */
  constructor(
    private readonly statement: Statement,
    private readonly model: Model,
    readonly alias: string,
    private readonly writeScope?: ScopeWriter,
    private readonly aliasCounter = { count: 0 },
  ) {}

  /** The `LEFT JOIN` clauses that the SQL compiled so far needs. Read this after compiling the other clauses. */
  get joins(): string {
    return this.#joins;
  }

  /** Compiles a condition, and adds the model's discriminator condition and its filter for soft-deleted rows. */
  where(condition: Condition, withDeleted = false): string {
    const { discriminatorCondition, deletedAt } = this.model;
    const conditions = [condition];
    if (discriminatorCondition) conditions.push(discriminatorCondition);
    if (deletedAt && !withDeleted) conditions.push({ operand: { via: [], column: deletedAt }, is: 'null' });
    return this.condition({ and: conditions });
  }

  /** Compiles exactly this condition, without the additions of `where`. */
  condition(condition: Condition): string {
    if ('and' in condition) return combine(this.#conditions(condition.and), 'AND');
    if ('or' in condition) return combine(this.#conditions(condition.or), 'OR');
    if ('not' in condition) return this.#negate(condition.not);
    if ('some' in condition) return this.#exists(condition);
    if ('operand' in condition) return this.#compare(condition);
    if (!this.writeScope) throw new Error("A scope can't be compiled, because the query has no scope writer.");
    return `(${this.writeScope(this.model, condition, this.alias, this.statement)})`;
  }

  /** Compiles an operand to a column's name, or to a subquery that counts related rows. */
  operand(operand: Operand): string {
    const alias = this.#joinPath(operand.via, operand.viaWhere);
    if ('column' in operand) return operand.column.sql(alias);
    return `(${this.#relatedSubquery('COUNT(*)', operand.count, alias, operand.where ?? EVERY_ROW)})`;
  }

  /** Returns the expressions that select a row's exact value for each operand of the order, as `p0`, `p1` and so on. */
  positions(order: Order): string[] {
    const { dialect } = this.statement;
    return order.map(({ operand }, index) => {
      const column = 'column' in operand ? operand.column : undefined;
      return `${dialect.position(this.operand(operand), column)} AS p${index}`;
    });
  }

  /** Returns the `ORDER BY` clause with a leading space, or an empty string for an empty order. */
  orderBy(order: Order): string {
    const terms = order.map(({ operand, descending }) => {
      const sql = this.operand(operand);
      return mayBeNull(operand)
        ? this.statement.dialect.orderWithNulls(sql, descending)
        : `${sql} ${descending ? 'DESC' : 'ASC'}`;
    });
    return terms.length > 0 ? ` ORDER BY ${terms.join(', ')}` : '';
  }

  #conditions(conditions: readonly Condition[]): string[] {
    return conditions.map((condition) => this.condition(condition));
  }

  /** A scope may compare a column that is null. `NOT` of that result would be null again, and match no row. */
  #negate(condition: Condition): string {
    const sql = this.condition(condition);
    return containsScope(condition) ? `((${sql}) IS NOT TRUE)` : `NOT (${sql})`;
  }

  #exists({ some: relation, via, where }: Extract<Condition, { some: Relation }>): string {
    const { existsUnjoined } = this.statement.dialect;
    const hasManyTables = this.aliasCounter.count >= MAX_JOINED_TABLES;
    const subquery = this.#relatedSubquery('1', relation, this.#joinPath(via), where);
    return hasManyTables && existsUnjoined ? existsUnjoined(subquery) : `EXISTS (${subquery})`;
  }

  #compare({ operand, is, value, isPosition }: Extract<Condition, { operand: Operand }>): string {
    const { dialect, bind } = this.statement;
    const sql = this.operand(operand);
    const column = 'column' in operand ? operand.column : undefined;
    const toStored = (item: unknown): unknown => (column && !isPosition ? column.toDatabase(item) : item);
    const parameter = (item: unknown): string =>
      column ? dialect.typed(bind(toStored(item), column.path), column) : bind(item);
    if (is === 'null') return `${sql} IS NULL`;
    if (is === 'iexact' || is === 'icontains' || is === 'istartswith') {
      return dialect.matchText(sql, is, String(value), bind);
    }
    // SQLite compares datetimes as text, and may store a whole second with or without `.000`. The shorter form sorts
    // first, so it is the correct bound for `>=` and `<`.
    const isTextDatetime = dialect.name === 'sqlite' && column?.kind === 'datetime' && !isPosition;
    if (isTextDatetime && (is === 'gte' || is === 'lt')) {
      return `${sql} ${OPERATORS[is]} replace(${parameter(value)}, '.000', '')`;
    }
    if (is !== 'in') return `${sql} ${OPERATORS[is]} ${parameter(value)}`;

    const values = value as readonly unknown[];
    if (values.length === 0) return FALSE;
    if (values.length === 1) return `${sql} = ${parameter(values[0])}`;
    if (dialect.name === 'postgres' && !column?.isList) {
      return `${sql} = ANY(${bind(values.map(toStored), column?.path)})`;
    }
    return `${sql} IN (${values.map(parameter).join(', ')})`;
  }

  /** Compiles a subquery on the rows of a relation, which starts from the table with the alias `parentAlias`. */
  #relatedSubquery(selection: string, relation: Relation, parentAlias: string, where: Condition): string {
    const subquery = this.#queryOn(relation.target);
    const { from, on } = relatedTables(relation, (column) => column.sql(parentAlias), subquery.alias, this.statement);
    const condition = subquery.where(where);
    return `SELECT ${selection} FROM ${from}${subquery.joins} WHERE ${combine([on, condition], 'AND')}`;
  }

  /** Joins a chain of to-one relations, and returns the alias of the last table. */
  #joinPath(via: readonly Relation[], viaWhere: readonly Condition[] = []): string {
    let alias = this.alias;
    for (const [index, relation] of via.entries()) alias = this.#join(alias, relation, viaWhere[index] ?? EVERY_ROW);
    return alias;
  }

  /**
   * Joins the row of a to-one relation that matches `where`, unless it is already joined. Returns its table's alias.
   */
  #join(parentAlias: string, relation: Relation, where: Condition): string {
    const existing = this.#joinedTables.find(
      (table) => table.parentAlias === parentAlias && table.relation === relation && table.where === where,
    );
    if (existing) return existing.alias;
    const joined = this.#queryOn(relation.target);
    const { from, on } = relatedTables(relation, (column) => column.sql(parentAlias), joined.alias, this.statement);
    this.#joins += ` LEFT JOIN ${from} ON ${combine([on, joined.where(where)], 'AND')}`;
    this.#joinedTables.push({ parentAlias, relation, where, alias: joined.alias });
    return joined.alias;
  }

  /** Returns a query on a related model's table, under a new alias. */
  #queryOn(model: Model): SqlQuery {
    return new SqlQuery(this.statement, model, `q${this.aliasCounter.count++}`, this.writeScope, this.aliasCounter);
  }
}

/** Compiles a `SELECT` that returns the number of matching rows as `n`. */
export function countSql(statement: Statement, model: Model, where: Condition, writeScope?: ScopeWriter): string {
  const query = new SqlQuery(statement, model, 's0', writeScope);
  const condition = query.where(where);
  return `SELECT COUNT(*) AS n FROM ${statement.table(model.tableName)} s0${query.joins} WHERE ${condition}`;
}

/**
 * Compiles the two parts of a join along a relation. `from` is the target's table under `alias`, joined to the junction
 * table if there is one. `on` is the condition that matches it to the parent. `parentSql` returns the SQL for one of
 * the parent's columns, which may be a qualified name or a parameter.
 */
export function relatedTables(
  { target, joinColumns, junction }: Relation,
  parentSql: (column: Column) => string,
  alias: string,
  statement: Statement,
): { from: string; on: string } {
  const { dialect } = statement;
  const targetTable = `${statement.table(target.tableName)} ${dialect.quote(alias)}`;
  if (!junction) return { from: targetTable, on: joinCondition(joinColumns, parentSql, alias) };
  const junctionAlias = `${alias}j`;
  const junctionTable = `${statement.table(junction.tableName)} ${dialect.quote(junctionAlias)}`;
  const targetToJunction = joinCondition(junction.joinColumns, (column) => column.sql(alias), junctionAlias);
  return {
    from: `${targetTable} JOIN ${junctionTable} ON ${targetToJunction}`,
    on: joinCondition(joinColumns, parentSql, junctionAlias),
  };
}

function joinCondition(
  joinColumns: Relation['joinColumns'],
  localSql: (column: Column) => string,
  foreignAlias: string,
): string {
  return joinColumns.map(([local, foreign]) => `${localSql(local)} = ${foreign.sql(foreignAlias)}`).join(' AND ');
}

/** Joins conditions with an operator, and leaves out those that can't affect the result. */
function combine(conditions: readonly string[], operator: 'AND' | 'OR'): string {
  const neutral = operator === 'AND' ? TRUE : FALSE;
  const terms = conditions.filter((condition) => condition !== neutral);
  if (terms.length > MAX_TERMS_PER_GROUP) {
    const groups = chunksOf(terms, MAX_TERMS_PER_GROUP).map((group) => combine(group, operator));
    return combine(groups, operator);
  }
  return terms.length > 1 ? `(${terms.join(` ${operator} `)})` : (terms[0] ?? neutral);
}

/** Returns the `LIMIT` and `OFFSET` clauses with a leading space, or an empty string if the query has neither. */
export function limitClause({ limit, offset }: Pick<SelectQuery, 'limit' | 'offset'>): string {
  if (limit === undefined && !offset) return '';
  // Neither SQLite nor MySQL accepts an offset without a limit.
  const clause = ` LIMIT ${checkedRowCount(limit ?? Number.MAX_SAFE_INTEGER)}`;
  return offset ? `${clause} OFFSET ${checkedRowCount(offset)}` : clause;
}

/** A limit or an offset is written into the SQL as a literal, so this throws unless it is a non-negative integer. */
function checkedRowCount(count: number): number {
  if (!Number.isInteger(count) || count < 0) {
    throw new Error(`A limit or an offset must be a whole number, not ${count}.`);
  }
  return Math.min(count, Number.MAX_SAFE_INTEGER);
}
