import { createMark } from '../http/marks.js';
import { isRecord } from '../http/records.js';
import type { Column, Model, Relation, Table } from '../models/seam.js';
import { Produced } from '../serializers/produced.js';
import { insidesOf, propertyOf } from './client.js';
import { describeColumn, type PrismaColumn } from './columns.js';
import type { PrismaDatabase } from './database.js';
import type { FieldFacts, ModelFacts } from './description.js';

/** Of the rows that we have loaded. */
export const modelOfRow = createMark<Model>();

/** One model of a schema, as the model layer reads it. */
export abstract class SchemaModel implements Model {
  readonly facts: ModelFacts;
  readonly tableName: readonly string[];
  readonly columns: ReadonlyMap<string, PrismaColumn>;
  readonly keys: readonly PrismaColumn[];
  readonly uniques: readonly (readonly PrismaColumn[])[];
  readonly stamps: readonly PrismaColumn[];
  abstract readonly table: Table;
  #relations: ReadonlyMap<string, Relation> | undefined;

  constructor(
    readonly name: string,
    readonly database: PrismaDatabase,
  ) {
    const facts = (this.facts = database.schema.models[name] as ModelFacts);
    const omitted = insidesOf(database.client)._globalOmit?.[propertyOf(name)];
    const columns = facts.fields
      .filter(({ relationName }) => !relationName)
      .map((field) =>
        describeColumn(field, database.dialect, {
          isKey: facts.key.fields.includes(field.name),
          isHidden: omitted?.[field.name] === true,
        }),
      );
    // The client puts the adapter's schema before each table that has none, so SQL of our own must too.
    const schema = insidesOf(database.client)._engineConfig?.adapter?.options?.schema;
    this.tableName =
      typeof schema === 'string' && facts.tableName.length === 1 ? [schema, ...facts.tableName] : facts.tableName;
    this.columns = new Map(columns.map((column) => [column.path, column]));
    this.keys = this.columnsAt(facts.key.fields);
    this.uniques = facts.uniques.map(({ fields }) => this.columnsAt(fields));
    this.stamps = columns.filter((column) => column.facts.isUpdatedAt);
  }

  /** Late, because relations go round in circles. */
  get relations(): ReadonlyMap<string, Relation> {
    return (this.#relations ??= new Map(
      this.facts.fields.filter(({ relationName }) => relationName).map((field) => [field.name, this.#describe(field)]),
    ));
  }

  columnsAt(paths: readonly string[] = []): PrismaColumn[] {
    return paths.map((path) => this.columns.get(path) as PrismaColumn);
  }

  computes(property: string): boolean {
    return insidesOf(this.database.client)._extensions?.getAllComputedFields?.(this.name)?.[property] !== undefined;
  }

  /** A query extension is given only the columns. One that can't be seen doesn't count, so that a faulty field still stops the start. */
  interceptsWrite(operation: 'insert' | 'update', path: string): boolean {
    const extensions = insidesOf(this.database.client)._extensions;
    const callbacks = extensions?.getAllQueryCallbacks?.(
      propertyOf(this.name),
      operation === 'insert' ? 'create' : 'update',
    );
    return this.columns.has(path) && Boolean(callbacks?.length);
  }

  /** Rows are plain objects, so one that the app has loaded is known by having all of the model's columns and nothing else. */
  isRow(value: unknown): boolean {
    if (!isRecord(value) || Produced.has(value)) return false;
    const isOwn = (key: string): boolean =>
      this.columns.has(key) || this.relations.has(key) || key === '_count' || this.computes(key);
    return (
      modelOfRow.get(value) === this ||
      ([...this.columns.values()].every(({ path, isHidden }) => isHidden || path in value) &&
        Object.keys(value).every(isOwn))
    );
  }

  #describe(field: FieldFacts): Relation {
    const { database, name } = this;
    const target = database.modelNamed(field.type) as SchemaModel;
    const opposite = target.facts.fields.find(
      (each) => each.relationName === field.relationName && each !== field,
    ) as FieldFacts;
    const keptBy = field.relationFromFields?.length
      ? 'owner'
      : opposite.relationFromFields?.length
        ? 'target'
        : 'junction';
    const zip = (ours: readonly Column[], theirs: readonly Column[]): [Column, Column][] =>
      ours.map((own, index) => [own, theirs[index] as Column]);
    // In Prisma's own table, A is the model whose name comes first or, within one model, the side whose field's name does.
    const isFirst = target === this ? field.name < opposite.name : name < target.name;
    const through = ({ keys }: SchemaModel, dbName: string): [Column, Column][] =>
      keys.map((key) => [key, describeColumn({ ...key.facts, dbName }, database.dialect)]);
    const holder = name < target.name ? this : target;
    return {
      target,
      keptBy,
      owner: this,
      path: field.name,
      isMany: field.isList === true,
      isExclusive: opposite.isList !== true,
      pairs: {
        owner: () => zip(this.columnsAt(field.relationFromFields), target.columnsAt(field.relationToFields)),
        target: () => zip(this.columnsAt(opposite.relationToFields), target.columnsAt(opposite.relationFromFields)),
        junction: () => through(this, isFirst ? 'A' : 'B'),
      }[keptBy](),
      junction:
        keptBy === 'junction'
          ? {
              tableName: [...holder.tableName.slice(0, -1), `_${field.relationName}`],
              pairs: through(target, isFirst ? 'B' : 'A'),
            }
          : undefined,
      get inverse() {
        return keptBy === 'target' ? target.relations.get(opposite.name) : undefined;
      },
      orphans: 'unlink',
      isReadOnly: false,
      isEager: false,
      isLazy: false,
      read: (row) => row[field.name],
    };
  }
}
