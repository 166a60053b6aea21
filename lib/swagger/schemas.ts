import type { FieldDescription, FieldType, FormDescription } from '../http/form.js';

export type Schema = Record<string, unknown>;

/** A request has no read-only fields, a response no write-only ones, and a patch requires none. */
export type Use = 'Request' | 'Patch' | 'Response';

const TYPES: Record<FieldType, Schema> = {
  field: {},
  string: { type: 'string' },
  email: { type: 'string', format: 'email' },
  url: { type: 'string', format: 'uri' },
  slug: { type: 'string' },
  regex: { type: 'string' },
  integer: { type: 'integer' },
  float: { type: 'number' },
  decimal: { type: 'string', format: 'decimal' },
  boolean: { type: 'boolean' },
  date: { type: 'string', format: 'date' },
  datetime: { type: 'string', format: 'date-time' },
  time: { type: 'string', example: '09:30:00' },
  choice: {},
  'multiple choice': { type: 'array' },
  'file upload': { type: 'string', format: 'binary' },
  list: { type: 'array' },
  'nested object': { type: 'object' },
};

/** Adds forms to a document's `components.schemas`, each once. */
export class Schemas {
  readonly #names = new Map<FormDescription | string, Partial<Record<Use, string>>>();

  constructor(
    private readonly components: Record<string, unknown>,
    private readonly isOpenApi30: boolean,
  ) {}

  form(form: FormDescription, use: Use): Schema {
    const base = form.name.replace(/[^\w.-]/g, '').replace(/(?<=.)(?:Form|Dto)$/, '') || 'Object';
    return this.named(form, use, use === 'Response' ? base : base + use, () => {
      const fields = [...form.fields]
        .filter(([, field]) => !(use === 'Response' ? field.writeOnly : field.readOnly))
        .map(([name, field]) => [(use === 'Response' && field.sentAs) || name, field] as const);
      const isRequired = (field: FieldDescription): boolean =>
        use === 'Response' ? isAlwaysSent(field) : use === 'Request' && field.required;
      const required = fields.filter(([, field]) => isRequired(field)).map(([name]) => name);
      return {
        type: 'object',
        properties: Object.fromEntries(fields.map(([name, field]) => [name, this.field(field, use)])),
        ...(required.length > 0 && { required }),
      };
    });
  }

  /** A reference to a schema, under this name or, if the document has another by it, a numbered one. */
  named(owner: FormDescription | string, use: Use, wanted: string, build: () => Schema): Schema {
    const names = this.#names.get(owner) ?? {};
    this.#names.set(owner, names);
    if (names[use] === undefined) {
      const name = (names[use] = freeName(wanted, (each) => each in this.components));
      // The name is taken first, because the form may nest itself.
      this.components[name] = {};
      this.components[name] = build();
    }
    return { $ref: `#/components/schemas/${names[use]}` };
  }

  field(field: FieldDescription, use: Use): Schema {
    const isOutput = use === 'Response';
    const nested = (isOutput ? field.expanded?.field.form : undefined) ?? field.form;
    const shape = nested ? { allOf: [this.form(nested(), use)] } : this.#shape(field, use);
    const schema: Schema = {
      ...shape,
      title: field.label,
      description: field.helpText,
      default: use === 'Request' ? field.default : undefined,
      readOnly: (isOutput && field.readOnly) || undefined,
      writeOnly: field.writeOnly || undefined,
    };
    const defined = Object.fromEntries(Object.entries(schema).filter(([, value]) => value !== undefined));
    return field.allowNull || (isOutput && field.output?.mayBeNull) ? this.nullable(defined) : defined;
  }

  nullable(schema: Schema): Schema {
    const { allOf, type, enum: values, ...rest } = schema;
    if (allOf) return { ...rest, anyOf: [...(allOf as Schema[]), this.nullable({ type: 'object', enum: [] })] };
    if (Array.isArray(schema.anyOf)) {
      return { ...schema, anyOf: (schema.anyOf as Schema[]).map((each) => this.nullable(each)) };
    }
    if (type === undefined && !values) return schema;
    const marked = type === undefined ? {} : this.isOpenApi30 ? { type, nullable: true } : { type: [type, 'null'] };
    return { ...rest, ...marked, ...(values ? { enum: [...(values as unknown[]), null] } : {}) };
  }

  #shape(field: FieldDescription, use: Use): Schema {
    const { type, child, choices, minLength, maxLength, minValue, maxValue } = field;
    const values = choices && [...choices.map(({ value }) => value), ...(field.allowBlank ? [''] : [])];
    const kinds = new Set(values?.map((value) => typeof value));
    const choice = values && { ...(kinds.size === 1 && { type: [...kinds][0] }), enum: [...new Set(values)] };
    if (type === 'choice') return choice ?? {};
    if (type === 'multiple choice') return { type: 'array', items: choice };
    if (type === 'list') {
      return { type: 'array', items: child ? this.field(child, use) : {}, minItems: minLength, maxItems: maxLength };
    }
    if (type === 'nested object') {
      return { type: 'object', additionalProperties: child ? this.field(child, use) : true };
    }
    if (type === 'file upload' && use === 'Response') return { type: 'string' };

    if (field.format === 'int64') {
      const integer = {
        type: 'integer',
        format: 'int64',
        ...(minValue !== undefined && { minimum: minValue }),
        ...(maxValue !== undefined && { maximum: maxValue }),
      };
      return { anyOf: [integer, { type: 'string', pattern: '^-?\\d+$' }] };
    }

    const isNumber = type === 'integer' || type === 'float';
    // A blank is of no format.
    const format = field.allowBlank ? undefined : field.format === 'uuid' ? 'uuid' : TYPES[type].format;
    return {
      ...TYPES[type],
      format: field.widget === 'password' ? 'password' : format,
      minLength: field.allowBlank ? undefined : minLength,
      maxLength,
      minimum: isNumber ? minValue : undefined,
      maximum: isNumber ? maxValue : undefined,
      pattern: field.allowBlank ? undefined : field.pattern,
    };
  }
}

/** An object may lack a field that is optional and has no default. */
function isAlwaysSent({ output, required, readOnly, default: fallback }: FieldDescription): boolean {
  return output?.isCertain ?? (required || Boolean(readOnly) || fallback !== undefined);
}

export function freeName(wanted: string, isTaken: (name: string) => boolean): string {
  let name = wanted;
  for (let number = 2; isTaken(name); number++) name = `${wanted}${number}`;
  return name;
}
