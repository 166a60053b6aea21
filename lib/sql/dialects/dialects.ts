import type { Column, ColumnKind } from '../../models/adapter/metadata.js';

type TextMatch = 'iexact' | 'icontains' | 'istartswith';

/** How one database's SQL differs from the others'. */
export interface Dialect {
  readonly name: 'sqlite' | 'postgres' | 'mysql';
  /** The present time, to the finest unit that it has. */
  readonly now: string;
  /** Where its drivers would read a datetime of an earlier year as another. */
  readonly firstYear?: number;
  quote(name: string): string;
  /** A value that compares exactly as the stored one does, and survives JSON. */
  position(sql: string, column: Column | undefined): string;
  /** Gives a parameter the column's type, where the database would compare it as another. */
  typed(parameter: string, column: Column): string;
  /** Null sorts after every value. */
  orderWithNulls(sql: string, descending: boolean): string;
  /** Compares as plain text, in any letter case. */
  matchText(sql: string, match: TextMatch, text: string, bind: (value: unknown) => string): string;
  /** Differs whenever the value does, and spares the network a large one. */
  digest(sql: string): string;
  /** Says `EXISTS` in a way that the planner doesn't merge into the statement's own join, where that is quicker. */
  readonly existsUnjoined?: (select: string) => string;
  /** Takes an advisory lock until the transaction ends. */
  readonly advisoryLockSql?: (turn: number) => string;
  /** Selects a row if the table that the parameter names is an ordinary one, with no trigger, rule or policy. */
  readonly noTriggersSql?: (table: string) => string;
  /** Ends a SELECT that locks its rows. */
  readonly lock: string;
}

const quoteDouble = (name: string): string => `"${name.replaceAll('"', '""')}"`;
const standardNulls = (sql: string, descending: boolean): string =>
  `${sql} ${descending ? 'DESC NULLS FIRST' : 'ASC NULLS LAST'}`;

function patternOf(match: TextMatch, escaped: string, any: string): string {
  return (match === 'icontains' ? any : '') + escaped + (match === 'iexact' ? '' : any);
}

const likePattern = (match: TextMatch, text: string): string => patternOf(match, text.replace(/[!%_]/g, '!$&'), '%');

export const SQLITE: Dialect = {
  name: 'sqlite',
  now: "strftime('%Y-%m-%d %H:%M:%f', 'now')",
  quote: quoteDouble,
  position: (sql, column) => (column?.kind === 'bigint' ? exactInteger(sql) : `+${sql}`),
  typed: (parameter, { kind }) => (kind === 'decimal' ? `CAST(${parameter} AS NUMERIC)` : parameter),
  orderWithNulls: standardNulls,
  matchText(sql, match, text, bind) {
    // Its LIKE folds only ASCII letters, so each letter's cases are spelled out for GLOB.
    const escaped = text.replace(/[\p{L}*?[]/gu, (character) => {
      const cases = [character, character.toLowerCase(), character.toUpperCase()];
      return `[${[...new Set(cases.filter(({ length }) => length === character.length))].join('')}]`;
    });
    return `CAST(${sql} AS TEXT) GLOB ${bind(patternOf(match, escaped, '*'))}`;
  },
  digest: (sql) => `QUOTE(${sql})`,
  // It locks the whole file, and only for a write.
  lock: '',
};

export const POSTGRES: Dialect = {
  name: 'postgres',
  now: 'CURRENT_TIMESTAMP',
  quote: quoteDouble,
  // Text keeps the microseconds that a `Date` would lose.
  position: (sql) => `CAST(${sql} AS TEXT)`,
  typed: (parameter) => parameter,
  orderWithNulls: standardNulls,
  matchText: (sql, match, text, bind) =>
    `LOWER(CAST(${sql} AS TEXT)) LIKE LOWER(${bind(likePattern(match, text))}) ESCAPE '!'`,
  digest: (sql) => `SHA256(CONVERT_TO(CAST(${sql} AS TEXT), 'UTF8'))`,
  advisoryLockSql: (turn) => `SELECT 1 FROM pg_advisory_xact_lock(${turn})`,
  noTriggersSql: (table) =>
    `SELECT 1 AS n FROM pg_catalog.pg_class c WHERE oid = to_regclass(${table}) AND relkind = 'r' ` +
    'AND NOT (relhasrules OR relhassubclass OR relispartition OR relrowsecurity) ' +
    'AND NOT EXISTS (SELECT 1 FROM pg_catalog.pg_trigger WHERE tgrelid = c.oid AND NOT tgisinternal)',
  // Weaker than FOR UPDATE, which would deadlock with the foreign key checks of other writes.
  lock: ' FOR NO KEY UPDATE',
};

const MYSQL_CASTS: Partial<Record<ColumnKind, string>> = { decimal: 'DECIMAL(65, 30)', real: 'FLOAT' };
// Its usual collations take é for e, and any emoji for any other.
const folded = (sql: string): string => `LOWER(CONVERT(${sql} USING utf8mb4)) COLLATE utf8mb4_bin`;

export const MYSQL: Dialect = {
  name: 'mysql',
  now: 'CURRENT_TIMESTAMP(6)',
  firstYear: 100,
  quote: (name) => `\`${name.replaceAll('`', '``')}\``,
  // An enum sorts by its number, and a float's text has only six digits.
  position: (sql, column) => (column?.isOrdinal || column?.kind === 'real' ? `${sql} + 0e0` : `CAST(${sql} AS CHAR)`),
  typed: (parameter, { kind }) => (MYSQL_CASTS[kind] ? `CAST(${parameter} AS ${MYSQL_CASTS[kind]})` : parameter),
  orderWithNulls: (sql, descending) => (descending ? `${sql} IS NULL DESC, ${sql} DESC` : `${sql} IS NULL, ${sql}`),
  matchText: (sql, match, text, bind) => `${folded(sql)} LIKE ${folded(bind(likePattern(match, text)))} ESCAPE '!'`,
  digest: (sql) => `SHA2(${sql}, 256)`,
  existsUnjoined: (select) => `(${select} LIMIT 1) IS NOT NULL`,
  lock: ' FOR UPDATE',
};

/** SQLite's drivers round an integer that a float can't hold, so such a one is read as text. */
export function exactInteger(sql: string): string {
  const most = Number.MAX_SAFE_INTEGER;
  return `CASE WHEN ${sql} BETWEEN -${most} AND ${most} THEN ${sql} ELSE CAST(${sql} AS TEXT) END`;
}
