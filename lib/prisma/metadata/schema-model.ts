import { createPrivateTag } from '../../http/private-tags.js';
import { isRecord } from '../../http/records.js';
import type { ModelAdapter } from '../../models/adapter/adapter.js';
import type { JoinColumn, Model, Relation, Row } from '../../models/adapter/metadata.js';
import { zip } from '../../models/query/lists.js';
import { SerializerOutput } from '../../serializers/serializer-output.js';
import { delegateNameOf, internalsOf } from '../connection/client.js';
import type { PrismaDatabase } from '../connection/database.js';
import type { FieldMetadata, ModelMetadata, PrismaModel, SchemaMetadata } from '../schema/schema-metadata.js';
import { describeColumn, type PrismaColumn } from './columns.js';

/** Records the model of each row that the library has loaded or created. A Prisma row has no class that would say. */
export const modelOfRow = createPrivateTag<Model>();

/** Builds the `Model` metadata for one model of a Prisma schema. A subclass in `models.ts` adds the model adapter. */
export abstract class SchemaModel implements Model {
  readonly metadata: ModelMetadata;
  readonly tableName: readonly string[];
  readonly columns: ReadonlyMap<string, PrismaColumn>;
  readonly primaryKeys: readonly PrismaColumn[];
  readonly uniqueKeys: readonly (readonly PrismaColumn[])[];
  readonly versionColumns: readonly PrismaColumn[];
  abstract readonly adapter: ModelAdapter;
  #relations: ReadonlyMap<string, Relation> | undefined;

  constructor(
    readonly name: string,
    readonly database: PrismaDatabase,
  ) {
    const metadata = database.schema.models[name];
    if (!metadata) throw new Error(`The Prisma schema has no model named ${name}. Run "prisma generate" again.`);
    // The client's `omit` option can be read only from its private `_globalOmit`.
    const omitted = internalsOf(database.client)._globalOmit?.[delegateNameOf(name)];
    const columns = metadata.fields
      .filter(({ relationName }) => !relationName)
      .map((field) =>
        describeColumn(field, database.dialect, {
          isKey: metadata.key.fields.includes(field.name),
          isHidden: omitted?.[field.name] === true,
        }),
      );
    this.metadata = metadata;
    this.tableName = qualifiedTableName(metadata, database);
    this.columns = new Map(columns.map((column) => [column.path, column]));
    this.primaryKeys = this.columnsAt(metadata.key.fields);
    this.uniqueKeys = metadata.uniques.map(({ fields }) => this.columnsAt(fields));
    this.versionColumns = columns.filter((column) => column.metadata.isUpdatedAt);
  }

  /** The relations are built on first use, because models refer to each other in cycles. */
  get relations(): ReadonlyMap<string, Relation> {
    this.#relations ??= new Map(
      this.metadata.fields
        .filter(({ relationName }) => relationName)
        .map((field) => [field.name, describeRelation(this, field)]),
    );
    return this.#relations;
  }

  /** Returns the columns of these fields. The names come from the generated metadata, so each column exists. */
  columnsAt(paths: readonly string[] = []): PrismaColumn[] {
    return paths.map((path) => this.columns.get(path) as PrismaColumn);
  }

  /** Only the client's private `_extensions` lists the fields that result extensions compute. */
  computes(property: string): boolean {
    return internalsOf(this.database.client)._extensions?.getAllComputedFields?.(this.name)?.[property] !== undefined;
  }

  /**
   * A query extension can intercept only columns, because the client is given no other values. An extension that the
   * client's private `_extensions` doesn't list is ignored, so that a misdeclared field still throws at startup.
   */
  interceptsWrite(operation: 'insert' | 'update', path: string): boolean {
    const extensions = internalsOf(this.database.client)._extensions;
    const clientOperation = operation === 'insert' ? 'create' : 'update';
    const callbacks = extensions?.getAllQueryCallbacks?.(delegateNameOf(this.name), clientOperation);
    return this.columns.has(path) && Boolean(callbacks?.length);
  }

  /**
   * A row that the app has loaded is a plain object without a tag. It is recognised by its properties: it has every
   * column that is not hidden, and no property that the model lacks.
   */
  isRow(value: unknown): boolean {
    if (!isRecord(value) || SerializerOutput.has(value)) return false;
    if (modelOfRow.get(value) === this) return true;
    const hasEveryColumn = [...this.columns.values()].every(({ path, isHidden }) => isHidden || path in value);
    return hasEveryColumn && Object.keys(value).every((property) => this.#hasProperty(property));
  }

  copyRow(row: Row): Row {
    const copy: Row = {};
    for (const name of Object.keys(row)) {
      try {
        copy[name] = row[name];
      } catch (error) {
        // A result extension computes its field on first read. Its error matters only if the field is used.
        Object.defineProperty(copy, name, { configurable: true, get: () => rethrow(error) });
      }
    }
    modelOfRow.set(copy, modelOfRow.get(row));
    return copy;
  }

  findModel(declared: object): Model | undefined {
    const { name = '', schema } = declared as Partial<PrismaModel>;
    const { database } = this;
    const isSameSchema = (schema as SchemaMetadata | undefined)?.fingerprint === database.schema.fingerprint;
    return isSameSchema && name in database.schema.models ? database.modelNamed(name) : undefined;
  }

  #hasProperty(name: string): boolean {
    return this.columns.has(name) || this.relations.has(name) || name === '_count' || this.computes(name);
  }
}

function rethrow(error: unknown): never {
  throw error;
}

/**
 * The client qualifies each table that has no `@@schema` with the driver adapter's `schema` option, so raw SQL must do
 * the same. That option can be read only through the client's private `_engineConfig`.
 */
function qualifiedTableName({ tableName }: ModelMetadata, { client }: PrismaDatabase): readonly string[] {
  const schema = internalsOf(client)._engineConfig?.adapter?.options?.schema;
  return typeof schema === 'string' && tableName.length === 1 ? [schema, ...tableName] : tableName;
}

/** One side of a relation: a model and its relation field. */
interface RelationSide {
  readonly model: SchemaModel;
  readonly field: FieldMetadata;
}

type RelationJoin = Pick<Relation, 'foreignKeyOn' | 'joinColumns' | 'junction'>;

function describeRelation(model: SchemaModel, field: FieldMetadata): Relation {
  const target = model.database.modelNamed(field.type) as SchemaModel;
  // Prisma requires a field on both sides of every relation.
  const oppositeField = target.metadata.fields.find(
    (candidate) => candidate.relationName === field.relationName && candidate !== field,
  ) as FieldMetadata;
  const { foreignKeyOn, joinColumns, junction } = describeJoin(
    { model, field },
    { model: target, field: oppositeField },
  );
  return {
    target,
    foreignKeyOn,
    model,
    path: field.name,
    isMany: field.isList === true,
    hasOneParent: oppositeField.isList !== true,
    joinColumns,
    junction,
    get inverse() {
      return foreignKeyOn === 'target' ? target.relations.get(oppositeField.name) : undefined;
    },
    keyProperties: [],
    orphanAction: 'unlink',
    isReadOnly: false,
    isEager: false,
    isLazy: false,
    read: (row) => row[field.name],
  };
}

/** Finds which table holds a relation's foreign key, and which columns join the tables. */
function describeJoin(source: RelationSide, target: RelationSide): RelationJoin {
  if (source.field.relationFromFields?.length) {
    const foreignKey = source.model.columnsAt(source.field.relationFromFields);
    const referenced = target.model.columnsAt(source.field.relationToFields);
    return { foreignKeyOn: 'self', joinColumns: zip(foreignKey, referenced) };
  }
  if (target.field.relationFromFields?.length) {
    const foreignKey = target.model.columnsAt(target.field.relationFromFields);
    const referenced = source.model.columnsAt(target.field.relationToFields);
    return { foreignKeyOn: 'target', joinColumns: zip(referenced, foreignKey) };
  }
  return describeJunction(source, target);
}

/**
 * Describes the table that Prisma creates for an implicit many-to-many relation. It is named `_RelationName`, and has
 * the columns `A` and `B`. `A` refers to the model whose name sorts first, and the table is in that model's schema. In
 * a self-relation, the names of the two fields are compared instead.
 */
function describeJunction(source: RelationSide, target: RelationSide): RelationJoin {
  const isSelfRelation = source.model === target.model;
  const isSourceA = isSelfRelation ? source.field.name < target.field.name : source.model.name < target.model.name;
  const schema = (isSourceA ? source : target).model.tableName.slice(0, -1);
  return {
    foreignKeyOn: 'junction',
    joinColumns: junctionColumns(source.model, isSourceA ? 'A' : 'B'),
    junction: {
      tableName: [...schema, `_${source.field.relationName}`],
      joinColumns: junctionColumns(target.model, isSourceA ? 'B' : 'A'),
    },
  };
}

/** Pairs a model's primary key with the junction table's column that refers to it, which has the same type. */
function junctionColumns({ primaryKeys, database }: SchemaModel, dbName: 'A' | 'B'): JoinColumn[] {
  return primaryKeys.map((key) => [key, describeColumn({ ...key.metadata, dbName }, database.dialect)]);
}
