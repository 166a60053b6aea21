import { ClassPlan } from '../../forms/class/class-plan.js';
import { Binding } from '../../forms/core/binding.js';
import { ValidationFailure } from '../../forms/core/validation-failure.js';
import { after } from '../../http/maybe-promise.js';
import { keyParser } from '../../models/mapping/column-fields.js';
import { uniqueColumnOf } from '../../models/query/paths.js';
import { planOfSerializer } from '../../models/serializer-plan.js';
import type { BaseSerializer } from '../../serializers/serializer.js';

/** A viewset's `lookup` option: the property that identifies a row in URLs, in place of the primary key. */
export interface RowLookup {
  /** The property of the row. */
  readonly path: string;
  /** Converts the path parameter to a value of that property, or to undefined if it is invalid. It may be async. */
  parse(text: string): unknown;
}

const cache = new WeakMap<BaseSerializer, Map<string, RowLookup>>();

/** Throws if `name` is not a unique column of the serializer's model or, without a model, not one of its fields. */
export function lookupOf(serializer: BaseSerializer, name: string): RowLookup {
  const lookups = cache.get(serializer) ?? new Map<string, RowLookup>();
  let lookup = lookups.get(name);
  if (!lookup) {
    lookup = createLookup(serializer, name);
    lookups.set(name, lookup);
    cache.set(serializer, lookups);
  }
  return lookup;
}

function createLookup(serializer: BaseSerializer, name: string): RowLookup {
  const { plan } = serializer;
  const path = plan.fields.get(name)?.source ?? name;
  const model = planOfSerializer(serializer)?.model;
  if (model) return { path, parse: keyParser(uniqueColumnOf(model, path, 'lookup')) };

  const field = plan instanceof ClassPlan ? plan.specs.get(name) : undefined;
  if (!field) {
    throw new Error(
      `lookup names "${name}", which is not a field of the serializer, so its values can't be validated. Declare a field of that name.`,
    );
  }
  return {
    path,
    parse: (text) =>
      after(field.clean(text, new Binding({})), (key) => (key instanceof ValidationFailure ? undefined : key)),
  };
}
