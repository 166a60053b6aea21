/** Translates the errors of Prisma and its driver adapters into `DatabaseErrorInfo`. */
import { isRecord } from '../../http/records.js';
import type { DatabaseErrorInfo } from '../../models/adapter/adapter.js';
import type { Dialect } from '../../sql/dialects/dialects.js';
import { isLostConnection, parseDriverError } from '../../sql/dialects/driver-errors.js';
import type { IndexMetadata, ModelMetadata, SchemaMetadata } from '../schema/schema-metadata.js';
import { delegateNameOf } from './client.js';

type ErrorKind = DatabaseErrorInfo['kind'];
type Models = SchemaMetadata['models'];

interface PrismaError {
  readonly name?: string;
  readonly code?: string;
  readonly message?: string;
  /** The SQL of a raw statement that has failed. `PrismaDatabase.execute` adds it. */
  readonly query?: string;
  /** Present on a `DriverAdapterError` that Prisma has not wrapped in an error of its own. */
  readonly cause?: DriverAdapterCause;
  readonly meta?: {
    readonly modelName?: string;
    readonly driverAdapterError?: { readonly cause?: DriverAdapterCause };
  };
}

/**
 * A driver adapter's description of its driver's error. It is not part of Prisma's documented API, but it has the
 * database's own error code and the violated constraint, which Prisma's error codes don't give.
 */
interface DriverAdapterCause {
  readonly kind?: string;
  readonly originalCode?: string;
  readonly originalMessage?: string;
  readonly table?: string;
  readonly constraint?: { readonly fields?: readonly string[]; readonly index?: string };
}

/** Each pattern is tested against Prisma's error code, and against the `kind` of the driver adapter's error. */
const KINDS_BY_CODE: [RegExp, ErrorKind][] = [
  [/^P2002$/, 'unique'],
  [/^(?:P2003|P2014)$/, 'foreignKey'],
  [/^P2011$/, 'notNull'],
  [/^P2004$/, 'check'],
  // P2023 is left out, because it means that the client can't read a value that is already stored.
  [/^(?:P2000|P2007|P2020|P2033)$/, 'value'],
  [/^P2034$/, 'conflict'],
  [
    /^(?:P100[128]|P1017|P2024|P2037|ECONN\w+|DatabaseNotReachable|ConnectionClosed|SocketTimeout|TooManyConnections)$/,
    'unavailable',
  ],
];

/** Matches the messages of timeouts that have no error code of their own. */
const TIMEOUT_MESSAGE =
  /Unable to start a transaction in the given time|cannot be executed on an expired transaction|pool timeout/;

/** MySQL's `ER_UNSUPPORTED_PS`. */
const UNSUPPORTED_PREPARED_STATEMENT = '1295';

/** Thrown instead of passing Prisma a `where` with a value that is invalid for its column. */
export class InvalidColumnValue extends Error {}

/** Thrown for a `connect` to a row that doesn't exist. Prisma's error code for that has other meanings too. */
export class MissingRelatedRow extends Error {}

/** Whether this is MySQL's error for a statement that can't be sent as a prepared statement. */
export function isUnpreparable(error: unknown): boolean {
  const cause = (error as PrismaError | undefined)?.meta?.driverAdapterError?.cause;
  return cause?.originalCode === UNSUPPORTED_PREPARED_STATEMENT;
}

/** Explains an error that a Prisma call has thrown. Returns undefined if it is not a known database error. */
export function parsePrismaError(
  error: unknown,
  { models }: SchemaMetadata,
  dialect: Dialect,
): DatabaseErrorInfo | undefined {
  if (error instanceof InvalidColumnValue) return { kind: 'value', columns: [] };
  if (error instanceof MissingRelatedRow) return { kind: 'foreignKey', columns: [] };
  if (!isRecord(error)) return undefined;
  const prismaError: PrismaError = error;
  const { name = '', message = '' } = prismaError;
  if (!/^(?:Prisma|DriverAdapter)/.test(name)) {
    return isLostConnection(message) ? { kind: 'unavailable', columns: [] } : undefined;
  }
  if (name === 'PrismaClientValidationError') return parseMissingValue(message, models);
  return parseRequestError(prismaError, models, dialect);
}

/** Explains the error of a failed query. The database's own error is preferred, and Prisma's code is the fallback. */
function parseRequestError(error: PrismaError, models: Models, dialect: Dialect): DatabaseErrorInfo | undefined {
  const { message = '', meta, query } = error;
  const calledModel = models[meta?.modelName ?? ''];
  const calledTable = calledModel?.tableName.at(-1);
  const cause = meta?.driverAdapterError?.cause ?? error.cause ?? {};
  const { originalCode, originalMessage = message, constraint } = cause;
  const driverInfo = parseDriverError(
    dialect,
    { code: originalCode, errno: Number(originalCode), message: originalMessage, table: cause.table ?? calledTable },
    query,
  );
  const kind = driverInfo?.kind ?? kindOfPrismaError(error, cause);
  if (!kind) return undefined;

  const table = calledTable ?? driverInfo?.table;
  if (driverInfo?.columns.length) return { kind, table, columns: driverInfo.columns };

  const model = calledModel ?? Object.values(models).find(({ tableName }) => tableName.at(-1) === table);
  const index = constraint?.index ?? driverInfo?.index;
  if (model && index) return { kind, table, columns: columnsOfIndex(model, index, kind) };

  const columnsInMessage = kind === 'notNull' ? /column "(.*?)"/.exec(originalMessage)?.slice(1) : undefined;
  return { kind, table, columns: constraint?.fields ?? columnsInMessage ?? [] };
}

function kindOfPrismaError({ code = '', message = '' }: PrismaError, cause: DriverAdapterCause): ErrorKind | undefined {
  if (TIMEOUT_MESSAGE.test(message)) return 'unavailable';
  return KINDS_BY_CODE.find(([pattern]) => pattern.test(code) || pattern.test(cause.kind ?? ''))?.[1];
}

/**
 * Explains the error with which the client itself rejects a row that lacks a required value. Only the error's message
 * names the model and the field. For a nested row, the message names the parent's model, so the column may be unknown.
 */
function parseMissingValue(message: string, models: Models): DatabaseErrorInfo | undefined {
  const delegateName = /\.(\w+)\.(?:create|update)\w*\(/.exec(message)?.[1];
  // Null in a required foreign key makes the client fall back to the input type that has no foreign keys.
  const unknown = /^Unknown argument `(\w+)`/m.exec(message)?.[1];
  const nulledKey = unknown !== undefined && message.includes(`${unknown}: null`) ? unknown : undefined;
  const fieldName = /Argument `(\w+)` (?:is missing|must not be null)/.exec(message)?.[1] ?? nulledKey;
  const model = Object.entries(models).find(([name]) => delegateNameOf(name) === delegateName)?.[1];
  if (!model || fieldName === undefined) return undefined;
  const field = model.fields.find(({ name }) => name === fieldName);
  const columns = field ? columnNamesOf(model, field.relationFromFields ?? [field.name]) : [];
  return { kind: 'notNull', table: model.tableName.at(-1), columns };
}

/** Converts the names of fields to the names of their columns in the database. */
function columnNamesOf({ fields }: ModelMetadata, fieldNames: readonly string[]): string[] {
  return fieldNames.map((fieldName) => fields.find(({ name }) => name === fieldName)?.dbName ?? fieldName);
}

/**
 * Returns the columns of the index or foreign key that an error names, or an empty list if it is unknown. Unless the
 * schema maps the name, Prisma builds it from the table and the columns, as in `Post_authorId_title_key`.
 */
function columnsOfIndex(model: ModelMetadata, indexName: string, kind: ErrorKind): string[] {
  const { key, uniques, fields, tableName } = model;
  if (indexName === 'PRIMARY' || indexName.endsWith('_pkey')) return columnNamesOf(model, key.fields);
  const candidates: readonly IndexMetadata[] =
    kind === 'unique'
      ? [key, ...uniques]
      : fields.map(({ relationFromFields = [] }) => ({ fields: relationFromFields }));
  const joinedColumns = indexName.replace(`${tableName.at(-1)}_`, '').replace(/_f?key$/, '');
  const index =
    candidates.find(({ dbName }) => dbName === indexName) ??
    candidates.find((candidate) => columnNamesOf(model, candidate.fields).join('_') === joinedColumns);
  return index ? columnNamesOf(model, index.fields) : [];
}
