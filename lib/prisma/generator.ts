#!/usr/bin/env node
/** The program that `prisma generate` runs. It is asked in JSON-RPC lines on stdin, and answers on stderr. */
import { mkdirSync, writeFileSync } from 'node:fs';
import { join, relative, sep } from 'node:path';
import { createInterface } from 'node:readline';
import {
  fingerprintOf,
  FORMAT,
  type FieldMetadata,
  type IndexMetadata,
  type ModelMetadata,
  type SchemaMetadata,
} from './schema/schema-metadata.js';

interface Generator {
  readonly provider: { readonly value: string };
  readonly output: { readonly value: string };
  readonly isCustomOutput?: boolean;
}

interface Named {
  readonly name: string;
  readonly dbName?: string | null;
}

interface Job {
  readonly generator: Generator;
  readonly otherGenerators: readonly Generator[];
  readonly datamodel: string;
  readonly datasources: readonly { readonly activeProvider: string }[];
  readonly dmmf: {
    readonly datamodel: {
      readonly enums: readonly (Named & { readonly values: readonly Named[] })[];
      readonly models: readonly (Named & {
        readonly schema?: string | null;
        readonly fields: readonly FieldMetadata[];
      })[];
      readonly indexes: readonly (Partial<Named> & { model: string; type: string; fields: readonly Named[] })[];
    };
  };
}

const FACTS =
  'name dbName type isList isRequired isUpdatedAt nativeType default documentation relationName relationFromFields relationToFields';

function describe({ dmmf, datamodel, datasources }: Job): SchemaMetadata {
  const { enums, models, indexes } = dmmf.datamodel;
  const describeField = (field: FieldMetadata): FieldMetadata => {
    const kept = Object.entries(field).filter(
      ([name, value]) => FACTS.split(' ').includes(name) && (name === 'default' || value),
    );
    const values = enums
      .find(({ name }) => name === field.type)
      ?.values.map(({ name, dbName }) => [name, dbName ?? name]);
    return Object.fromEntries(values ? [...kept, ['values', Object.fromEntries(values)]] : kept) as FieldMetadata;
  };
  const described = models.map(({ name, dbName, schema, fields }): [string, ModelMetadata] => {
    const setsOf = (type: string): IndexMetadata[] =>
      indexes
        .filter((index) => index.model === name && index.type === type)
        .map((index) => ({
          fields: index.fields.map((field) => field.name),
          name: index.name,
          dbName: index.dbName ?? undefined,
        }));
    const uniques = setsOf('unique');
    const required = uniques.find((set) =>
      fields.every((field) => field.isRequired || !set.fields.includes(field.name)),
    );
    const key = setsOf('id')[0] ?? required ?? { fields: [] };
    return [
      name,
      { tableName: [schema ?? [], dbName ?? name].flat(), fields: fields.map(describeField), key, uniques },
    ];
  });
  const provider = datasources[0]?.activeProvider ?? '';
  return { format: FORMAT, provider, fingerprint: fingerprintOf(datamodel), models: Object.fromEntries(described) };
}

function clientPathOf({ generator, otherGenerators }: Job): string {
  const client = otherGenerators.find(({ provider }) => provider.value.startsWith('prisma-client'));
  if (!client) throw new Error('Add a generator with provider = "prisma-client" to the schema.');
  const isLegacy = client.provider.value === 'prisma-client-js';
  if (isLegacy && !client.isCustomOutput) return '@prisma/client';
  const path = relative(generator.output.value, join(client.output.value, isLegacy ? 'index.js' : 'client.js'));
  return `./${path.replaceAll(sep, '/')}`;
}

function declarationsOf(name: string, { fields }: ModelMetadata): string {
  const relations = fields.filter(({ relationName }) => relationName);
  const orNull = ({ isList, isRequired }: FieldMetadata): string => (isList ? '[]' : isRequired ? '' : ' | null');
  // Their fields give text, which keeps every digit and knows no time zone.
  const texts = fields.filter(
    ({ type, nativeType }) => /^(?:Decimal|BigInt)$/.test(type) || /^(?:Date|Time)$/.test(nativeType?.[0] ?? ''),
  );
  const members = (some: readonly FieldMetadata[], typeOf: (field: FieldMetadata) => string): string =>
    `{ ${some.map((field) => `${field.name}: ${typeOf(field)};`).join(' ')} }`;
  const values = `Omit<${name}, ${texts.map((field) => `'${field.name}'`).join(' | ') || 'never'}> & ${members(texts, (field) => `string${orNull(field)}`)}`;
  const wheres = `{ own: Prisma.${name}WhereInput; relations: ${members(relations, ({ type }) => `Prisma.${type}WhereInput`)} }`;
  return `export interface ${name} extends Prisma.${name}GetPayload<{}> ${members(relations, (field) => field.type + orNull(field))}
export const ${name}: $Model<${name}, ${values}, ${wheres}, Prisma.TransactionClient> = { name: '${name}', schema: $schema };`;
}

function generate(job: Job): void {
  const schema = describe(job);
  const source = `// Written by \`prisma generate\`. Do not edit it.
/* eslint-disable */
import type { PrismaModel as $Model } from 'nestjs-rest-framework/prisma';
import type { Prisma } from '${clientPathOf(job)}';

const $schema = ${JSON.stringify(schema)};

${Object.entries(schema.models)
  .map(([name, model]) => declarationsOf(name, model))
  .join('\n\n')}
`;
  mkdirSync(job.generator.output.value, { recursive: true });
  writeFileSync(join(job.generator.output.value, 'index.ts'), source);
}

createInterface({ input: process.stdin }).on('line', (line) => {
  const { id, method, params } = JSON.parse(line) as { id: number; method: string; params: Job };
  const answer = (body: object): void =>
    void process.stderr.write(`${JSON.stringify({ jsonrpc: '2.0', id, ...body })}\n`);
  try {
    if (method === 'generate') generate(params);
    const manifest = { prettyName: 'nestjs-rest-framework', defaultOutput: './generated/rest' };
    answer({ result: method === 'getManifest' ? { manifest } : null });
  } catch (error) {
    answer({ error: { code: -32_000, message: (error as Error).message, data: null } });
  }
});
