import type { DatabaseFault } from '../models/seam.js';
import type { Dialect } from './dialects.js';

type Kind = DatabaseFault['kind'];

/** A driver's error, with what each of them may add. */
export interface DriverError {
  readonly message?: string;
  readonly code?: unknown;
  readonly errno?: number;
  readonly detail?: string;
  readonly table?: string;
  readonly column?: string;
}

/** MySQL names only the index of a duplicate. */
export type SqlFault = DatabaseFault & { readonly index?: string };

const LOST_CODES =
  /^(?:E(?:CONN\w+|PIPE|TIMEDOUT|NOTFOUND|AI_AGAIN|HOSTUNREACH|NETUNREACH|NOENT)|PROTOCOL_CONNECTION_LOST)$/;
const LOST_MESSAGES =
  /^Connection terminated|^timeout exceeded when trying to connect|connection error and is not queryable|connection is in closed state/;

const SQLITE_KINDS: Record<string, Kind | undefined> = {
  UNIQUE: 'unique',
  'FOREIGN KEY': 'foreignKey',
  'NOT NULL': 'notNull',
  CHECK: 'check',
};

const POSTGRES_KINDS: [RegExp, Kind][] = [
  [/^(?:23001|23503)/, 'foreignKey'],
  [/^23502/, 'notNull'],
  [/^23505/, 'unique'],
  [/^(?:23514|23P01)/, 'check'],
  [/^(?:40001|40P01)/, 'conflict'],
  // Too long, out of range or not of the type; or too large for an index.
  [/^(?:22|54000)/, 'value'],
  [/^(?:08(?!P)|53300|57P0[123])/, 'unavailable'],
];

const MYSQL_KINDS: [number[], Kind][] = [
  [[1062, 1586], 'unique'],
  [[1216, 1217, 1451, 1452], 'foreignKey'],
  [[1048, 1364], 'notNull'],
  [[3819, 4025], 'check'],
  [[1264, 1265, 1267, 1270, 1271, 1292, 1366, 1406, 1441, 1525, 3140, 3988], 'value'],
  [[1020, 1205, 1213], 'conflict'],
  [[1040, 1053, 1203, 1927, 4031], 'unavailable'],
];

/** `sql` is the statement that failed, which names the table where the error doesn't. */
export function readFault(dialect: Dialect, error: DriverError, sql = ''): SqlFault | undefined {
  const { message = '' } = error;
  const code = typeof error.code === 'string' ? error.code : '';
  if (LOST_CODES.test(code) || LOST_MESSAGES.test(message)) return { kind: 'unavailable', columns: [] };
  const fault = { sqlite: readSqlite, postgres: readPostgres, mysql: readMysql }[dialect.name](error, code, message);
  return fault && { ...fault, table: fault.table ?? tableOf(sql) };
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

function readSqlite(_error: DriverError, code: string, message: string): SqlFault | undefined {
  if (code.startsWith('SQLITE_BUSY') || message.endsWith('database is locked')) {
    return { kind: 'unavailable', columns: [] };
  }
  const [, constraint = '', subject = ''] =
    /(UNIQUE|FOREIGN KEY|NOT NULL|CHECK) constraint failed(?:: (.*))?/.exec(message) ?? [];
  const kind = SQLITE_KINDS[constraint];
  const names =
    kind === 'check' ? [] : subject.split(', ').flatMap((name) => (name.includes('.') ? [name.split('.')] : []));
  return kind && { kind, table: names[0]?.[0], columns: names.map((name) => name.slice(1).join('.')) };
}

function readPostgres({ detail = '', table, column }: DriverError, code: string): SqlFault | undefined {
  const kind = POSTGRES_KINDS.find(([codes]) => codes.test(code))?.[1];
  const listed = /\((.*?)\)=\(/.exec(detail)?.[1]?.replaceAll('"', '').split(', ');
  return kind && { kind, table, columns: column ? [column] : (listed ?? []) };
}

/** Its messages quote the client's values before they name anything, so names are read from their ends. */
function readMysql({ errno = 0 }: DriverError, _code: string, message: string): SqlFault | undefined {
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
