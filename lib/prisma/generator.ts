#!/usr/bin/env node
/**
 * The `nestjs-rest-framework-prisma` generator, which `prisma generate` runs. It writes an `index.ts` that has the
 * schema's metadata, and exports a row type and a `PrismaModel` for each model.
 *
 * Prisma sends one JSON-RPC request per line on stdin, and reads the responses from stderr. This file implements that
 * protocol, and declares the types that it needs, so that the package need not depend on `@prisma/generator-helper`.
 */
import { mkdirSync, writeFileSync } from 'node:fs';
import { join, relative, sep } from 'node:path';
import { createInterface } from 'node:readline';
import {
  fingerprintOf,
  METADATA_FORMAT,
  type FieldMetadata,
  type IndexMetadata,
  type ModelMetadata,
  type SchemaMetadata,
} from './schema/schema-metadata.js';

/** A `generator` block of the schema. */
interface GeneratorConfig {
  readonly provider: { readonly value: string };
  readonly output: { readonly value: string };
  readonly isCustomOutput?: boolean;
}

/** A named part of the DMMF, which is Prisma's parsed form of a schema. `dbName` comes from `@map` or `@@map`. */
interface DmmfElement {
  readonly name: string;
  readonly dbName?: string | null;
}

interface DmmfEnum extends DmmfElement {
  readonly values: readonly DmmfElement[];
}

interface DmmfModel extends DmmfElement {
  readonly schema?: string | null;
  readonly fields: readonly FieldMetadata[];
}

interface DmmfIndex extends Partial<DmmfElement> {
  readonly model: string;
  readonly type: string;
  readonly fields: readonly DmmfElement[];
}

interface DmmfDatamodel {
  readonly enums: readonly DmmfEnum[];
  readonly models: readonly DmmfModel[];
  readonly indexes: readonly DmmfIndex[];
}

/** The parameters of Prisma's `generate` request. */
interface GenerateOptions {
  readonly generator: GeneratorConfig;
  readonly otherGenerators: readonly GeneratorConfig[];
  /** The schema's source text. */
  readonly datamodel: string;
  readonly datasources: readonly { readonly activeProvider: string }[];
  readonly dmmf: { readonly datamodel: DmmfDatamodel };
}

interface RpcRequest {
  readonly id: number;
  readonly method: string;
  readonly params: GenerateOptions;
}

const MANIFEST = { prettyName: 'nestjs-rest-framework', defaultOutput: './generated/rest' };
const RPC_SERVER_ERROR = -32_000;

/** The properties of a DMMF field that are copied to its `FieldMetadata`. */
const FIELD_PROPERTIES = new Set([
  'name',
  'dbName',
  'type',
  'isList',
  'isRequired',
  'isUpdatedAt',
  'nativeType',
  'default',
  'documentation',
  'relationName',
  'relationFromFields',
  'relationToFields',
]);

function describeSchema({ dmmf, datamodel: source, datasources }: GenerateOptions): SchemaMetadata {
  const { datamodel } = dmmf;
  return {
    format: METADATA_FORMAT,
    provider: datasources[0]?.activeProvider ?? '',
    fingerprint: fingerprintOf(source),
    models: Object.fromEntries(datamodel.models.map((model) => [model.name, describeModel(model, datamodel)])),
  };
}

function describeModel({ name, dbName, schema, fields }: DmmfModel, { enums, indexes }: DmmfDatamodel): ModelMetadata {
  const indexesOfType = (type: string): IndexMetadata[] =>
    indexes.filter((index) => index.model === name && index.type === type).map(describeIndex);
  const uniques = indexesOfType('unique');
  const requiredUnique = uniques.find((unique) =>
    fields.every((field) => field.isRequired || !unique.fields.includes(field.name)),
  );
  return {
    tableName: [schema ?? [], dbName ?? name].flat(),
    fields: fields.map((field) => describeField(field, enums)),
    key: indexesOfType('id')[0] ?? requiredUnique ?? { fields: [] },
    uniques,
  };
}

function describeIndex({ fields, name, dbName }: DmmfIndex): IndexMetadata {
  return { fields: fields.map((field) => field.name), name, dbName: dbName ?? undefined };
}

function describeField(field: FieldMetadata, enums: readonly DmmfEnum[]): FieldMetadata {
  // False and null are left out to keep the generated file small. A default is always kept, since it may be false or 0.
  const entries = Object.entries(field).filter(
    ([name, value]) => FIELD_PROPERTIES.has(name) && (name === 'default' || value),
  );
  const enumType = enums.find(({ name }) => name === field.type);
  if (enumType) {
    entries.push(['values', Object.fromEntries(enumType.values.map(({ name, dbName }) => [name, dbName ?? name]))]);
  }
  return Object.fromEntries(entries) as FieldMetadata;
}

/** Returns the path by which the generated file imports the Prisma client. */
function clientPathOf({ generator, otherGenerators }: GenerateOptions): string {
  const client = otherGenerators.find(({ provider }) => provider.value.startsWith('prisma-client'));
  if (!client) throw new Error('Add a generator with provider = "prisma-client" to the schema.');
  const isLegacy = client.provider.value === 'prisma-client-js';
  if (isLegacy && !client.isCustomOutput) return '@prisma/client';
  const path = relative(generator.output.value, join(client.output.value, isLegacy ? 'index.js' : 'client.js'));
  return `./${path.replaceAll(sep, '/')}`;
}

/** Returns the source code that exports a model's row type and its `PrismaModel`, both under the model's name. */
function declarationsOf(name: string, { fields }: ModelMetadata): string {
  const relations = fields.filter(({ relationName }) => relationName);
  const relationsType = objectType(relations, (field) => field.type + typeSuffixOf(field));

  const stringFields = fields.filter(cleansToString);
  const stringFieldNames = stringFields.map((field) => `'${field.name}'`).join(' | ') || 'never';
  const stringsType = objectType(stringFields, (field) => `string${typeSuffixOf(field)}`);
  const valuesType = `Omit<${name}, ${stringFieldNames}> & ${stringsType}`;

  const relationWheresType = objectType(relations, ({ type }) => `Prisma.${type}WhereInput`);
  const wheresType = `{ own: Prisma.${name}WhereInput; relations: ${relationWheresType} }`;

  return `export interface ${name} extends Prisma.${name}GetPayload<{}> ${relationsType}
export const ${name}: $Model<${name}, ${valuesType}, ${wheresType}, Prisma.TransactionClient> = { name: '${name}', schema: $schema };`;
}

/**
 * Whether a field's cleaned value is a string although its value in a row is not. A string keeps every digit of a
 * decimal or a big integer, and gives a date or a time of day no time zone.
 */
function cleansToString({ type, nativeType }: FieldMetadata): boolean {
  const nativeName = nativeType?.[0];
  return type === 'Decimal' || type === 'BigInt' || nativeName === 'Date' || nativeName === 'Time';
}

/** Returns the source code of an object type that has a property for each field. */
function objectType(fields: readonly FieldMetadata[], typeOf: (field: FieldMetadata) => string): string {
  return `{ ${fields.map((field) => `${field.name}: ${typeOf(field)};`).join(' ')} }`;
}

function typeSuffixOf({ isList, isRequired }: FieldMetadata): string {
  if (isList) return '[]';
  return isRequired ? '' : ' | null';
}

function generate(options: GenerateOptions): void {
  const schema = describeSchema(options);
  const declarations = Object.entries(schema.models).map(([name, model]) => declarationsOf(name, model));
  const source = `// Written by \`prisma generate\`. Do not edit it.
/* eslint-disable */
import type { PrismaModel as $Model } from 'nestjs-rest-framework/prisma';
import type { Prisma } from '${clientPathOf(options)}';

const $schema = ${JSON.stringify(schema)};

${declarations.join('\n\n')}
`;
  const directory = options.generator.output.value;
  mkdirSync(directory, { recursive: true });
  writeFileSync(join(directory, 'index.ts'), source);
}

function respond(id: number, body: object): void {
  process.stderr.write(`${JSON.stringify({ jsonrpc: '2.0', id, ...body })}\n`);
}

createInterface({ input: process.stdin }).on('line', (line) => {
  const { id, method, params } = JSON.parse(line) as RpcRequest;
  try {
    if (method === 'generate') generate(params);
    respond(id, { result: method === 'getManifest' ? { manifest: MANIFEST } : null });
  } catch (error) {
    respond(id, { error: { code: RPC_SERVER_ERROR, message: (error as Error).message, data: null } });
  }
});
