import { ClassPlan } from '../../forms/class/class-plan.js';
import { Binding } from '../../forms/core/binding.js';
import { ValidationFailure } from '../../forms/core/validation-failure.js';
import { after } from '../../http/maybe-promise.js';
import { keyParser } from '../../models/mapping/column-fields.js';
import { uniqueColumnOf } from '../../models/query/paths.js';
import { planOfSerializer } from '../../models/serializer-plan.js';
import type { BaseSerializer } from '../../serializers/serializer.js';

/** How a URL's text names a row. */
export interface RowLookup {
  readonly path: string;
  /** Undefined if no row could have it. */
  parse(text: string): unknown;
}

const lookups = new WeakMap<BaseSerializer, Map<string, RowLookup>>();

export function lookupOf(serializer: BaseSerializer, name: string): RowLookup {
  const known = lookups.get(serializer) ?? new Map<string, RowLookup>();
  if (!known.has(name)) lookups.set(serializer, known.set(name, createLookup(serializer, name)));
  return known.get(name) as RowLookup;
}

function createLookup(serializer: BaseSerializer, name: string): RowLookup {
  const { plan } = serializer;
  const path = plan.fields.get(name)?.source ?? name;
  const model = planOfSerializer(serializer)?.model;
  if (model) return { path, parse: keyParser(uniqueColumnOf(model, path, 'lookup')) };
  const field = plan instanceof ClassPlan ? plan.specs.get(name) : undefined;
  if (!field) {
    throw new Error(`lookup names "${name}", which is no field of the serializer, so nothing could clean its values.`);
  }
  return {
    path,
    parse: (text) =>
      after(field.clean(text, new Binding({})), (key) => (key instanceof ValidationFailure ? undefined : key)),
  };
}
