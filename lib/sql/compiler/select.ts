import type { Column, Model, Relation } from '../../models/adapter/metadata.js';
import type { Condition, Operand, SelectQuery } from '../../models/adapter/query.js';
import { EVERY_ROW, mayBeNull } from '../../models/query/conditions.js';
import { chunksOf } from '../../models/query/values.js';
import type { Statement } from './statement.js';

/** The SQL for the app's own scope, on the table with this alias. */
export type ScopeWriter = (model: Model, scope: unknown, alias: string, statement: Statement) => string;

const OPERATORS = { gt: '>', gte: '>=', lt: '<', lte: '<=' } as const;
// MariaDB turns each EXISTS into a join and compares every order of the tables, which takes seconds for ten subqueries.
const MAX_JOINED_TABLES = 3;

/** Writes conditions and orders on one table as SQL. Names come from the model, and values are always parameters. */
export class SqlQuery {
  readonly #joined = new Map<string, string>();
  #joins = '';

  /** `aliases` is shared with the queries that it is inside. */
  constructor(
    private readonly statement: Statement,
    private readonly model: Model,
    readonly alias: string,
    private readonly writeScope?: ScopeWriter,
    private readonly aliases = { count: 0, prefix: 'q' },
  ) {}

  /** Those that the conditions and orders written so far need. */
  get joins(): string {
    return this.#joins;
  }

  /** The condition, on the rows that are the model's. */
  where(condition: Condition, withDeleted = false): string {
    const { discriminatorCondition: own, deletedAt } = this.model;
    const live: Condition[] =
      deletedAt && !withDeleted ? [{ operand: { via: [], column: deletedAt }, is: 'null' }] : [];
    return this.condition({ and: [condition, ...(own ? [own] : []), ...live] });
  }

  condition(condition: Condition): string {
    if ('and' in condition) {
      return combine(
        condition.and.map((each) => this.condition(each)),
        'AND',
        TRUE,
      );
    }
    if ('or' in condition) {
      return combine(
        condition.or.map((each) => this.condition(each)),
        'OR',
        FALSE,
      );
    }
    if ('not' in condition) return `NOT (${this.condition(condition.not)})`;
    if ('some' in condition) {
      const unjoined = this.aliases.count < MAX_JOINED_TABLES ? undefined : this.statement.dialect.existsUnjoined;
      const related = this.#related('1', condition.some, condition.via, condition.where);
      return unjoined ? unjoined(related) : `EXISTS (${related})`;
    }
    if ('operand' in condition) return this.#compare(condition);
    if (!this.writeScope) throw new Error('This statement takes no scope.');
    return `(${this.writeScope(this.model, condition.scope, this.alias, this.statement)})`;
  }

  operand(operand: Operand): string {
    if ('column' in operand) return operand.column.sql(this.#aliasAt(operand.via));
    return `(${this.#related('COUNT(*)', operand.count, operand.via, EVERY_ROW)})`;
  }

  /** Selects each value of an order exactly, as `p0`, `p1` and so on. */
  positions(order: NonNullable<SelectQuery['order']>): string[] {
    const { dialect } = this.statement;
    return order.map(
      ({ operand }, index) =>
        `${dialect.position(this.operand(operand), 'column' in operand ? operand.column : undefined)} AS p${index}`,
    );
  }

  orderBy(order: NonNullable<SelectQuery['order']>): string {
    const terms = order.map(({ operand, descending }) => {
      const sql = this.operand(operand);
      return mayBeNull(operand)
        ? this.statement.dialect.orderWithNulls(sql, descending)
        : `${sql} ${descending ? 'DESC' : 'ASC'}`;
    });
    return terms.length > 0 ? ` ORDER BY ${terms.join(', ')}` : '';
  }

  #compare({ operand, is, value, isPosition }: Extract<Condition, { operand: Operand }>): string {
    const { dialect, bind } = this.statement;
    const sql = this.operand(operand);
    const column = 'column' in operand ? operand.column : undefined;
    const prepare = (item: unknown): unknown => (column && !isPosition ? column.toDatabase(item) : item);
    const parameter = (item: unknown): string =>
      column ? dialect.typed(bind(prepare(item), column.path), column) : bind(item);
    if (is === 'null') return `${sql} IS NULL`;
    if (is === 'iexact' || is === 'icontains' || is === 'istartswith') {
      return dialect.matchText(sql, is, String(value), bind);
    }
    // SQLite compares times as text, and may hold a whole second with a fraction or without.
    const isText = dialect.name === 'sqlite' && column?.kind === 'datetime' && !isPosition;
    if (isText && (is === 'gte' || is === 'lt')) {
      return `${sql} ${OPERATORS[is]} replace(${parameter(value)}, '.000', '')`;
    }
    if (is !== 'in') return `${sql} ${OPERATORS[is]} ${parameter(value)}`;

    const values = value as readonly unknown[];
    if (values.length <= 1) return values.length === 0 ? FALSE : `${sql} = ${parameter(values[0])}`;
    if (dialect.name === 'postgres' && !column?.isList) {
      return `${sql} = ANY(${bind(values.map(prepare), column?.path)})`;
    }
    return `${sql} IN (${values.map(parameter).join(', ')})`;
  }

  #related(selection: string, relation: Relation, via: readonly Relation[], where: Condition): string {
    const inner = this.#on(relation.target);
    const outer = this.#aliasAt(via);
    const { from, on } = relatedTables(relation, (column) => column.sql(outer), inner.alias, this.statement);
    const condition = inner.where(where);
    return `SELECT ${selection} FROM ${from}${inner.joins} WHERE ${combine([on, condition], 'AND', TRUE)}`;
  }

  #aliasAt(via: readonly Relation[]): string {
    return via.reduce((outer, relation) => {
      const known = this.#joined.get(`${outer}.${relation.path}`);
      if (known) return known;
      const inner = this.#on(relation.target);
      const { from, on } = relatedTables(relation, (column) => column.sql(outer), inner.alias, this.statement);
      this.#joins += ` LEFT JOIN ${from} ON ${combine([on, inner.where(EVERY_ROW)], 'AND', TRUE)}`;
      this.#joined.set(`${outer}.${relation.path}`, inner.alias);
      return inner.alias;
    }, this.alias);
  }

  #on(model: Model): SqlQuery {
    const { aliases } = this;
    return new SqlQuery(this.statement, model, aliases.prefix + aliases.count++, this.writeScope, aliases);
  }
}

/** Selects the number of rows, as `n`. */
export function countSql(statement: Statement, model: Model, where: Condition, writeScope?: ScopeWriter): string {
  const query = new SqlQuery(statement, model, 's0', writeScope);
  const condition = query.where(where);
  return `SELECT COUNT(*) AS n FROM ${statement.table(model.tableName)} s0${query.joins} WHERE ${condition}`;
}

/** A relation's target, with any junction, and the condition that ties it to the owner, whose columns `owner` writes. */
export function relatedTables(
  { target, joinColumns, junction }: Relation,
  owner: (column: Column) => string,
  alias: string,
  statement: Statement,
): { from: string; on: string } {
  const equal = (columns: Relation['joinColumns'], left: typeof owner, right: string): string =>
    columns.map(([one, other]) => `${left(one)} = ${other.sql(right)}`).join(' AND ');
  const table = `${statement.table(target.tableName)} ${statement.dialect.quote(alias)}`;
  if (!junction) return { from: table, on: equal(joinColumns, owner, alias) };
  const through = `${alias}j`;
  return {
    from: `${table} JOIN ${statement.table(junction.tableName)} ${statement.dialect.quote(through)} ON ${equal(junction.joinColumns, (column) => column.sql(alias), through)}`,
    on: equal(joinColumns, owner, through),
  };
}

const TRUE = '1 = 1';
const FALSE = '1 = 0';

function combine(parts: readonly string[], operator: string, neutral: string): string {
  const telling = parts.filter((part) => part !== neutral);
  // SQLite limits the depth of an expression.
  if (telling.length > 200) {
    return combine(
      chunksOf(telling, 200).map((some) => combine(some, operator, neutral)),
      operator,
      neutral,
    );
  }
  return telling.length > 1 ? `(${telling.join(` ${operator} `)})` : (telling[0] ?? neutral);
}

/** Neither SQLite nor MySQL takes an offset without a limit. */
export function limitClause({ limit, offset }: Pick<SelectQuery, 'limit' | 'offset'>): string {
  const whole = (count: number): number => {
    if (!Number.isInteger(count) || count < 0) {
      throw new Error(`A limit or an offset must be a whole number, not ${count}.`);
    }
    return Math.min(count, Number.MAX_SAFE_INTEGER);
  };
  if (limit === undefined && !offset) return '';
  return ` LIMIT ${whole(limit ?? Number.MAX_SAFE_INTEGER)}${offset ? ` OFFSET ${whole(offset)}` : ''}`;
}
