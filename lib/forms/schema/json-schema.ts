import type { FieldDescription, FieldType, FormDescription, StandardSchema } from '../../http/form.js';
import { toChoices } from '../fields/choice.fields.js';

interface JsonSchema {
  readonly $ref?: string;
  readonly $defs?: Record<string, JsonSchema>;
  readonly type?: string | string[];
  readonly format?: string;
  readonly title?: string;
  readonly description?: string;
  readonly default?: unknown;
  readonly const?: string | number | boolean;
  readonly enum?: (string | number | boolean | null)[];
  readonly anyOf?: JsonSchema[];
  readonly oneOf?: JsonSchema[];
  readonly allOf?: JsonSchema[];
  readonly items?: JsonSchema | false;
  readonly prefixItems?: JsonSchema[];
  readonly additionalProperties?: JsonSchema | boolean;
  readonly properties?: Record<string, JsonSchema>;
  readonly required?: string[];
  readonly readOnly?: boolean;
  readonly writeOnly?: boolean;
  readonly minLength?: number;
  readonly maxLength?: number;
  readonly minimum?: number;
  readonly maximum?: number;
}

const TYPES: Record<string, FieldType | undefined> = {
  string: 'string',
  integer: 'integer',
  number: 'float',
  boolean: 'boolean',
  array: 'list',
  object: 'nested object',
};

const FORMATS: Record<string, FieldType | undefined> = {
  email: 'email',
  uri: 'url',
  date: 'date',
  'date-time': 'datetime',
  binary: 'file upload',
};

/** The fields of a schema that also implements Standard JSON Schema, as Zod's do. */
export function describeSchema(schema: StandardSchema): FormDescription | undefined {
  const root = toJsonSchema(schema);
  if (!root) return undefined;
  const forms = new Map<string, FormDescription>();

  /** A schema and, for a union or an intersection, each of its branches. */
  const variantsOf = (node: JsonSchema): JsonSchema[] => {
    const target = node.$ref === undefined ? [] : [root.$defs?.[node.$ref.replace('#/$defs/', '')] ?? root];
    return [node, ...[target, node.anyOf ?? [], node.oneOf ?? [], node.allOf ?? []].flat().flatMap(variantsOf)];
  };

  /** The branches of a union are described as one object with all their keys. */
  const describeObject = (objects: readonly JsonSchema[]): FormDescription => {
    const key = JSON.stringify(objects);
    const known = forms.get(key);
    if (known) return known;
    const names = new Set(objects.flatMap(({ properties = {} }) => Object.keys(properties)));
    const fields = [...names].map((name) => {
      const schemas = objects.flatMap(({ properties }) => properties?.[name] ?? []);
      return [
        name,
        describeField(
          schemas,
          objects.every(({ required }) => required?.includes(name)),
        ),
      ] as const;
    });
    const form = { name: objects[0]?.title ?? '', fields: new Map(fields) };
    forms.set(key, form);
    return form;
  };

  const describeField = (
    schemas: readonly JsonSchema[],
    required: boolean,
    parents: readonly JsonSchema[] = [],
  ): FieldDescription => {
    const variants = schemas.flatMap(variantsOf).filter((variant) => !parents.includes(variant));
    const typed = variants.filter(({ type }) => type !== undefined && type !== 'null');
    const types = new Set(variants.flatMap(({ type }) => type ?? []));
    const allowNull = types.delete('null');
    const [type = ''] = types.size === 1 ? types : [];
    const node = Object.assign({}, ...(typed.length > 1 ? schemas : variants.toReversed())) as JsonSchema;

    const listed = typed.map((each) => (each.const === undefined ? each.enum : [each.const]));
    const values =
      listed.length > 0 && listed.every(Boolean) ? listed.flat().filter((value) => value != null) : undefined;
    const objects = variants.filter(({ properties }) => properties);
    const items = variants
      .flatMap((each) => [each.items, ...(each.prefixItems ?? []), !each.properties && each.additionalProperties])
      .filter((each) => typeof each === 'object');
    return {
      type: values ? 'choice' : (FORMATS[node.format ?? ''] ?? TYPES[type] ?? 'field'),
      required,
      allowNull,
      readOnly: node.readOnly,
      writeOnly: node.writeOnly,
      label: node.title,
      helpText: node.description,
      default: node.default,
      minLength: node.minLength,
      maxLength: node.maxLength,
      minValue: node.minimum === Number.MIN_SAFE_INTEGER ? undefined : node.minimum,
      maxValue: node.maximum === Number.MAX_SAFE_INTEGER ? undefined : node.maximum,
      format: type === 'object' && objects.length === 0 ? 'json' : undefined,
      choices: values && toChoices(values),
      child:
        type === 'array' || items.length > 0
          ? describeField(items, true, [...parents, ...variants.filter((each) => !each.properties)])
          : undefined,
      form: objects.length > 0 ? once(() => describeObject(objects)) : undefined,
    };
  };

  return describeField([root], true).form?.();
}

function once<T>(make: () => T): () => T {
  let made: T | undefined;
  return () => (made ??= make());
}

function toJsonSchema(schema: StandardSchema): JsonSchema | undefined {
  const { jsonSchema } = schema['~standard'] as { jsonSchema?: { input(options: object): JsonSchema } };
  try {
    return jsonSchema?.input({ target: 'draft-2020-12', libraryOptions: { unrepresentable: 'any' } });
  } catch {
    // The standard lets a library throw for a schema that JSON Schema can't express. It still validates.
    return undefined;
  }
}
