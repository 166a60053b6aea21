import type { FormClass } from '../../http/form.js';
import type { Data } from '../../http/records.js';
import type { OutputContext } from '../core/context.js';
import { pick } from '../core/description.js';
import type { DtoProperty } from '../dto/dto-property.js';
import type { FieldSpec } from '../core/field.js';
import type { FormPlan } from '../core/form.js';
import { unrollOutputs, type Output } from './codegen.js';

function outputOf(form: object, name: string, field: FieldSpec): Output {
  const { source, default: fallback } = field.description;
  const path = source === '*' ? [] : (source ?? name).split('.');
  const isDirect = source === undefined && fallback === undefined;
  const follow = (object: object): unknown => {
    const value = path.reduce(step, object);
    return value === undefined ? fallback : value;
  };
  return { name, read: field.reader?.(form, name) ?? (isDirect ? undefined : follow), represent: field.represent };
}

function step(holder: unknown, key: string): unknown {
  if (holder == null) return holder;
  const value = (holder as Data)[key];
  return typeof value === 'function' ? value.call(holder) : value;
}

function readOutputs(outputs: readonly Output[], object: object, context: OutputContext): unknown[] {
  return outputs.map(({ name, read }) => (read ? read(object, context) : (object as Data)[name]));
}

/** A value that the object lacks is left out. */
function representOutputs(outputs: readonly Output[], values: unknown[], context: OutputContext): Data {
  const data: Data = {};
  outputs.forEach(({ name, represent }, index) => {
    const value = values[index];
    if (value !== undefined) data[name] = value === null ? null : represent(value, context);
  });
  return data;
}

export function planOutput(
  form: FormClass,
  specs: ReadonlyMap<string, FieldSpec>,
  properties: readonly DtoProperty[],
): Pick<Required<FormPlan>, 'represent' | 'representing'> {
  const outputs: Output[] = [...specs]
    .filter(([, { description }]) => !description.writeOnly)
    .map(([name, spec]) => outputOf(form.prototype as object, name, spec));
  for (const { name, sentAs, description } of properties) {
    const alone = { name: form.name, fields: new Map([['value', description]]) };
    const represent = (value: unknown): unknown => pick({ value }, alone).value;
    if (!description.writeOnly) outputs.push({ name: sentAs, read: (object) => (object as Data)[name], represent });
  }
  const loop = (values: unknown[], context: OutputContext): Data => representOutputs(outputs, values, context);
  const looping =
    (some: readonly Output[]): FormPlan['represent'] =>
    (object, context) =>
      representOutputs(some, readOutputs(some, object, context), context);
  return {
    represent: unrollOutputs(outputs, loop) ?? looping(outputs),
    representing: (names) => looping(outputs.filter(({ name }) => names.has(name))),
  };
}
