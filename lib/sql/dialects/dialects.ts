import type { Column, ColumnKind } from '../../models/adapter/metadata.js';
import type { SelectQuery } from '../../models/adapter/query.js';

type TextMatch = 'iexact' | 'icontains' | 'istartswith';

/** The parts of SQL that differ between the supported databases. */
export interface Dialect {
  readonly name: 'sqlite' | 'postgres' | 'mysql';
  /** The SQL for the current time, with the highest precision that the database has. */
  readonly now: string;
  /** The earliest year that the drivers read back correctly. They would read an earlier year as a different one. */
  readonly firstYear?: number;
  /** Quotes an identifier. */
  quote(name: string): string;
  /**
   * Returns the expression to select for a cursor's position. Its value compares exactly as the stored value does, and
   * JSON can hold it without loss. `column` is undefined for a count.
   */
  position(sql: string, column: Column | undefined): string;
  /** Casts a parameter to the column's type, if the database would otherwise compare it as a different type. */
  typed(parameter: string, column: Column): string;
  /** Returns the `ORDER BY` terms for a nullable value, in which null sorts as greater than every other value. */
  orderWithNulls(sql: string, descending: boolean): string;
  /** Returns a case-insensitive comparison with `text`, in which no character is a wildcard. */
  matchText(sql: string, match: TextMatch, text: string, bind: (value: unknown) => string): string;
  /**
   * Returns an expression that changes whenever the value does. A database server hashes the value, so that a large one
   * is not sent over the network.
   */
  digest(sql: string): string;
  /**
   * Returns an equivalent of `EXISTS` that the query planner doesn't rewrite as a join. A dialect has this member only
   * if that is faster.
   */
  readonly existsUnjoined?: (select: string) => string;
  /** Returns the statement that takes an advisory lock until the transaction ends. */
  readonly advisoryLockSql?: (key: number) => string;
  /**
   * Returns a query that has a row only if the table is an ordinary one, with no trigger, rule or security policy.
   * `table` is the placeholder of a parameter that holds the table's name.
   */
  readonly noTriggersSql?: (table: string) => string;
  /** The clause that makes a `SELECT` lock its rows, with a leading space. */
  readonly lockClause: string;
  /** Replaces `lockClause` for the parent of new rows, if that clause would deadlock with their foreign key checks. */
  readonly sharedLockClause?: string;
}

const quoteDouble = (name: string): string => `"${name.replaceAll('"', '""')}"`;
const standardNullOrder = (sql: string, descending: boolean): string =>
  `${sql} ${descending ? 'DESC NULLS FIRST' : 'ASC NULLS LAST'}`;

/** Adds the wildcards that a kind of match needs around text that is already escaped. */
function patternOf(match: TextMatch, escaped: string, wildcard: string): string {
  return (match === 'icontains' ? wildcard : '') + escaped + (match === 'iexact' ? '' : wildcard);
}

const likePattern = (match: TextMatch, text: string): string => patternOf(match, text.replace(/[!%_]/g, '!$&'), '%');

export const SQLITE: Dialect = {
  name: 'sqlite',
  now: "strftime('%Y-%m-%d %H:%M:%f', 'now')",
  quote: quoteDouble,
  position: (sql, column) => (column?.kind === 'bigint' ? exactInteger(sql) : `+${sql}`),
  typed: (parameter, { kind }) => (kind === 'decimal' ? `CAST(${parameter} AS NUMERIC)` : parameter),
  orderWithNulls: standardNullOrder,
  matchText(sql, match, text, bind) {
    // SQLite's LIKE ignores case only for ASCII letters, so this uses GLOB and lists the cases of each letter.
    const escaped = text.replace(/[\p{L}*?[]/gu, (character) => {
      const cases = [character, character.toLowerCase(), character.toUpperCase()];
      return `[${[...new Set(cases.filter(({ length }) => length === character.length))].join('')}]`;
    });
    return `CAST(${sql} AS TEXT) GLOB ${bind(patternOf(match, escaped, '*'))}`;
  },
  digest: (sql) => `QUOTE(${sql})`,
  // SQLite has no row locks. See `lockFileSql`.
  lockClause: '',
};

export const POSTGRES: Dialect = {
  name: 'postgres',
  now: 'CURRENT_TIMESTAMP',
  quote: quoteDouble,
  // Text keeps the microseconds that a `Date` would lose.
  position: (sql) => `CAST(${sql} AS TEXT)`,
  typed: (parameter) => parameter,
  orderWithNulls: standardNullOrder,
  matchText: (sql, match, text, bind) =>
    `LOWER(CAST(${sql} AS TEXT)) LIKE LOWER(${bind(likePattern(match, text))}) ESCAPE '!'`,
  digest: (sql) => `SHA256(CONVERT_TO(CAST(${sql} AS TEXT), 'UTF8'))`,
  advisoryLockSql: (key) => `SELECT 1 FROM pg_advisory_xact_lock(${key})`,
  noTriggersSql: (table) =>
    `SELECT 1 AS n FROM pg_catalog.pg_class c WHERE oid = to_regclass(${table}) AND relkind = 'r' ` +
    'AND NOT (relhasrules OR relhassubclass OR relispartition OR relrowsecurity) ' +
    'AND NOT EXISTS (SELECT 1 FROM pg_catalog.pg_trigger WHERE tgrelid = c.oid AND NOT tgisinternal)',
  // This lock is weaker than FOR UPDATE, which would deadlock with the foreign key checks of other writes.
  lockClause: ' FOR NO KEY UPDATE',
};

const MYSQL_CASTS: Partial<Record<ColumnKind, string>> = { decimal: 'DECIMAL(65, 30)', real: 'FLOAT' };
// MySQL's default collations treat é as equal to e, and any emoji as equal to any other.
const lowercaseBinary = (sql: string): string => `LOWER(CONVERT(${sql} USING utf8mb4)) COLLATE utf8mb4_bin`;

export const MYSQL: Dialect = {
  name: 'mysql',
  now: 'CURRENT_TIMESTAMP(6)',
  firstYear: 100,
  quote: (name) => `\`${name.replaceAll('`', '``')}\``,
  // These are selected as numbers, because an enum sorts by its index and a float's text has only six digits.
  position: (sql, column) => (column?.isOrdinal || column?.kind === 'real' ? `${sql} + 0e0` : `CAST(${sql} AS CHAR)`),
  typed: (parameter, { kind }) => (MYSQL_CASTS[kind] ? `CAST(${parameter} AS ${MYSQL_CASTS[kind]})` : parameter),
  orderWithNulls: (sql, descending) => (descending ? `${sql} IS NULL DESC, ${sql} DESC` : `${sql} IS NULL, ${sql}`),
  matchText: (sql, match, text, bind) =>
    `${lowercaseBinary(sql)} LIKE ${lowercaseBinary(bind(likePattern(match, text)))} ESCAPE '!'`,
  digest: (sql) => `SHA2(${sql}, 256)`,
  existsUnjoined: (select) => `(${select} LIMIT 1) IS NOT NULL`,
  lockClause: ' FOR UPDATE',
  // A foreign key check holds a shared lock on the row, and two transactions can't both make theirs exclusive.
  sharedLockClause: ' LOCK IN SHARE MODE',
};

/** Selects a SQLite integer without loss. The drivers round one that a float can't hold, so that is read as text. */
export function exactInteger(sql: string): string {
  const max = Number.MAX_SAFE_INTEGER;
  return `CASE WHEN ${sql} BETWEEN -${max} AND ${max} THEN ${sql} ELSE CAST(${sql} AS TEXT) END`;
}

/** Returns the clause that makes a query lock its rows, or an empty string if it takes no lock. */
export function lockClauseOf(dialect: Dialect, { forUpdate, prefersSharedLock }: SelectQuery): string {
  if (!forUpdate) return '';
  return (prefersSharedLock ? dialect.sharedLockClause : undefined) ?? dialect.lockClause;
}
