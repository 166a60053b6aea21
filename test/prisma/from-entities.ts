/**
 * This module lets the model and viewset suites run on Prisma: vitest.config.ts substitutes it for
 * `nestjs-rest-framework/typeorm`. The suites declare TypeORM entities, and TypeORM still creates and seeds the tables.
 * This module translates the entities into a Prisma schema, and builds the serializers on a Prisma client.
 */
import { createHash } from 'node:crypto';
import { DateField, DecimalField } from 'nestjs-rest-framework';
import * as prisma from 'nestjs-rest-framework/prisma';
import { DataSource, getMetadataArgsStorage, type EntityMetadata } from 'typeorm';
import { generate } from './generate.js';

export const CLIENT = Symbol('Prisma client');
let described: Record<string, { schema: object }> = {};
const generated = new Map<string, ReturnType<typeof generate>>();

/** The schema is generated only when a suite starts, after the serializers and the rules have been declared. */
const modelFor = (entity: Function) => ({
  name: entity.name,
  get schema() {
    return described[entity.name]?.schema ?? {};
  },
});

export const ModelAccess = (entity: Function, options?: any) => prisma.ModelAccess(modelFor(entity) as never, options);
export const unrestricted = (...entities: Function[]) => prisma.unrestricted(...entities.map(modelFor));

export function ModelSerializer(entity: Function, options: any) {
  const model = modelFor(entity);
  // On SQLite, a Prisma schema can't declare a date column or a decimal's precision, so a form declares them.
  const vague = getMetadataArgsStorage()
    .filterColumns(entity)
    .filter((column) => ['decimal', 'date'].includes(column.options.type as string));
  const form = vague.length > 0 ? class extends (options.form ?? Object) {} : options.form;
  for (const {
    propertyName,
    options: { type, precision, scale },
  } of vague) {
    (type === 'date'
      ? DateField({ required: false, allowNull: true })
      : DecimalField({ maxDigits: precision!, decimalPlaces: scale }))(form.prototype, propertyName);
  }
  return prisma.ModelSerializer(model as never, { ...options, form, client: CLIENT });
}

const TYPES: [RegExp, string][] = [
  [/bool|tinyint/, 'Boolean'],
  [/json|longtext/, 'Json'],
  [/bigint/, 'BigInt'],
  [/int/, 'Int'],
  [/decimal|numeric/, 'Decimal'],
  [/date|time/, 'DateTime'],
  [/./, 'String'],
];

function modelOf(metadata: EntityMetadata, source: DataSource, database: string): string {
  const nameOf = (column: EntityMetadata['columns'][number]) =>
    column.isVirtual ? column.databaseName : column.propertyName;
  const list = (columns: EntityMetadata['columns']) => `[${columns.map(nameOf).join()}]`;
  const columns = metadata.columns
    .filter(({ isDeleteDate }) => !isDeleteDate)
    .map((column) => {
      const stored = source.driver.normalizeType(column);
      const precision = column.precision ?? 6;
      const time = `${stored.startsWith('timestamp') ? 'Timestamp' : stored.startsWith('time') ? 'Time' : 'DateTime'}(${precision})`;
      const native =
        stored === 'date'
          ? 'Date'
          : stored === 'uuid'
            ? 'Uuid'
            : column.isCreateDate || (stored.includes('time') && column.precision != null)
              ? time
              : column.length && `VarChar(${column.length})`;
      const maker =
        { increment: 'autoincrement()', uuid: 'uuid()' }[column.generationStrategy as string] ??
        (column.isCreateDate ? 'now()' : JSON.stringify(column.isVersion ? 1 : column.default));
      const type = TYPES.find(([pattern]) => pattern.test(stored))![1];
      return `${nameOf(column)} ${type}${column.isNullable ? '?' : ''} ${maker ? `@default(${maker})` : ''} ${native && database !== 'SQLite' ? `@db.${native}` : ''}`;
    });
  const all = source.entityMetadatas.flatMap((each) => each.relations.filter(({ isOwning }) => isOwning));
  const relations = all.flatMap((relation) => {
    const { entityMetadata: owner, inverseEntityMetadata: target, propertyName, joinColumns, isManyToMany } = relation;
    const name = `${owner.name}${propertyName}`;
    const keys = isManyToMany
      ? ''
      : `, fields: ${list(joinColumns)}, references: ${list(joinColumns.map((each) => each.referencedColumn!))}`;
    return [
      owner === metadata &&
        `${propertyName} ${target.name}${isManyToMany ? '[]' : joinColumns.some(({ isNullable }) => isNullable) ? '?' : ''} @relation("${name}"${keys})`,
      target === metadata &&
        `${relation.inverseRelation?.propertyName ?? `of${name}`} ${owner.name}${relation.isOneToOne ? '?' : '[]'} @relation("${name}")`,
    ];
  });
  const uniques = [...metadata.uniques, ...metadata.indices.filter(({ isUnique }) => isUnique)];
  const sets = new Map(uniques.map((set) => [list(set.columns), `@@unique(${list(set.columns)}, map: "${set.name}")`]));
  const lines = [
    ...columns,
    ...relations,
    `@@id(${list(metadata.primaryColumns)})`,
    ...sets.values(),
    `@@map("${metadata.tableName}")`,
  ];
  return `model ${metadata.name} {\n${lines
    .filter(Boolean)
    .join('\n')
    .replace(/^(\w+ .*)$(?=[^]*@@id\(\[(\w+)\]\))/gm, (line, _, key) =>
      line.startsWith(`${key} `) ? `${line} @id` : line,
    )
    .replace(/@@id\(\[\w+\]\)/, '')}\n}`;
}

/** Creates the tables with TypeORM, using Prisma's names for junction tables, and opens a Prisma client on them. */
export async function openPrisma(database: string, options: any) {
  const { joinTables, relations } = getMetadataArgsStorage();
  for (const table of joinTables) {
    const owner = (table.target as Function).name;
    const { type } = relations.find(
      (each) => each.target === table.target && each.propertyName === table.propertyName,
    )!;
    const [near, far] = owner < (type as () => Function)().name ? 'AB' : 'BA';
    Object.assign(table, {
      name: `_${owner}${table.propertyName}`,
      joinColumns: [{ name: near }],
      inverseJoinColumns: [{ name: far }],
    });
  }
  const source = await new DataSource(options).initialize();
  const schema = source.entityMetadatas
    .filter(({ isJunction }) => !isJunction)
    .map((each) => modelOf(each, source, database))
    .join('\n');
  const name =
    createHash('sha1')
      .update(schema + database)
      .digest('hex')
      .slice(0, 8) + process.pid;
  if (!generated.has(name)) generated.set(name, generate(name, database, schema));
  const { models, open } = await generated.get(name)!;
  described = models;
  return { source, client: open(options.url ?? options.database) };
}
