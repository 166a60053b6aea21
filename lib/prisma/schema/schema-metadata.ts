/**
 * The schema metadata that the generator writes and the adapter reads. A generator is needed because the Prisma
 * client's own metadata has no nullability, defaults, lengths or unique constraints.
 */
import { createHash } from 'node:crypto';

/** The version of the generated metadata. Increase it whenever an earlier release's generated file could be misread. */
export const METADATA_FORMAT = 1;

/** One field of a model, which is a column or a relation. The properties are those of Prisma's DMMF, and `values`. */
export interface FieldMetadata {
  readonly name: string;
  /** The column's name in the database, if `@map` gives one. */
  readonly dbName?: string;
  /** A scalar type such as `String`, or the name of an enum or of the related model. */
  readonly type: string;
  readonly isList?: boolean;
  readonly isRequired?: boolean;
  readonly isUpdatedAt?: boolean;
  /** The `@db` attribute. For example, `@db.VarChar(20)` is `['VarChar', ['20']]`. */
  readonly nativeType?: readonly [name: string, parameters: readonly string[]];
  /** A literal value, or an object whose `name` is one of Prisma's functions, such as `now` or `autoincrement`. */
  readonly default?: unknown;
  /** The field's `///` comment. */
  readonly documentation?: string;
  /** For an enum field: maps each value's name in the client to its name in the database. */
  readonly values?: Readonly<Record<string, string>>;
  /** The name that both sides of a relation share. A column has none. */
  readonly relationName?: string;
  /** The fields of the foreign key. Only the side of a relation that holds the foreign key has them. */
  readonly relationFromFields?: readonly string[];
  /** The related model's fields that the foreign key refers to. */
  readonly relationToFields?: readonly string[];
}

/** A primary key or a unique constraint. */
export interface IndexMetadata {
  readonly fields: readonly string[];
  /** The name of a compound key in the client's `where`, if the schema gives one. */
  readonly name?: string;
  /** The index's name in the database, if the schema gives one. */
  readonly dbName?: string;
}

export interface ModelMetadata {
  /** The table's name, preceded by its schema if the model has `@@schema`. */
  readonly tableName: readonly string[];
  readonly fields: readonly FieldMetadata[];
  /** The primary key. A model without one uses its first unique constraint whose fields are all required. */
  readonly key: IndexMetadata;
  readonly uniques: readonly IndexMetadata[];
}

export interface SchemaMetadata {
  /** The `METADATA_FORMAT` of the generator that wrote this metadata. */
  readonly format: number;
  /** The data source's provider, such as `postgresql`. */
  readonly provider: string;
  /** The result of `fingerprintOf` for the schema's source text. */
  readonly fingerprint: string;
  readonly models: Readonly<Record<string, ModelMetadata>>;
}

/**
 * One model of a Prisma schema. The `nestjs-rest-framework-prisma` generator exports one for each model, which you pass
 * to `ModelSerializer`.
 */
export interface PrismaModel<Row = unknown, Values = Row, Wheres = unknown, Client = unknown> {
  /** The model's name in the schema. */
  readonly name: string;
  /** The schema's metadata. Its format is private to the library. */
  readonly schema: object;
  /**
   * Exists only for type inference, and is undefined at run time. It has the types of a row, of the row's cleaned
   * values, of a `where` for the model and for each of its relations, and of a transaction's client.
   */
  readonly types?: { row: Row; values: Values; wheres: Wheres; client: Client };
}

/** Returns a hash of a schema's models, enums and views. Their order and the amount of whitespace don't affect it. */
export function fingerprintOf(schema: string): string {
  const blocks = schema.match(/^[ \t]*(?:model|enum|view)\s[^]*?^[ \t]*\}/gm) ?? [];
  const normalized = blocks.map((block) => block.replace(/\s+/g, ' ').trim()).sort();
  return createHash('sha256').update(normalized.join()).digest('hex').slice(0, 16);
}
