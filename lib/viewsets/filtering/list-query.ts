import { cleanQuery } from '../../endpoints/clean-query.js';
import type { EndpointRequest } from '../../endpoints/view-catalog.js';
import { requireClean } from '../../forms/bind-form.js';
import { ClassPlan } from '../../forms/class/class-plan.js';
import { labelOf } from '../../forms/core/description.js';
import type { FieldSpec } from '../../forms/core/field.js';
import { getOwn, type Data } from '../../http/records.js';
import type { Relation } from '../../models/adapter/metadata.js';
import type { Condition, Include } from '../../models/adapter/query.js';
import { isRelationField } from '../../models/fields/relation.field.js';
import type { FieldUse } from '../../models/model.storage.js';
import { parentCondition } from '../../models/nesting/viewset-scope.js';
import { scopeCondition } from '../../models/query/conditions.js';
import { lookupCondition, operandAt, type Lookup, type LookupTarget } from '../../models/query/lookups.js';
import { accessRulesOf } from '../../models/rules/access-rules.js';
import { accessOf, type Access, type RequestAccess } from '../../models/rules/request-access.js';
import { isReadableEverywhere } from '../../models/rules/restrict-conditions.js';
import { planOfSerializer } from '../../models/serializer-plan.js';
import { backendOf, type StorageBackend } from '../../models/storage-backend.js';
import type { Paginator } from '../../pagination/paginator.js';
import { toOrdering, type Ordering, type RowQuery, type RowSource } from '../../pagination/row-source.js';
import type { BaseSerializer } from '../../serializers/serializer.js';
import { checkViewSetStorage } from '../declaration/check-access.js';
import { warnOfUnscopedFilter, warnOfWriteOnly } from '../declaration/warnings.js';
import { presenterOf } from '../presenter/action-presenter.js';
import { DeferredValidation } from './deferred-validation.js';
import { createFilter, type Filter } from './filters.js';
import { filterAccess, relationsAt } from './list-access.js';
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
  /** The relations that the options reach, with the option's entry that reaches each. */
  readonly #queriedRelations = new Map<Relation, string>();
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
      fields.set(
        'ordering',
        orderingField(ordering, labelFor, (access, name) => this.#maySortBy(access, name)),
      );
    }
    this.plan = new ClassPlan(Object, { name: `${listSerializer.plan.name}Query`, fields });
    this.#deferredValidation = DeferredValidation.of(this.plan, this.#filters);
    const rules = accessRulesOf(listSerializer.environment);
    rules?.addStartupCheck((coverage) => {
      for (const [relation, entry] of this.#queriedRelations) coverage.requireRelation(relation, entry);
      checkViewSetStorage(rules, listSerializer, this.#backend, [...this.#queriedRelations.keys()]);
    });
  }

  /**
   * Validates the query string, and throws a 400 if it is invalid. The returned `query` has what a `RowQuery` can
   * express. The returned `rows` apply the rest by themselves: the parent, `listScope`, and the lookups other than
   * `exact`.
   */
  async read(request: EndpointRequest, listScope: unknown): Promise<{ rows: RowSource<object>; query: RowQuery }> {
    const deferred = this.#backend.hasExactResults ? this.#deferredValidation : undefined;
    const validate = (): unknown => requireClean(cleanQuery(this.plan, request), request.environment.forms);
    const uncheckedValues = deferred && (await deferred.cleanUnchecked(request));
    const values = uncheckedValues ?? ((await validate()) as Data);

    const access = accessOf(request);
    const conditions = listScope === undefined ? [] : [scopeCondition(listScope)];
    if (request.endpoint.parent) conditions.push(await parentCondition(request));
    if (access && uncheckedValues) conditions.push(...deferred.existenceConditions(values));
    const { filters, where } = this.#compileFilters(values, conditions);
    const query = { filters, search: this.#searchIn(values), ordering: await this.#orderingIn(values, access) };
    const include = presenterOf(request)?.includeFor(request, this.#backend.include);
    const rows = this.#backend.narrow({ access, where, include, counts: this.#counts });
    return { query, rows: deferred ? deferred.wrap(rows, values, validate) : rows };
  }

  /** `RowQuery.filters` holds one exact match for each path. Every other filter joins `others` in `where`. */
  #compileFilters(values: Data, others: readonly Condition[]): { filters: Data; where: Condition | undefined } {
    const filters: Data = {};
    const conditions = [...others];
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

  /** A term that the caller may not sort by is ignored, as one that the list doesn't offer is. */
  async #orderingIn(values: Data, access: Access): Promise<Ordering[]> {
    const { ordering = [], defaultOrdering = [] } = this.options;
    const requested: Ordering[] = ordering.length > 0 && Array.isArray(values.ordering) ? values.ordering : [];
    for (const candidates of [requested, defaultOrdering.map(toOrdering)]) {
      const terms: Ordering[] = [];
      for (const { field, descending } of candidates) {
        if (!access || (await this.#maySortBy(access, field))) terms.push({ field: this.#pathOf(field), descending });
      }
      if (terms.length > 0) return terms;
    }
    return [];
  }

  async #maySortBy(access: RequestAccess, name: string): Promise<boolean> {
    const { model } = this.#backend;
    const compared = this.#backend.checkField(this.#pathOf(name), 'ordering', this.#counts);
    return !model || !compared || isReadableEverywhere(access, model, operandAt(compared, compared.relations));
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
    const { model } = this.#backend;
    const field = this.#fieldOf(name);
    const relations = this.#recordRelations(name, compared, 'filters', isRelationField(field));
    const access = model && compared && filterAccess(model, compared);
    const target = { name, path: this.#pathOf(name), field, compared, relations, access };
    return lookups.map((lookup) => createFilter(target, lookup));
  }

  /** Throws if the storage can't use the name in this way, and warns if using it reveals a write-only value. */
  #checkName(name: string, use: FieldUse, option: string = use): LookupTarget | undefined {
    const path = this.#pathOf(name);
    const compared = this.#backend.checkField(path, use, this.#counts);
    warnOfWriteOnly({ option, name, path, compared }, this.listSerializer, this.mainSerializer);
    this.#recordRelations(name, compared, option, false);
    return compared;
  }

  /** Returns the relations that an entry of an option reaches, and records them for the check of the access rules. */
  #recordRelations(name: string, compared: LookupTarget | undefined, option: string, takesKeys: boolean): Relation[] {
    const { model } = this.#backend;
    const relations = model && compared ? relationsAt(model, this.#pathOf(name), compared, takesKeys) : [];
    for (const relation of relations) this.#queriedRelations.set(relation, `"${name}" in ${option}`);
    return relations;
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
