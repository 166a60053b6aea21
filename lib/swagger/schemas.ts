import type { FieldDescription, FieldType, FormDescription } from '../http/form.js';

/** A JSON Schema, or another object of an OpenAPI document. */
export type Schema = Record<string, unknown>;

/**
 * Each form has up to three schemas. `Request` omits read-only fields, `Response` omits write-only fields, and `Patch`
 * is `Request` with no required fields.
 */
export type SchemaVariant = 'Request' | 'Patch' | 'Response';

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

/** Converts forms and fields to schemas, and adds each variant of a form to `components.schemas` once. */
export class Schemas {
  readonly #names = new Map<FormDescription | string, Partial<Record<SchemaVariant, string>>>();

  constructor(
    private readonly components: Record<string, unknown>,
    private readonly isOpenApi30: boolean,
  ) {}

  /** Returns a `$ref` to the form's schema. */
  form(form: FormDescription, variant: SchemaVariant): Schema {
    const base = form.name.replace(/[^\w.-]/g, '').replace(/(?<=.)(?:Form|Dto)$/, '') || 'Object';
    return this.named(form, variant, variant === 'Response' ? base : base + variant, () => {
      const fields = [...form.fields]
        .filter(([, field]) => !(variant === 'Response' ? field.writeOnly : field.readOnly))
        .map(([name, field]) => [(variant === 'Response' && field.sentAs) || name, field] as const);
      const isRequired = (field: FieldDescription): boolean =>
        variant === 'Response' ? isAlwaysSent(field) : variant === 'Request' && isAlwaysRequired(field);
      const required = fields.filter(([, field]) => isRequired(field)).map(([name]) => name);
      return {
        type: 'object',
        properties: Object.fromEntries(fields.map(([name, field]) => [name, this.field(field, variant)])),
        ...(required.length > 0 && { required }),
      };
    });
  }

  /**
   * Returns a `$ref` to the component for `owner` and `variant`, and builds the component on first use. A number is
   * appended to `preferredName` if another component already has that name.
   */
  named(owner: FormDescription | string, variant: SchemaVariant, preferredName: string, build: () => Schema): Schema {
    const names = this.#names.get(owner) ?? {};
    this.#names.set(owner, names);
    if (names[variant] === undefined) {
      const name = uniqueName(preferredName, (candidate) => candidate in this.components);
      names[variant] = name;
      // The name is reserved before the schema is built, because the form may refer to itself.
      this.components[name] = {};
      this.components[name] = build();
    }
    return { $ref: `#/components/schemas/${names[variant]}` };
  }

  field(field: FieldDescription, variant: SchemaVariant): Schema {
    const isOutput = variant === 'Response';
    const nested = (isOutput ? field.expanded?.field.form : undefined) ?? field.form;
    const typeKeywords = nested ? { allOf: [this.form(nested(), variant)] } : this.#typeKeywords(field, variant);
    const effects = isOutput ? field.access?.effects?.() : undefined;
    for (const { form, name } of effects?.hiddenNestedFields ?? []) this.#makeOptional(form, name);
    const schema: Schema = {
      ...typeKeywords,
      title: field.label,
      description: field.helpText,
      default: variant === 'Request' ? field.default : undefined,
      readOnly: (isOutput && field.readOnly) || undefined,
      writeOnly: field.writeOnly || undefined,
    };
    const defined = Object.fromEntries(Object.entries(schema).filter(([, value]) => value !== undefined));
    const mayBeSentAsNull = field.output?.mayBeNull || effects?.mayBeNull;
    return field.allowNull || (isOutput && mayBeSentAsNull) ? this.nullable(defined) : defined;
  }

  /** A nested form has one schema for all its uses, so a field that any of them may hide is optional in all. */
  #makeOptional(form: FormDescription, fieldName: string): void {
    const schema = this.components[this.#names.get(form)?.Response ?? ''] as { required?: string[] } | undefined;
    if (!schema?.required) return;
    schema.required = schema.required.filter((name) => name !== (form.fields.get(fieldName)?.sentAs ?? fieldName));
    if (schema.required.length === 0) delete schema.required;
  }

  /** Returns a schema that also allows null, in the syntax of the document's OpenAPI version. */
  nullable(schema: Schema): Schema {
    const { allOf, type, enum: values, ...rest } = schema;
    if (allOf) return { ...rest, anyOf: [...(allOf as Schema[]), this.nullable({ type: 'object', enum: [] })] };
    if (Array.isArray(schema.anyOf)) {
      return { ...schema, anyOf: (schema.anyOf as Schema[]).map((alternative) => this.nullable(alternative)) };
    }
    if (type === undefined && !values) return schema;
    const nullableType = this.isOpenApi30 ? { type, nullable: true } : { type: [type, 'null'] };
    return {
      ...rest,
      ...(type !== undefined && nullableType),
      ...(values ? { enum: [...(values as unknown[]), null] } : {}),
    };
  }

  /** Returns the type and the constraints of a field that is not a nested form. */
  #typeKeywords(field: FieldDescription, variant: SchemaVariant): Schema {
    const { type, child, choices, minLength, maxLength, minValue, maxValue } = field;
    const values = choices && [...choices.map(({ value }) => value), ...(field.allowBlank ? [''] : [])];
    const valueTypes = new Set(values?.map((value) => typeof value));
    const choice = values && { ...(valueTypes.size === 1 && { type: [...valueTypes][0] }), enum: [...new Set(values)] };
    if (type === 'choice') return choice ?? {};
    if (type === 'multiple choice') return { type: 'array', items: choice };
    if (type === 'list') {
      return {
        type: 'array',
        items: child ? this.field(child, variant) : {},
        minItems: minLength,
        maxItems: maxLength,
      };
    }
    if (type === 'nested object') {
      return { type: 'object', additionalProperties: child ? this.field(child, variant) : true };
    }
    if (type === 'file upload' && variant === 'Response') return { type: 'string' };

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
    // An empty string would violate a format, a minimum length or a pattern, so a field that allows one has none of
    // them.
    const typeFormat = field.format === 'uuid' ? 'uuid' : TYPES[type].format;
    const format = field.allowBlank ? undefined : typeFormat;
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

/** Whether every caller must send the field. It is not required of a caller who may not write it. */
function isAlwaysRequired({ required, access }: FieldDescription): boolean {
  return required && !access?.effects?.().mayBeUnwritable;
}

/** Whether every response includes the field. An optional field that has no default may be missing. */
function isAlwaysSent({ output, required, readOnly, default: defaultValue, access }: FieldDescription): boolean {
  if (access?.effects?.().mayBeHidden) return false;
  return output?.isCertain ?? (required || Boolean(readOnly) || defaultValue !== undefined);
}

/** Returns `preferredName`, with the lowest number from 2 appended if the name is taken. */
export function uniqueName(preferredName: string, isTaken: (name: string) => boolean): string {
  let name = preferredName;
  for (let number = 2; isTaken(name); number++) name = `${preferredName}${number}`;
  return name;
}
