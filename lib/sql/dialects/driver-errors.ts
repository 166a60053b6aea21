import type { DatabaseErrorInfo } from '../../models/adapter/adapter.js';
import type { Dialect } from './dialects.js';

type Kind = DatabaseErrorInfo['kind'];

/** A driver's error, with what each of them may add. */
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

/** MySQL names only the index of a duplicate. */
export type SqlErrorInfo = DatabaseErrorInfo & { readonly index?: string };

const LOST_CODES =
  /^(?:E(?:CONN\w+|PIPE|TIMEDOUT|NOTFOUND|AI_AGAIN|HOSTUNREACH|NETUNREACH|NOENT)|PROTOCOL_(?:CONNECTION_LOST|SEQUENCE_TIMEOUT))$/;

/** pg, mysql2 and their pools give these errors no code. */
const LOST_MESSAGES = [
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

/** By message, because sql.js gives no codes. Some drivers put the code before the message. */
const SQLITE_KINDS: [RegExp, Kind][] = [
  [/UNIQUE constraint failed/, 'unique'],
  [/FOREIGN KEY constraint failed/, 'foreignKey'],
  [/NOT NULL constraint failed/, 'notNull'],
  [/CHECK constraint failed/, 'check'],
  [/(?:string or blob too big|datatype mismatch|malformed JSON)$|cannot store \w+ value in \w+ column/, 'value'],
  [/database (?:table |schema )?is locked|(?:locking protocol|: interrupted|^interrupted)$/, 'unavailable'],
  [/(?:disk is full|disk I\/O error|out of memory|a readonly database|unable to open database file)$/, 'unavailable'],
];

/** A class that is not here, such as 42 for a statement's syntax or 28 for a wrong password, is a fault of the app's. */
const POSTGRES_KINDS: [RegExp, Kind][] = [
  [/^(?:23001|23503)/, 'foreignKey'],
  [/^23502/, 'notNull'],
  [/^23505/, 'unique'],
  // Any other constraint, a row that no partition takes, or a view's CHECK OPTION.
  [/^(?:23|44)/, 'check'],
  [/^(?:40000|40001|40P01)/, 'conflict'],
  // Too long, out of range or not of the type; or too large for an index.
  [/^(?:22|54000)/, 'value'],
  // A lost connection, a lack of resources, a shutdown or a cancelled statement, and a failing disk.
  [/^(?:08(?!P)|40003|53|57|58000|58030)/, 'unavailable'],
  // A server that has become read-only, and the timeouts of a transaction, a lock and a snapshot.
  [/^(?:25006|25P03|25P04|55P03|72000)/, 'unavailable'],
];

const MYSQL_KINDS: [number[], Kind][] = [
  [[1022, 1062, 1169, 1586, 1761, 1762, 1859], 'unique'],
  [[1216, 1217, 1451, 1452], 'foreignKey'],
  [[1048, 1263, 1364], 'notNull'],
  // A CHECK, a view's CHECK OPTION, or a row that no partition takes.
  [[1369, 1526, 1591, 3819, 4025], 'check'],
  [
    [1118, 1264, 1265, 1267, 1270, 1271, 1292, 1300, 1365, 1366, 1367, 1406, 1411, 1441, 1525, 1690, 3854, 3988],
    'value',
  ],
  // JSON or geometry that is not valid, or a value that an index on an expression can't hold.
  [[1416, 3037, 3140, 3157, 3751, 3752, 3903, 3904, 3907], 'value'],
  [[1020, 1205, 1213, 3058, 3101, 3572], 'conflict'],
  // A connection that is refused or lost. Those from 45000 on are the MariaDB connector's own.
  [[1040, 1047, 1053, 1129, 1152, 1158, 1159, 1160, 1161, 1203, 1927, 3032, 4031], 'unavailable'],
  [[45009, 45012, 45013, 45026, 45028], 'unavailable'],
  // A lack of resources.
  [[1021, 1037, 1041, 1114, 1135, 1226, 1461, 1637], 'unavailable'],
  // A server that has become read-only, and a statement that was cancelled or took too long.
  [[1290, 1792, 1836, 1317, 1969, 3024], 'unavailable'],
];

/** Whether the message is a driver's own, for a connection that it has lost or has stopped waiting for. */
export function isLostConnection(message: string): boolean {
  return LOST_MESSAGES.some((pattern) => pattern.test(message));
}

/** `sql` is the statement that failed, which names the table where the error doesn't. */
export function parseDriverError(dialect: Dialect, error: DriverError, sql = ''): SqlErrorInfo | undefined {
  const { message = '' } = error;
  const code = typeof error.code === 'string' ? error.code : '';
  if (LOST_CODES.test(code) || isLostConnection(message)) return { kind: 'unavailable', columns: [] };
  const fault = { sqlite: readSqlite, postgres: readPostgres, mysql: readMysql }[dialect.name](error, code, message);
  if (!fault) return undefined;
  const written = tableOf(sql);
  // For a statement's own row, PostgreSQL names the partition, or the table under a view, that the row went to.
  const isOwnRow = dialect.name === 'postgres' && !error.where && Boolean(written);
  return { ...fault, table: isOwnRow ? written : (fault.table ?? written) };
}

/** A statement that writes no table has `''`, which is no model's. A commit's may be any. */
function tableOf(sql: string): string | undefined {
  if (/^\s*(?:COMMIT|RELEASE|$)/i.test(sql)) return undefined;
  const name =
    /^\s*(?:INSERT\s+(?:\w+\s+)*?INTO|UPDATE|DELETE\s+FROM)\s+(?:\S+?\.)*?(?:"([^"]+)"|`([^`]+)`|(\w+))(?![\w.])/i.exec(
      sql,
    );
  return name?.[1] ?? name?.[2] ?? name?.[3] ?? '';
}

function readSqlite(_error: DriverError, code: string, message: string): SqlErrorInfo | undefined {
  const kind = code.startsWith('SQLITE_BUSY')
    ? 'unavailable'
    : SQLITE_KINDS.find(([pattern]) => pattern.test(message))?.[1];
  const [, subject = ''] = /(?:(?:UNIQUE|NOT NULL) constraint failed:|value in \w+ column) (.*)/.exec(message) ?? [];
  const names = subject.split(', ').flatMap((name) => (name.includes('.') ? [name.split('.')] : []));
  return kind && { kind, table: names[0]?.[0], columns: names.map((name) => name.slice(1).join('.')) };
}

function readPostgres(error: DriverError, code: string, message: string): SqlErrorInfo | undefined {
  const { detail = '', table, column, routine } = error;
  if (code === '08P01' && PGBOUNCER_OUTAGE.test(message)) return { kind: 'unavailable', columns: [] };
  // A missing GRANT has this code too, and is the app's fault. A server may translate the message, but not the routine.
  if (
    code === '42501' &&
    (routine === 'ExecWithCheckOptions' || message.includes('violates row-level security policy'))
  ) {
    return { kind: 'forbidden', columns: [] };
  }
  const kind = POSTGRES_KINDS.find(([codes]) => codes.test(code))?.[1];
  const listed = /\((.*?)\)=\(/.exec(detail)?.[1]?.replaceAll('"', '').split(', ');
  return kind && { kind, table, columns: column ? [column] : (listed ?? []) };
}

/** Its messages quote the client's values before they name anything, so names are read from their ends. */
function readMysql({ errno = 0 }: DriverError, _code: string, message: string): SqlErrorInfo | undefined {
  const kind = MYSQL_KINDS.find(([numbers]) => numbers.includes(errno))?.[1];
  if (kind === 'unique') return { kind, columns: [], index: /for key '(?:[^'.]*\.)?([^']*)'$/.exec(message)?.[1] };
  const names =
    kind === 'foreignKey'
      ? /FOREIGN KEY \((.*?)\)/.exec(message)?.[1]?.replaceAll('`', '').split(', ')
      : (/^(?:Column|Field) '(.*?)'/.exec(message) ?? /['`]([^'`]*)['`] at row \d+$/.exec(message))?.slice(1);
  return kind && { kind, columns: names ?? [] };
}

/** Asks MySQL for the columns of a table's index, as `name`. */
export const INDEX_COLUMNS_SQL =
  'SELECT COLUMN_NAME AS name FROM information_schema.STATISTICS WHERE TABLE_SCHEMA = DATABASE() AND TABLE_NAME = ? AND INDEX_NAME = ? ORDER BY SEQ_IN_INDEX';
