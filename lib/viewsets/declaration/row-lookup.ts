import type { Endpoint } from '../../endpoints/endpoint.js';
import { ClassPlan } from '../../forms/class/class-plan.js';
import { Binding } from '../../forms/core/binding.js';
import { ValidationFailure } from '../../forms/core/validation-failure.js';
import { after } from '../../http/maybe-promise.js';
import { keyParser } from '../../models/mapping/column-fields.js';
import { parentRelationOf } from '../../models/nesting/viewset-models.js';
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

const cache = new WeakMap<Endpoint, RowLookup>();

/**
 * Returns the lookup of an endpoint's viewset. Throws if `name` is not a column that is unique, at least within the
 * parent, or, without a model, is not one of the serializer's fields.
 */
export function lookupOf(endpoint: Endpoint, name: string): RowLookup {
  const lookup = cache.get(endpoint) ?? createLookup(endpoint, name);
  cache.set(endpoint, lookup);
  return lookup;
}

function createLookup(endpoint: Endpoint, name: string): RowLookup {
  const serializer = endpoint.resource as BaseSerializer;
  const { plan } = serializer;
  const path = plan.fields.get(name)?.source ?? name;
  const model = planOfSerializer(serializer)?.model;
  if (model) return { path, parse: keyParser(uniqueColumnOf(model, path, 'lookup', parentRelationOf(endpoint))) };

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
