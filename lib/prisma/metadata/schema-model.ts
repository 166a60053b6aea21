import { createPrivateTag } from '../../http/private-tags.js';
import { isRecord } from '../../http/records.js';
import type { ModelAdapter } from '../../models/adapter/adapter.js';
import type { Column, Model, Relation } from '../../models/adapter/metadata.js';
import { SerializerOutput } from '../../serializers/serializer-output.js';
import { internalsOf, propertyOf } from '../connection/client.js';
import type { PrismaDatabase } from '../connection/database.js';
import type { FieldMetadata, ModelMetadata } from '../schema/schema-metadata.js';
import { describeColumn, type PrismaColumn } from './columns.js';

/** Of the rows that we have loaded. */
export const modelOfRow = createPrivateTag<Model>();

/** One model of a schema, as the model layer reads it. */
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
    const metadata = (this.metadata = database.schema.models[name] as ModelMetadata);
    const omitted = internalsOf(database.client)._globalOmit?.[propertyOf(name)];
    const columns = metadata.fields
      .filter(({ relationName }) => !relationName)
      .map((field) =>
        describeColumn(field, database.dialect, {
          isKey: metadata.key.fields.includes(field.name),
          isHidden: omitted?.[field.name] === true,
        }),
      );
    // The client puts the adapter's schema before each table that has none, so SQL of our own must too.
    const schema = internalsOf(database.client)._engineConfig?.adapter?.options?.schema;
    this.tableName =
      typeof schema === 'string' && metadata.tableName.length === 1
        ? [schema, ...metadata.tableName]
        : metadata.tableName;
    this.columns = new Map(columns.map((column) => [column.path, column]));
    this.primaryKeys = this.columnsAt(metadata.key.fields);
    this.uniqueKeys = metadata.uniques.map(({ fields }) => this.columnsAt(fields));
    this.versionColumns = columns.filter((column) => column.metadata.isUpdatedAt);
  }

  /** Late, because relations go round in circles. */
  get relations(): ReadonlyMap<string, Relation> {
    return (this.#relations ??= new Map(
      this.metadata.fields
        .filter(({ relationName }) => relationName)
        .map((field) => [field.name, this.#describe(field)]),
    ));
  }

  columnsAt(paths: readonly string[] = []): PrismaColumn[] {
    return paths.map((path) => this.columns.get(path) as PrismaColumn);
  }

  computes(property: string): boolean {
    return internalsOf(this.database.client)._extensions?.getAllComputedFields?.(this.name)?.[property] !== undefined;
  }

  /** A query extension is given only the columns. One that can't be seen doesn't count, so that a faulty field still stops the start. */
  interceptsWrite(operation: 'insert' | 'update', path: string): boolean {
    const extensions = internalsOf(this.database.client)._extensions;
    const callbacks = extensions?.getAllQueryCallbacks?.(
      propertyOf(this.name),
      operation === 'insert' ? 'create' : 'update',
    );
    return this.columns.has(path) && Boolean(callbacks?.length);
  }

  /** Rows are plain objects, so one that the app has loaded is known by having all of the model's columns and nothing else. */
  isRow(value: unknown): boolean {
    if (!isRecord(value) || SerializerOutput.has(value)) return false;
    const isOwn = (key: string): boolean =>
      this.columns.has(key) || this.relations.has(key) || key === '_count' || this.computes(key);
    return (
      modelOfRow.get(value) === this ||
      ([...this.columns.values()].every(({ path, isHidden }) => isHidden || path in value) &&
        Object.keys(value).every(isOwn))
    );
  }

  #describe(field: FieldMetadata): Relation {
    const { database, name } = this;
    const target = database.modelNamed(field.type) as SchemaModel;
    const opposite = target.metadata.fields.find(
      (each) => each.relationName === field.relationName && each !== field,
    ) as FieldMetadata;
    const foreignKeyOn = field.relationFromFields?.length
      ? 'self'
      : opposite.relationFromFields?.length
        ? 'target'
        : 'junction';
    const zip = (ours: readonly Column[], theirs: readonly Column[]): [Column, Column][] =>
      ours.map((own, index) => [own, theirs[index] as Column]);
    // In Prisma's own table, A is the model whose name comes first or, within one model, the side whose field's name does.
    const isFirst = target === this ? field.name < opposite.name : name < target.name;
    const through = ({ primaryKeys: keys }: SchemaModel, dbName: string): [Column, Column][] =>
      keys.map((key) => [key, describeColumn({ ...key.metadata, dbName }, database.dialect)]);
    const holder = name < target.name ? this : target;
    return {
      target,
      foreignKeyOn,
      model: this,
      path: field.name,
      isMany: field.isList === true,
      hasOneParent: opposite.isList !== true,
      joinColumns: {
        self: () => zip(this.columnsAt(field.relationFromFields), target.columnsAt(field.relationToFields)),
        target: () => zip(this.columnsAt(opposite.relationToFields), target.columnsAt(opposite.relationFromFields)),
        junction: () => through(this, isFirst ? 'A' : 'B'),
      }[foreignKeyOn](),
      junction:
        foreignKeyOn === 'junction'
          ? {
              tableName: [...holder.tableName.slice(0, -1), `_${field.relationName}`],
              joinColumns: through(target, isFirst ? 'B' : 'A'),
            }
          : undefined,
      get inverse() {
        return foreignKeyOn === 'target' ? target.relations.get(opposite.name) : undefined;
      },
      orphanAction: 'unlink',
      isReadOnly: false,
      isEager: false,
      isLazy: false,
      read: (row) => row[field.name],
    };
  }
}
