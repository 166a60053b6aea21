import type { FormClass } from '../../http/form.js';
import type { Data } from '../../http/records.js';
import type { OutputContext } from '../core/context.js';
import { pick } from '../core/description.js';
import type { FieldSpec } from '../core/field.js';
import type { FormPlan } from '../core/form.js';
import { isPathWithheld } from '../core/withheld.js';
import type { DtoProperty } from '../dto/dto-property.js';
import { compileOutput, type OutputField } from './codegen.js';

/** Builds the functions that serialize an object with a form class. Write-only fields are omitted. */
export function planOutput(
  form: FormClass,
  specs: ReadonlyMap<string, FieldSpec>,
  properties: readonly DtoProperty[],
): Pick<Required<FormPlan>, 'represent' | 'representing'> {
  const fields: OutputField[] = [];
  for (const [name, spec] of specs) {
    if (!spec.description.writeOnly) fields.push(outputOfField(form, name, spec));
  }
  for (const property of properties) {
    if (!property.description.writeOnly) fields.push(outputOfProperty(form, property));
  }
  const compiled = compileOutput(fields, (values, context) => representValues(fields, values, context));
  return {
    represent: compiled ?? representWithLoop(fields),
    representing: (names) => representWithLoop(fields.filter(({ name }) => names.has(name))),
  };
}

function outputOfField(form: FormClass, name: string, spec: FieldSpec): OutputField {
  const { source, default: defaultValue } = spec.description;
  const path = source === '*' ? [] : (source ?? name).split('.');
  const isPlainProperty = source === undefined && defaultValue === undefined;
  const readSource = (object: object): unknown => {
    const value = path.reduce(readSegment, object);
    return value === undefined && defaultValue !== undefined && !isPathWithheld(object, path) ? defaultValue : value;
  };
  const read = spec.reader?.(form.prototype as object, name) ?? (isPlainProperty ? undefined : readSource);
  return { name, read, represent: spec.represent };
}

/** Reads one segment of a `source` path. A method is called, and null or undefined is passed along. */
function readSegment(parent: unknown, key: string): unknown {
  if (parent == null) return parent;
  const value = (parent as Data)[key];
  return typeof value === 'function' ? value.call(parent) : value;
}

function outputOfProperty(form: FormClass, { name, sentAs, description }: DtoProperty): OutputField {
  // `pick` removes undeclared and write-only keys from nested objects. It takes a form, so wrap the value in one.
  const wrapper = { name: form.name, fields: new Map([['value', description]]) };
  return {
    name: sentAs,
    read: (object) => (object as Data)[name],
    represent: (value) => pick({ value }, wrapper).value,
  };
}

function representWithLoop(fields: readonly OutputField[]): FormPlan['represent'] {
  return (object, context) => {
    const values = fields.map(({ name, read }) => (read ? read(object, context) : (object as Data)[name]));
    return representValues(fields, values, context);
  };
}

/** Builds the output from the value of each field. A field whose value is undefined is omitted. */
function representValues(fields: readonly OutputField[], values: unknown[], context: OutputContext): Data {
  const data: Data = {};
  fields.forEach(({ name, represent }, index) => {
    const value = values[index];
    if (value !== undefined) data[name] = value === null ? null : represent(value, context);
  });
  return data;
}
