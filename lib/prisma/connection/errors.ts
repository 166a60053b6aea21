import { isRecord } from '../../http/records.js';
import type { DatabaseErrorInfo } from '../../models/adapter/adapter.js';
import type { Dialect } from '../../sql/dialects/dialects.js';
import { isLostConnection, parseDriverError } from '../../sql/dialects/driver-errors.js';
import { propertyOf } from './client.js';
import type { IndexMetadata, ModelMetadata, SchemaMetadata } from '../schema/schema-metadata.js';

interface PrismaError {
  readonly name?: string;
  readonly code?: string;
  readonly message?: string;
  /** Added to the error of a statement of ours. */
  readonly query?: string;
  readonly cause?: Cause;
  readonly meta?: { readonly modelName?: string; readonly driverAdapterError?: { readonly cause?: Cause } };
}

/** What a driver adapter makes of its driver's error. */
interface Cause {
  readonly kind?: string;
  readonly originalCode?: string;
  readonly originalMessage?: string;
  readonly table?: string;
  readonly constraint?: { readonly fields?: readonly string[]; readonly index?: string };
}

const KINDS: [RegExp, DatabaseErrorInfo['kind']][] = [
  [/^P2002$/, 'unique'],
  [/^(?:P2003|P2014)$/, 'foreignKey'],
  [/^P2011$/, 'notNull'],
  [/^P2004$/, 'check'],
  // Not P2023, which is for a stored value that the client can't read.
  [/^(?:P2000|P2007|P2020|P2033)$/, 'value'],
  [/^P2034$/, 'conflict'],
  [
    /^(?:P100[128]|P1017|P2024|P2037|ECONN\w+|DatabaseNotReachable|ConnectionClosed|SocketTimeout|TooManyConnections)$/,
    'unavailable',
  ],
];

/** For a value that Prisma would refuse to look for. */
export class InvalidColumnValue extends Error {}

/** For a `connect` to a row that doesn't exist. The client's own code for that has other meanings too. */
export class MissingRelatedRow extends Error {}

/** MySQL's error for a statement that can only be sent as text. */
export function isUnpreparable(error: unknown): boolean {
  return (error as PrismaError | undefined)?.meta?.driverAdapterError?.cause?.originalCode === '1295';
}

export function parsePrismaError(
  error: unknown,
  { models }: SchemaMetadata,
  dialect: Dialect,
): DatabaseErrorInfo | undefined {
  if (error instanceof InvalidColumnValue) return { kind: 'value', columns: [] };
  if (error instanceof MissingRelatedRow) return { kind: 'foreignKey', columns: [] };
  if (!isRecord(error)) return undefined;
  const { name = '', code = '', message = '', meta, query, cause: own } = error as PrismaError;
  if (!/^(?:Prisma|DriverAdapter)/.test(name)) {
    return isLostConnection(message) ? { kind: 'unavailable', columns: [] } : undefined;
  }
  const model = models[meta?.modelName ?? ''];
  const table = model?.tableName.at(-1);
  if (name === 'PrismaClientValidationError') return readMissing(message, models);

  const cause = meta?.driverAdapterError?.cause ?? own ?? {};
  const { originalCode, originalMessage = message, constraint } = cause;
  const fault = parseDriverError(
    dialect,
    { code: originalCode, errno: Number(originalCode), message: originalMessage, table: cause.table ?? table },
    query,
  );
  const isBusy =
    /Unable to start a transaction in the given time|cannot be executed on an expired transaction|pool timeout/.test(
      message,
    );
  const kind =
    fault?.kind ??
    (isBusy ? 'unavailable' : KINDS.find(([codes]) => codes.test(code) || codes.test(cause.kind ?? ''))?.[1]);
  if (!kind) return undefined;
  const at = table ?? fault?.table;
  const facts = model ?? Object.values(models).find(({ tableName }) => tableName.at(-1) === at);
  const index = constraint?.index ?? fault?.index;
  const named = kind === 'notNull' ? /column "(.*?)"/.exec(originalMessage)?.slice(1) : undefined;
  const columns = fault?.columns.length
    ? fault.columns
    : facts && index
      ? columnsOfIndex(facts, index, kind)
      : (constraint?.fields ?? named);
  return { kind, table: at, columns: columns ?? [] };
}

/** The client itself refuses a row that lacks a required value. Of a nested row, it doesn't name the model. */
function readMissing(message: string, models: SchemaMetadata['models']): DatabaseErrorInfo | undefined {
  const [, property] = /\.(\w+)\.(?:create|update)\w*\(/.exec(message) ?? [];
  const [, name] = /Argument `(\w+)` (?:is missing|must not be null)/.exec(message) ?? [];
  const model = Object.entries(models).find(([each]) => propertyOf(each) === property)?.[1];
  if (!model || name === undefined) return undefined;
  const field = model.fields.find((each) => each.name === name);
  const columns = field ? namesIn(model, field.relationFromFields ?? [field.name]) : [];
  return { kind: 'notNull', table: model.tableName.at(-1), columns };
}

function namesIn({ fields }: ModelMetadata, paths: readonly string[]): string[] {
  return paths.map((path) => fields.find(({ name }) => name === path)?.dbName ?? path);
}

/** An error names only the index, which Prisma names after its table and its columns unless the schema maps it. */
function columnsOfIndex(model: ModelMetadata, index: string, kind: DatabaseErrorInfo['kind']): string[] | undefined {
  const { key, uniques, fields, tableName } = model;
  if (index === 'PRIMARY' || index.endsWith('_pkey')) return namesIn(model, key.fields);
  const sets: readonly IndexMetadata[] =
    kind === 'unique'
      ? [key, ...uniques]
      : fields.map(({ relationFromFields = [] }) => ({ fields: relationFromFields }));
  const stem = index.replace(`${tableName.at(-1)}_`, '').replace(/_f?key$/, '');
  const found =
    sets.find(({ dbName }) => dbName === index) ?? sets.find((set) => namesIn(model, set.fields).join('_') === stem);
  return found && namesIn(model, found.fields);
}
