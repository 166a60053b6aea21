import { cleanQuery } from '../../endpoints/clean-query.js';
import type { EndpointRequest } from '../../endpoints/view-catalog.js';
import { requireClean } from '../../forms/bind-form.js';
import { ClassPlan } from '../../forms/class/class-plan.js';
import { labelOf } from '../../forms/core/description.js';
import type { FieldSpec } from '../../forms/core/field.js';
import { getOwn, type Data } from '../../http/records.js';
import type { Condition, Include } from '../../models/adapter/query.js';
import type { FieldUse } from '../../models/model.storage.js';
import { scopeCondition } from '../../models/query/conditions.js';
import { lookupCondition, type LookupTarget, type Lookup } from '../../models/query/lookups.js';
import { planOfSerializer } from '../../models/serializer-plan.js';
import { backendOf, type StorageBackend } from '../../models/storage-backend.js';
import type { Paginator } from '../../pagination/paginator.js';
import { toOrdering, type Ordering, type RowQuery, type RowSource } from '../../pagination/row-source.js';
import type { BaseSerializer } from '../../serializers/serializer.js';
import { warnOfUnscopedFilter, warnOfWriteOnly } from '../declaration/warnings.js';
import { presenterOf } from '../presenter/action-presenter.js';
import { DeferredValidation } from './deferred-validation.js';
import { createFilter, type Filter } from './filters.js';
import { orderingField } from './ordering.js';
import { searchField, searchTerms } from './search.js';

export interface ListOptions<Name extends string = string, Path extends string = Name> {
  /**
   * The fields that a client may filter by, as in `?name=value`. To allow other comparisons, give each field or path
   * its lookups: `{ 'category.slug': ['exact', 'in'] }` allows `?category__slug=a` and `?category__slug__in=a,b`.
   */
  filters?: readonly (Name | Path)[] | { readonly [Key in Name | Path]?: readonly Lookup[] };
  /** The fields, or paths such as `project.name`, that `?search=` looks in. */
  search?: readonly (Name | `${Name}.${string}`)[];
  /** The fields, counts, or paths through to-one relations that a client may sort by with `?ordering=`. */
  ordering?: readonly (Name | Path)[];
  /** The order to use if the client asks for none, such as `['-createdAt']`. The default is the primary key. */
  defaultOrdering?: readonly (Name | Path | `-${Name | Path}`)[];
  /** Splits the list into pages. Without a paginator, the response has all of the rows. */
  pagination?: Paginator;
}

/**
 * The filters, search and ordering of one viewset's list. The constructor checks the options at startup, and `read`
 * turns each request's query string into a query for the storage.
 */
export class ListQuery {
  /** The form that validates the query string. */
  readonly plan: ClassPlan;
  readonly #backend: StorageBackend;
  /** The serializers in which a name is looked up, in this order. */
  readonly #serializers: readonly BaseSerializer[];
  readonly #counts: Include['counts'];
  readonly #filters: readonly Filter[];
  readonly #deferredValidation: DeferredValidation | undefined;

  /** The two serializers are the same unless the `serializers` option has one for `list`. */
  constructor(
    private readonly options: ListOptions,
    private readonly listSerializer: BaseSerializer,
    private readonly mainSerializer: BaseSerializer,
  ) {
    const { filters = [], search = [], ordering = [] } = options;
    this.#backend = backendOf(listSerializer);
    this.#serializers = [listSerializer, mainSerializer];
    this.#counts = new Map(
      this.#serializers.flatMap((serializer) => [...(planOfSerializer(serializer)?.include.counts ?? [])]),
    );

    const searched = search.map((name) => this.#checkName(name, 'search'));
    this.#checkOrderings();
    this.#filters = lookupsByName(filters).flatMap(([name, lookups]) => this.#createFilters(name, lookups ?? []));

    const fields = new Map(this.#filters.map(({ parameter, spec }) => [parameter, spec]));
    if (search.length > 0) fields.set('search', searchField(searched));
    if (ordering.length > 0) {
      const labelFor = (name: string): string => labelOf(name, this.#fieldOf(name)?.description);
      fields.set('ordering', orderingField(ordering, labelFor));
    }
    this.plan = new ClassPlan(Object, { name: `${listSerializer.plan.name}Query`, fields });
    this.#deferredValidation = DeferredValidation.of(this.plan, this.#filters);
  }

  /**
   * Validates the query string, and throws a 400 if it is invalid. The returned `query` has what a `RowQuery` can
   * express. The returned `rows` apply the rest by themselves: `listScope`, and the lookups other than `exact`.
   */
  async read(request: EndpointRequest, listScope: unknown): Promise<{ rows: RowSource<object>; query: RowQuery }> {
    const deferred = this.#backend.hasExactResults ? this.#deferredValidation : undefined;
    const validate = (): unknown => requireClean(cleanQuery(this.plan, request), request.environment.forms);
    const uncheckedValues = deferred && (await deferred.cleanUnchecked(request));
    const values = uncheckedValues ?? ((await validate()) as Data);

    const { filters, where } = this.#compileFilters(values, listScope);
    const query = { filters, search: this.#searchIn(values), ordering: this.#orderingIn(values) };
    const include = presenterOf(request)?.includeFor(request, this.#backend.include);
    const rows = this.#backend.narrow({ where, include, counts: this.#counts });
    return { query, rows: deferred ? deferred.wrap(rows, values, validate) : rows };
  }

  /** `RowQuery.filters` holds one exact match for each path. Every other filter becomes part of `where`. */
  #compileFilters(values: Data, listScope: unknown): { filters: Data; where: Condition | undefined } {
    const filters: Data = {};
    const conditions = listScope === undefined ? [] : [scopeCondition(listScope)];
    for (const { parameter, path, lookup, compared } of this.#filters) {
      const alternatives = getOwn(values, parameter);
      if (!Array.isArray(alternatives)) continue;
      if (lookup === 'exact' && !(path in filters)) {
        filters[path] = alternatives.length === 1 ? alternatives[0] : alternatives;
      } else if (compared) {
        conditions.push(lookupCondition(compared, lookup, alternatives));
      }
    }
    return { filters, where: conditions.length > 0 ? { and: conditions } : undefined };
  }

  #searchIn(values: Data): RowQuery['search'] {
    const { search = [] } = this.options;
    if (search.length === 0 || typeof values.search !== 'string') return undefined;
    const terms = searchTerms(values.search);
    return terms.length > 0 ? { terms, fields: search.map((name) => this.#pathOf(name)) } : undefined;
  }

  #orderingIn(values: Data): Ordering[] {
    const { ordering = [], defaultOrdering = [] } = this.options;
    const requested: Ordering[] | undefined =
      ordering.length > 0 && Array.isArray(values.ordering) ? values.ordering : undefined;
    const terms = requested ?? defaultOrdering.map(toOrdering);
    return terms.map(({ field, descending }) => ({ field: this.#pathOf(field), descending }));
  }

  #checkOrderings(): void {
    const { ordering = [], defaultOrdering = [], pagination } = this.options;
    for (const name of ordering) this.#checkName(name, 'ordering');
    for (const term of defaultOrdering) this.#checkName(toOrdering(term).field, 'ordering', 'defaultOrdering');
    // A paginator's own ordering is used only if there is no default ordering.
    if (defaultOrdering.length > 0) return;
    for (const { field } of pagination?.ordering ?? []) this.#checkName(field, 'ordering', "its paginator's ordering");
  }

  #createFilters(name: string, lookups: readonly Lookup[]): Filter[] {
    const compared = this.#checkName(name, 'filters');
    warnOfUnscopedFilter(name, this.listSerializer, this.mainSerializer);
    const target = { name, path: this.#pathOf(name), field: this.#fieldOf(name), compared };
    return lookups.map((lookup) => createFilter(target, lookup));
  }

  /** Throws if the storage can't use the name in this way, and warns if using it reveals a write-only value. */
  #checkName(name: string, use: FieldUse, option: string = use): LookupTarget | undefined {
    const path = this.#pathOf(name);
    const compared = this.#backend.checkField(path, use, this.#counts);
    warnOfWriteOnly({ option, name, path, compared }, this.listSerializer, this.mainSerializer);
    return compared;
  }

  #fieldOf(name: string): FieldSpec | undefined {
    for (const { plan } of this.#serializers) {
      const field = plan instanceof ClassPlan ? plan.specs.get(name) : undefined;
      if (field) return field;
    }
    return undefined;
  }

  /** Converts a name in the options to a path in the row, by replacing its first segment with that field's `source`. */
  #pathOf(name: string): string {
    const [first = '', ...rest] = name.split('.');
    const field = this.listSerializer.plan.fields.get(first) ?? this.mainSerializer.plan.fields.get(first);
    const source = field?.source ?? first;
    // The source `*` is the row itself, so the fields nested in it are the row's own.
    return source === '*' && rest.length > 0 ? rest.join('.') : [source, ...rest].join('.');
  }
}

/** Normalises the `filters` option. A name in an array has only the lookup `exact`. */
function lookupsByName(filters: NonNullable<ListOptions['filters']>): [string, readonly Lookup[] | undefined][] {
  return Array.isArray(filters) ? filters.map((name: string) => [name, ['exact']]) : Object.entries(filters);
}
