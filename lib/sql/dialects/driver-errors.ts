/**
 * Classifies the errors of the SQLite, PostgreSQL and MySQL drivers, and finds the table and columns that they name.
 */

import type { DatabaseErrorInfo } from '../../models/adapter/adapter.js';
import type { Dialect } from './dialects.js';

type ErrorKind = DatabaseErrorInfo['kind'];

/** The properties that a driver's error may have. Each driver sets only some of them. */
export interface DriverError {
  readonly message?: string;
  readonly code?: unknown;
  readonly errno?: number;
  readonly detail?: string;
  readonly table?: string;
  readonly column?: string;
  /** PostgreSQL's call stack, for an error that was raised inside a trigger or a function. */
  readonly where?: string;
  readonly routine?: string;
}

/** For a duplicate, MySQL names only the `index`. The caller can find its columns with `INDEX_COLUMNS_SQL`. */
export type SqlErrorInfo = DatabaseErrorInfo & { readonly index?: string };

const LOST_CONNECTION_CODES =
  /^(?:E(?:CONN\w+|PIPE|TIMEDOUT|NOTFOUND|AI_AGAIN|HOSTUNREACH|NETUNREACH|NOENT)|PROTOCOL_(?:CONNECTION_LOST|SEQUENCE_TIMEOUT))$/;

/** pg, mysql2 and their pools give these errors no code. */
const LOST_CONNECTION_MESSAGES = [
  /^Connection terminated/,
  /^(?:timeout exceeded when trying to connect|timeout expired|Query read timeout)$/,
  /^Client (?:has encountered a connection error|was closed) and is not queryable$/,
  /^Can't (?:add new command when connection is|write) in closed state$/,
  /^(?:No connections available|Queue limit reached|Pool is closed)\.$/,
  /^Cannot use a pool after calling end on the pool$/,
];

/** PgBouncer gives all of its errors the code of a protocol violation, 08P01, so only the message tells them apart. */
const PGBOUNCER_OUTAGE =
  /^(?:[a-z_ ]+[_ ]timeout|no more connections allowed|(?:pgbouncer )?cannot connect|server (?:conn|login has been failing|shutting down)|database removed)/;

/**
 * SQLite's errors are matched by message, because sql.js gives no codes. Some drivers put the code before the message.
 */
const SQLITE_KINDS: [RegExp, ErrorKind][] = [
  [/UNIQUE constraint failed/, 'unique'],
  [/FOREIGN KEY constraint failed/, 'foreignKey'],
  [/NOT NULL constraint failed/, 'notNull'],
  [/CHECK constraint failed/, 'check'],
  [/(?:string or blob too big|datatype mismatch|malformed JSON)$|cannot store \w+ value in \w+ column/, 'value'],
  [/database (?:table |schema )?is locked|(?:locking protocol|: interrupted|^interrupted)$/, 'unavailable'],
  [/(?:disk is full|disk I\/O error|out of memory|a readonly database|unable to open database file)$/, 'unavailable'],
];

/**
 * PostgreSQL's errors are matched by SQLSTATE. A class that is not listed, such as 42 (a syntax error) or 28 (a wrong
 * password), points to a mistake in the app and is left unclassified.
 */
const POSTGRES_KINDS: [RegExp, ErrorKind][] = [
  [/^(?:23001|23503)/, 'foreignKey'],
  [/^23502/, 'notNull'],
  [/^23505/, 'unique'],
  // The row violates another constraint or a view's CHECK OPTION, or no partition accepts it.
  [/^(?:23|44)/, 'check'],
  [/^(?:40000|40001|40P01)/, 'conflict'],
  // The value is too long, out of range, of the wrong type, or too large for an index.
  [/^(?:22|54000)/, 'value'],
  // The connection is lost, the server lacks resources or is shutting down, the statement was cancelled, or a disk has
  // failed.
  [/^(?:08(?!P)|40003|53|57|58000|58030)/, 'unavailable'],
  // The server has become read-only, or a transaction, a lock or a snapshot has timed out.
  [/^(?:25006|25P03|25P04|55P03|72000)/, 'unavailable'],
];

/** The errors of MySQL and MariaDB are matched by number. */
const MYSQL_KINDS: [number[], ErrorKind][] = [
  [[1022, 1062, 1169, 1586, 1761, 1762, 1859], 'unique'],
  [[1216, 1217, 1451, 1452], 'foreignKey'],
  [[1048, 1263, 1364], 'notNull'],
  // The row violates a CHECK or a view's CHECK OPTION, or no partition accepts it.
  [[1369, 1526, 1591, 3819, 4025], 'check'],
  [
    [1118, 1264, 1265, 1267, 1270, 1271, 1292, 1300, 1365, 1366, 1367, 1406, 1411, 1441, 1525, 1690, 3854, 3988],
    'value',
  ],
  // The JSON or the geometry is invalid, or an index on an expression can't hold the value.
  [[1416, 3037, 3140, 3157, 3751, 3752, 3903, 3904, 3907], 'value'],
  [[1020, 1205, 1213, 3058, 3101, 3572], 'conflict'],
  // The connection was rejected or lost. The numbers from 45000 on belong to the MariaDB connector.
  [[1040, 1047, 1053, 1129, 1152, 1158, 1159, 1160, 1161, 1203, 1927, 3032, 4031], 'unavailable'],
  [[45009, 45012, 45013, 45026, 45028], 'unavailable'],
  // The server lacks resources.
  [[1021, 1037, 1041, 1114, 1135, 1226, 1461, 1637], 'unavailable'],
  // The server has become read-only, or the statement was cancelled or took too long.
  [[1290, 1792, 1836, 1317, 1969, 3024], 'unavailable'],
];

/** Whether a driver uses this message for a connection that it has lost or has stopped waiting for. */
export function isLostConnection(message: string): boolean {
  return LOST_CONNECTION_MESSAGES.some((pattern) => pattern.test(message));
}

/**
 * Classifies a driver's error, or returns undefined if it is not of a known kind. `sql` is the statement that failed,
 * which supplies the table's name if the error doesn't.
 */
export function parseDriverError(dialect: Dialect, error: DriverError, sql = ''): SqlErrorInfo | undefined {
  const { message = '' } = error;
  const code = typeof error.code === 'string' ? error.code : '';
  if (LOST_CONNECTION_CODES.test(code) || isLostConnection(message)) return { kind: 'unavailable', columns: [] };
  const parse = { sqlite: parseSqliteError, postgres: parsePostgresError, mysql: parseMysqlError }[dialect.name];
  const info = parse(error, code, message);
  if (!info) return undefined;
  const writtenTable = writtenTableOf(sql);
  // PostgreSQL names the table that physically holds the row, which may be a partition or the table under a view. The
  // statement's table is used instead, unless the error was raised inside a trigger or a function.
  const prefersWrittenTable = dialect.name === 'postgres' && !error.where && Boolean(writtenTable);
  return { ...info, table: prefersWrittenTable ? writtenTable : (info.table ?? writtenTable) };
}

/**
 * Returns the name of the table that a statement writes. For a statement that writes no table it returns `''`, which
 * matches no model. For a commit or an unknown statement it returns undefined, because the error may concern any table.
 */
function writtenTableOf(sql: string): string | undefined {
  if (/^\s*(?:COMMIT|RELEASE|$)/i.test(sql)) return undefined;
  // The three groups match a name in double quotes, in backticks and without quotes.
  const match =
    /^\s*(?:INSERT\s+(?:\w+\s+)*?INTO|UPDATE|DELETE\s+FROM)\s+(?:\S+?\.)*?(?:"([^"]+)"|`([^`]+)`|(\w+))(?![\w.])/i.exec(
      sql,
    );
  return match?.[1] ?? match?.[2] ?? match?.[3] ?? '';
}

function parseSqliteError(_error: DriverError, code: string, message: string): SqlErrorInfo | undefined {
  const kind = code.startsWith('SQLITE_BUSY')
    ? 'unavailable'
    : SQLITE_KINDS.find(([pattern]) => pattern.test(message))?.[1];
  // The message ends with a list of qualified columns, as in `book.title, book.author_id`.
  const [, columnList = ''] = /(?:(?:UNIQUE|NOT NULL) constraint failed:|value in \w+ column) (.*)/.exec(message) ?? [];
  const names = columnList.split(', ').flatMap((name) => (name.includes('.') ? [name.split('.')] : []));
  return kind && { kind, table: names[0]?.[0], columns: names.map((name) => name.slice(1).join('.')) };
}

function parsePostgresError(error: DriverError, code: string, message: string): SqlErrorInfo | undefined {
  const { detail = '', table, column, routine } = error;
  if (code === '08P01' && PGBOUNCER_OUTAGE.test(message)) return { kind: 'unavailable', columns: [] };
  // A missing GRANT has this code too, but is a mistake in the app. The routine is checked as well as the message,
  // because a server may translate its messages.
  if (
    code === '42501' &&
    (routine === 'ExecWithCheckOptions' || message.includes('violates row-level security policy'))
  ) {
    return { kind: 'forbidden', columns: [] };
  }
  const kind = POSTGRES_KINDS.find(([codes]) => codes.test(code))?.[1];
  // The detail lists the columns, as in `Key (title, author_id)=(Emma, 1) already exists.`
  const keyColumns = /\((.*?)\)=\(/.exec(detail)?.[1]?.replaceAll('"', '').split(', ');
  return kind && { kind, table, columns: column ? [column] : (keyColumns ?? []) };
}

/**
 * MySQL's messages quote the client's values before they name an index or a column. Those patterns are anchored to the
 * start or the end of the message, so that a value can't be mistaken for a name.
 */
function parseMysqlError({ errno = 0 }: DriverError, _code: string, message: string): SqlErrorInfo | undefined {
  const kind = MYSQL_KINDS.find(([numbers]) => numbers.includes(errno))?.[1];
  if (!kind) return undefined;
  if (kind === 'unique') return { kind, columns: [], index: /for key '(?:[^'.]*\.)?([^']*)'$/.exec(message)?.[1] };
  if (kind === 'foreignKey') {
    const columnList = /FOREIGN KEY \((.*?)\)/.exec(message)?.[1];
    return { kind, columns: columnList?.replaceAll('`', '').split(', ') ?? [] };
  }
  const match = /^(?:Column|Field) '(.*?)'/.exec(message) ?? /['`]([^'`]*)['`] at row \d+$/.exec(message);
  return { kind, columns: match?.slice(1) ?? [] };
}

/** Selects the columns of a MySQL index, as `name`. The parameters are the table's name and the index's name. */
export const INDEX_COLUMNS_SQL =
  'SELECT COLUMN_NAME AS name FROM information_schema.STATISTICS WHERE TABLE_SCHEMA = DATABASE() AND TABLE_NAME = ? AND INDEX_NAME = ? ORDER BY SEQ_IN_INDEX';
