/** What the generator writes, because the client's own metadata has no nullability, defaults, lengths or uniques. */
import { createHash } from 'node:crypto';

/** Moves whenever a generated file of an earlier release could be misread. */
export const FORMAT = 1;

export interface FieldMetadata {
  readonly name: string;
  readonly dbName?: string;
  readonly type: string;
  readonly isList?: boolean;
  readonly isRequired?: boolean;
  readonly isUpdatedAt?: boolean;
  readonly nativeType?: readonly [name: string, parameters: readonly string[]];
  /** A value, or a function of Prisma's by its name. */
  readonly default?: unknown;
  readonly documentation?: string;
  /** Of an enum: each value's name in the database, by its name in the client. */
  readonly values?: Readonly<Record<string, string>>;
  readonly relationName?: string;
  readonly relationFromFields?: readonly string[];
  readonly relationToFields?: readonly string[];
}

export interface IndexMetadata {
  readonly fields: readonly string[];
  /** In the client. */
  readonly name?: string;
  readonly dbName?: string;
}

export interface ModelMetadata {
  readonly tableName: readonly string[];
  readonly fields: readonly FieldMetadata[];
  /** The primary key or, where there is none, a unique set that is required. */
  readonly key: IndexMetadata;
  readonly uniques: readonly IndexMetadata[];
}

export interface SchemaMetadata {
  readonly format: number;
  readonly provider: string;
  readonly fingerprint: string;
  readonly models: Readonly<Record<string, ModelMetadata>>;
}

/** One model of a schema, as the generator writes it. */
export interface PrismaModel<Row = unknown, Values = Row, Wheres = unknown, Client = unknown> {
  readonly name: string;
  /** For the library alone. */
  readonly schema: object;
  /** Only types: a row, what its fields clean to, a `where` for it and for each relation, and a transaction's client. */
  readonly types?: { row: Row; values: Values; wheres: Wheres; client: Client };
}

/** Differs once a model or an enum does. */
export function fingerprintOf(schema: string): string {
  const blocks = schema.match(/^[ \t]*(?:model|enum|view)\s[^]*?^[ \t]*\}/gm) ?? [];
  const text = blocks.map((block) => block.replace(/\s+/g, ' ').trim()).sort();
  return createHash('sha256').update(text.join()).digest('hex').slice(0, 16);
}
