import { cleanQuery } from '../../endpoints/clean-query.js';
import type { EndpointRequest } from '../../endpoints/view-catalog.js';
import { requireClean } from '../../forms/bind-form.js';
import { ClassPlan } from '../../forms/class/class-plan.js';
import { labelOf } from '../../forms/core/description.js';
import { createField, type FieldSpec } from '../../forms/core/field.js';
import { toChoices } from '../../forms/fields/choice.fields.js';
import { getOwn, type Data } from '../../http/records.js';
import type { Include } from '../../models/adapter/query.js';
import { scopeCondition } from '../../models/query/conditions.js';
import { lookupCondition, type Compared, type Lookup } from '../../models/query/lookups.js';
import { planOfSerializer } from '../../models/serializer-plan.js';
import type { StorageBackend } from '../../models/storage-backend.js';
import type { Paginator } from '../../pagination/paginator.js';
import { toOrdering, type Ordering, type RowQuery, type RowSource } from '../../pagination/row-source.js';
import type { BaseSerializer } from '../../serializers/serializer.js';
import { warnOfUnscopedFilter, warnOfWriteOnly } from '../declaration/warnings.js';
import { presenterOf } from '../presenter/action-presenter.js';
import { DeferredValidation } from './deferred-validation.js';
import { createFilter, type Filter } from './filters.js';
import { searchField, searchTerms } from './search.js';

export interface ListOptions<Name extends string = string, Path extends string = Name> {
  /** Fields that `?name=value` filters by, or paths with their lookups: `{ 'category.slug': ['exact', 'in'] }`. */
  filters?: readonly (Name | Path)[] | { readonly [Key in Name | Path]?: readonly Lookup[] };
  /** What `?search=` looks in: fields, or paths such as `project.name`. */
  search?: readonly (Name | `${Name}.${string}`)[];
  /** What `?ordering=` may name: fields, counts, or paths through to-one relations. */
  ordering?: readonly (Name | Path)[];
  /** The order when the client names none, such as `['-createdAt']`. The primary key by default. */
  defaultOrdering?: readonly (Name | Path | `-${Name | Path}`)[];
  pagination?: Paginator;
}

/** Reads a list's filters, search and ordering from the query string. */
export class ListQuery {
  readonly plan: ClassPlan;
  readonly #deferred: DeferredValidation | undefined;
  readonly #filters: readonly Filter[];
  readonly #counts: Include['counts'];

  /** `serializers` are the list's own, whose storage it is, and then the viewset's. */
  constructor(
    private readonly options: ListOptions,
    private readonly serializers: readonly BaseSerializer[],
    private readonly backend: StorageBackend,
  ) {
    const { filters = [], search = [], ordering = [], defaultOrdering = [] } = options;
    this.#counts = new Map(serializers.flatMap((each) => [...(planOfSerializer(each)?.include.counts ?? [])]));
    const lookups = Array.isArray(filters)
      ? filters.map((name: string) => [name, ['exact']] as const)
      : Object.entries(filters);
    const isPaginatorsOrder = defaultOrdering.length === 0;
    const searched = search.map((name) => this.#check(name, 'search'));
    for (const name of ordering) this.#check(name, 'ordering');
    for (const term of defaultOrdering) this.#check(toOrdering(term).field, 'ordering', 'defaultOrdering');
    for (const { field } of (isPaginatorsOrder && options.pagination?.ordering) || []) {
      this.#check(field, 'ordering', "its paginator's ordering");
    }
    this.#filters = lookups.flatMap(([name, own]: readonly [string, readonly Lookup[] | undefined]) => {
      const filtered = {
        name,
        path: this.#sourceOf(name),
        field: this.#fieldOf(name),
        compared: this.#check(name, 'filters'),
      };
      return (own ?? []).map((lookup) => createFilter(filtered, lookup));
    });

    const fields = new Map(this.#filters.map(({ parameter, spec }) => [parameter, spec]));
    if (search.length > 0) fields.set('search', searchField(searched));
    if (ordering.length > 0) fields.set('ordering', this.#orderingField(ordering));
    const name = `${serializers[0]?.plan.name}Query`;
    this.plan = new ClassPlan(Object, { name, fields });
    this.#deferred = DeferredValidation.of(this.plan, this.#filters);
  }

  /** The rows that are left by what a `RowQuery` can't say, and the query for the rest. */
  async read(request: EndpointRequest, listScope: unknown): Promise<{ rows: RowSource<object>; query: RowQuery }> {
    const { backend } = this;
    const check = (): unknown => requireClean(cleanQuery(this.plan, request), request.environment.forms);
    const values = ((this.#deferred && (await this.#deferred.cleanUnchecked(request))) ?? (await check())) as Data;
    const { search = [], ordering = [], defaultOrdering = [] } = this.options;
    const text = search.length > 0 ? ((values.search as string | undefined) ?? '') : '';
    const terms = searchTerms(text);
    const asked = ordering.length > 0 ? (values.ordering as Ordering[] | undefined) : undefined;

    const filters: Data = {};
    const conditions = listScope === undefined ? [] : [scopeCondition(listScope)];
    for (const { parameter, path, lookup, compared } of this.#filters) {
      const given = getOwn(values, parameter) as unknown[] | undefined;
      if (given && lookup === 'exact' && !(path in filters)) filters[path] = given.length === 1 ? given[0] : given;
      else if (given && compared) conditions.push(lookupCondition(compared, lookup, given));
    }
    const query = {
      filters,
      search: terms.length > 0 ? { terms, fields: search.map((name) => this.#sourceOf(name)) } : undefined,
      ordering: (asked ?? defaultOrdering.map(toOrdering)).map((each) => ({
        ...each,
        field: this.#sourceOf(each.field),
      })),
    };
    const include = presenterOf(request)?.includeFor(request, backend.include);
    const where = conditions.length > 0 ? { and: conditions } : undefined;
    const rows = backend.narrow({ where, counts: this.#counts, include });
    return { query, rows: this.#deferred?.wrap(rows, values, check) ?? rows };
  }

  #check(name: string, use: 'filters' | 'search' | 'ordering', option: string = use): Compared | undefined {
    const { backend, serializers } = this;
    const path = this.#sourceOf(name);
    const compared = backend.checkField(path, use, this.#counts);
    warnOfWriteOnly({ option, name, path, compared }, serializers);
    if (use === 'filters') warnOfUnscopedFilter(name, serializers);
    return compared;
  }

  #fieldOf(name: string): FieldSpec | undefined {
    return this.serializers.flatMap(({ plan }) => (plan instanceof ClassPlan && plan.specs.get(name)) || [])[0];
  }

  #sourceOf(name: string): string {
    const [first = '', ...rest] = name.split('.');
    const source = this.serializers.flatMap(({ plan }) => plan.fields.get(first) ?? [])[0]?.source ?? first;
    return [...(source === '*' && rest.length > 0 ? [] : [source]), ...rest].join('.');
  }

  /** As in Django REST framework, a name that is not listed is ignored. */
  #orderingField(names: readonly string[]): FieldSpec {
    const spell = (name: string): string => name.replaceAll('.', '__');
    const choices = names.flatMap((name) => {
      const label = labelOf(name, this.#fieldOf(name)?.description);
      return toChoices([
        [spell(name), `${label}, ascending`],
        [`-${spell(name)}`, `${label}, descending`],
      ]);
    });
    const parse = (input: unknown): Ordering[] | undefined => {
      const listed = new Map<string, Ordering>();
      for (const term of (typeof input === 'string' ? input : '').split(',')) {
        const { field: given, descending } = toOrdering(term.trim());
        const field = names.find((name) => spell(name) === spell(given));
        if (field !== undefined && !listed.has(field)) listed.set(field, { field, descending });
      }
      return listed.size > 0 ? [...listed.values()] : undefined;
    };
    return createField({ required: false }, { description: { type: 'string', choices }, parse }).spec;
  }
}
