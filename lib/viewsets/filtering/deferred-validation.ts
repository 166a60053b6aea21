/**
 * Deferred validation of relation filters. Validating `?category=7` takes a query to see whether category 7 exists. But
 * if the list finds a row in that category, the category must exist. So the key is first used unchecked, and is
 * validated only if the list finds no rows. The response is the same either way.
 *
 * This is only an optimisation. It is kept because a benchmark's filtered page was about 15% slower without it.
 */

import { cleanQuery } from '../../endpoints/clean-query.js';
import type { EndpointRequest } from '../../endpoints/view-catalog.js';
import { ClassPlan } from '../../forms/class/class-plan.js';
import type { FieldSpec } from '../../forms/core/field.js';
import type { FormPlan } from '../../forms/core/form.js';
import { ValidationFailure } from '../../forms/core/validation-failure.js';
import { isRecord, type Data } from '../../http/records.js';
import type { Condition } from '../../models/adapter/query.js';
import { isRelationField } from '../../models/fields/relation.field.js';
import { EVERY_ROW } from '../../models/query/conditions.js';
import { conditionThrough } from '../../models/query/paths.js';
import type { RowSource } from '../../pagination/row-source.js';
import type { Filter } from './filters.js';

export class DeferredValidation {
  /** The list's query form, with unchecked fields in place of the relation filters. */
  readonly #uncheckedPlan: FormPlan;
  readonly #deferredFilters: readonly Filter[];

  /** Returns undefined if none of the filters can be deferred. */
  static of(plan: ClassPlan, filters: readonly Filter[]): DeferredValidation | undefined {
    const uncheckedFields = new Map<string, FieldSpec>();
    for (const filter of filters) {
      const field = uncheckedFieldOf(filter);
      if (field) uncheckedFields.set(filter.parameter, field);
    }
    return uncheckedFields.size > 0 ? new DeferredValidation(plan, filters, uncheckedFields) : undefined;
  }

  private constructor(
    { name, specs }: ClassPlan,
    filters: readonly Filter[],
    uncheckedFields: ReadonlyMap<string, FieldSpec>,
  ) {
    this.#uncheckedPlan = new ClassPlan(Object, { name, fields: new Map([...specs, ...uncheckedFields]) });
    this.#deferredFilters = filters.filter(({ parameter }) => uncheckedFields.has(parameter));
  }

  /**
   * Cleans the query string without looking up the related rows. Returns undefined if a parameter is invalid. The
   * caller then validates in full, so that the client gets all of the errors at once.
   */
  async cleanUnchecked(request: EndpointRequest): Promise<Data | undefined> {
    const outcome = await cleanQuery(this.#uncheckedPlan, request);
    return isRecord(outcome) && !(outcome instanceof ValidationFailure) ? outcome : undefined;
  }

  /**
   * Returns the conditions that the rows which deferred filters name exist. Access rules apply to these conditions, so
   * the key of a hidden row finds no rows, and is then rejected like that of a missing row.
   */
  existenceConditions(values: Data): Condition[] {
    return this.#deferredFilters.flatMap(({ parameter, relations }) => {
      const last = relations.at(-1);
      // A filter on any other relation already joins the related rows.
      if (!Object.hasOwn(values, parameter) || last?.foreignKeyOn !== 'self') return [];
      return conditionThrough(relations.slice(0, -1), (via) => ({ some: last, via, where: EVERY_ROW }));
    });
  }

  /** If `values` has a deferred filter, returns a source that calls `validate` the first time that it finds no rows. */
  wrap<Row>(source: RowSource<Row>, values: Data, validate: () => unknown): RowSource<Row> {
    if (!this.#deferredFilters.some(({ parameter }) => Object.hasOwn(values, parameter))) return source;
    let validation: unknown;
    const validateOnce = (): unknown => (validation ??= validate());
    const { tieBreakers } = source;
    return {
      tieBreakers,
      // Reading `primaryKey` throws for a model with a compound key.
      primaryKey: tieBreakers?.[0] ?? source.primaryKey,
      positionOf: (row) => source.positionOf?.(row),
      async find(query) {
        const rows = await source.find(query);
        if (rows.length === 0) await validateOnce();
        return rows;
      },
      async count(query) {
        const count = await source.count(query);
        if (count === 0) await validateOnce();
        return count;
      },
      async findCounted(query) {
        const result = source.findCounted ? await source.findCounted(query) : { rows: await source.find(query) };
        if (result.rows.length === 0) await validateOnce();
        return result;
      },
    };
  }
}

/**
 * Only a single key in an `exact` filter is deferred, because a row that matches one key says nothing of the others.
 */
function uncheckedFieldOf({ lookup, compared, field, spec }: Filter): FieldSpec | undefined {
  const parseUnchecked = isRelationField(field) ? field.parseUnchecked : undefined;
  if (lookup !== 'exact' || !compared || !parseUnchecked) return undefined;
  return {
    ...spec,
    clean(input, binding) {
      const value = typeof input === 'string' ? parseUnchecked(input, binding) : undefined;
      return value === undefined ? spec.clean(input, binding) : [value];
    },
  };
}
