import type { FieldDescription, FieldType, FormDescription } from './description.js';
import { toChoices } from './fields/choice.fields.js';
import type { StandardSchema } from './form.js';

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
  readonly items?: JsonSchema;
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
  const forms = new Map<JsonSchema, FormDescription>();

  const resolve = (node: JsonSchema): JsonSchema =>
    node.$ref === undefined ? node : (root.$defs?.[node.$ref.replace('#/$defs/', '')] ?? root);

  const describeObject = (node: JsonSchema): FormDescription => {
    const fields = Object.entries(node.properties ?? {}).map(
      ([name, property]) => [name, describeField(property, node.required?.includes(name) ?? false)] as const,
    );
    const form = forms.get(node) ?? { name: node.title ?? '', fields: new Map(fields) };
    forms.set(node, form);
    return form;
  };

  const describeField = (given: JsonSchema, required: boolean): FieldDescription => {
    const branches = given.anyOf?.filter(({ type }) => type !== 'null');
    const inner = resolve(branches?.length === 1 ? (branches[0] as JsonSchema) : given);
    const node = { ...inner, ...given };
    const types = [node.type ?? []].flat();
    const [type, ...others] = types.filter((each) => each !== 'null');
    const values = node.const === undefined ? node.enum?.filter((value) => value !== null) : [node.const];
    return {
      type: values ? 'choice' : (FORMATS[node.format ?? ''] ?? TYPES[others.length > 0 ? '' : (type ?? '')] ?? 'field'),
      required,
      allowNull: types.includes('null') || branches?.length !== given.anyOf?.length,
      readOnly: node.readOnly,
      writeOnly: node.writeOnly,
      label: node.title,
      helpText: node.description,
      default: node.default,
      minLength: node.minLength,
      maxLength: node.maxLength,
      minValue: node.minimum === Number.MIN_SAFE_INTEGER ? undefined : node.minimum,
      maxValue: node.maximum === Number.MAX_SAFE_INTEGER ? undefined : node.maximum,
      format: type === 'object' && !node.properties ? 'json' : undefined,
      choices: values && toChoices(values),
      child: type === 'array' ? describeField(node.items ?? {}, true) : undefined,
      form: inner.properties && (() => describeObject(inner)),
    };
  };

  return resolve(root).properties && describeObject(resolve(root));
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
