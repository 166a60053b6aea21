import type { Choice, FieldDescription, FieldType, FormDescription, StandardSchema } from '../../http/form.js';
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

/**
 * Describes the fields of a schema that also implements Standard JSON Schema, as Zod's schemas do. Returns undefined if
 * the schema has no JSON Schema, or does not describe an object.
 */
export function describeSchema(schema: StandardSchema): FormDescription | undefined {
  const root = toJsonSchema(schema);
  return root ? new SchemaDescriber(root).describeField([root], true).form?.() : undefined;
}

/** Converts the nodes of one JSON Schema document to field descriptions. */
class SchemaDescriber {
  /** The forms described so far, keyed by their JSON, so that a recursive schema yields a finite set of forms. */
  readonly #forms = new Map<string, FormDescription>();

  constructor(private readonly root: JsonSchema) {}

  /**
   * Describes a value that may match any of `schemas`. `ancestors` ends the recursion of a list that contains itself.
   */
  describeField(
    schemas: readonly JsonSchema[],
    required: boolean,
    ancestors: readonly JsonSchema[] = [],
  ): FieldDescription {
    const variants = schemas
      .flatMap((schema) => this.#variantsOf(schema))
      .filter((variant) => !ancestors.includes(variant));
    const typedVariants = variants.filter(({ type }) => type !== undefined && type !== 'null');
    const types = new Set(variants.flatMap(({ type }) => type ?? []));
    const allowNull = types.delete('null');
    const [type = ''] = types.size === 1 ? types : [];
    // The keywords of one branch of a union do not hold for the others, so a union uses only its outer keywords.
    const keywordSources = typedVariants.length > 1 ? schemas : variants.toReversed();
    const keywords = Object.assign({}, ...keywordSources) as JsonSchema;

    const choices = choicesOf(typedVariants);
    const objects = variants.filter(({ properties }) => properties);
    const items = itemSchemasOf(variants);
    return {
      type: choices ? 'choice' : (FORMATS[keywords.format ?? ''] ?? TYPES[type] ?? 'field'),
      required,
      allowNull,
      readOnly: keywords.readOnly,
      writeOnly: keywords.writeOnly,
      label: keywords.title,
      helpText: keywords.description,
      default: keywords.default,
      minLength: keywords.minLength,
      maxLength: keywords.maxLength,
      minValue: keywords.minimum === Number.MIN_SAFE_INTEGER ? undefined : keywords.minimum,
      maxValue: keywords.maximum === Number.MAX_SAFE_INTEGER ? undefined : keywords.maximum,
      format: type === 'object' && objects.length === 0 ? 'json' : undefined,
      choices,
      child:
        type === 'array' || items.length > 0
          ? this.describeField(items, true, [...ancestors, ...variants.filter(({ properties }) => !properties)])
          : undefined,
      form: objects.length > 0 ? once(() => this.#describeObject(objects)) : undefined,
    };
  }

  /** Describes the branches of a union as one form that has the keys of all the branches. */
  #describeObject(objects: readonly JsonSchema[]): FormDescription {
    const cacheKey = JSON.stringify(objects);
    const cached = this.#forms.get(cacheKey);
    if (cached) return cached;

    const fields = new Map<string, FieldDescription>();
    for (const name of new Set(objects.flatMap(({ properties = {} }) => Object.keys(properties)))) {
      const schemas = objects.flatMap(({ properties }) => properties?.[name] ?? []);
      const isRequired = objects.every(({ required }) => required?.includes(name));
      fields.set(name, this.describeField(schemas, isRequired));
    }
    const form = { name: objects[0]?.title ?? '', fields };
    this.#forms.set(cacheKey, form);
    return form;
  }

  /** Returns a schema, the target of its `$ref`, and the branches of its unions and intersections, recursively. */
  #variantsOf(schema: JsonSchema): JsonSchema[] {
    const { root } = this;
    const referenced = schema.$ref === undefined ? [] : [root.$defs?.[schema.$ref.replace('#/$defs/', '')] ?? root];
    const branches = [referenced, schema.anyOf ?? [], schema.oneOf ?? [], schema.allOf ?? []].flat();
    return [schema, ...branches.flatMap((branch) => this.#variantsOf(branch))];
  }
}

/** Returns the allowed values if every variant is a `const` or an `enum`, and undefined otherwise. */
function choicesOf(variants: readonly JsonSchema[]): Choice[] | undefined {
  const valueLists = variants.map((variant) => (variant.const === undefined ? variant.enum : [variant.const]));
  if (valueLists.length === 0 || !valueLists.every(Boolean)) return undefined;
  return toChoices(valueLists.flat().filter((value) => value != null));
}

/** Returns the schemas of a list's items and of a dictionary's values. */
function itemSchemasOf(variants: readonly JsonSchema[]): JsonSchema[] {
  return variants
    .flatMap(({ items, prefixItems, properties, additionalProperties }) => [
      items,
      ...(prefixItems ?? []),
      !properties && additionalProperties,
    ])
    .filter((schema) => typeof schema === 'object');
}

function once<T>(create: () => T): () => T {
  let value: T | undefined;
  return () => (value ??= create());
}

function toJsonSchema(schema: StandardSchema): JsonSchema | undefined {
  const { jsonSchema } = schema['~standard'] as { jsonSchema?: { input(options: object): JsonSchema } };
  try {
    return jsonSchema?.input({ target: 'draft-2020-12', libraryOptions: { unrepresentable: 'any' } });
  } catch {
    // The standard lets a library throw if JSON Schema cannot express the schema. Validation still works without it.
    return undefined;
  }
}
