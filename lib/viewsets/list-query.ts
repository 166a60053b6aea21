import { cleanQuery } from '../endpoints/clean-query.js';
import type { EndpointRequest } from '../endpoints/site.js';
import { requireClean } from '../forms/bind-form.js';
import { ClassPlan } from '../forms/class-plan.js';
import { labelOf } from '../forms/description.js';
import { createField, type FieldSpec } from '../forms/field.js';
import { toChoices } from '../forms/fields/choice.fields.js';
import { CharField } from '../forms/fields/text.fields.js';
import type { FormPlan } from '../forms/form.js';
import type { Data } from '../http/records.js';
import type { RestRequest } from '../http/request.js';
import type { Storage } from '../models/storage.js';
import type { Paginator } from '../pagination/paginator.js';
import { toOrdering, type Ordering, type RowQuery } from '../pagination/row-source.js';

export interface ListOptions<Name extends string = string> {
  /** Fields of the serializer that `?name=value` filters by. */
  filters?: readonly Name[];
  /** What `?search=` looks in: fields, or paths through to-one relations such as `project.name`. */
  search?: readonly (Name | `${Name}.${string}`)[];
  /** What `?ordering=` may name. */
  ordering?: readonly Name[];
  /** The order when the client names none, such as `['-createdAt']`. The primary key by default. */
  defaultOrdering?: readonly (Name | `-${Name}`)[];
  pagination?: Paginator;
}

const MAX_SEARCH_LENGTH = 200;

/** Reads a list's filters, search and ordering from the query string. */
export class ListQuery {
  readonly plan: FormPlan;

  constructor(
    private readonly options: ListOptions,
    private readonly resource: FormPlan,
    storage: Storage<object>,
  ) {
    const { filters = [], search = [], ordering = [], defaultOrdering = [] } = options;
    const orderable = [...ordering, ...defaultOrdering.map((term) => toOrdering(term).field)];
    for (const [use, names] of [
      ['filters', filters],
      ['search', search],
      ['ordering', orderable],
    ] as const) {
      for (const name of names) storage.checkField?.(this.#sourceOf(name), use);
    }
    const isPaginatorsOrder = defaultOrdering.length === 0;
    for (const { field } of (isPaginatorsOrder && options.pagination?.ordering) || []) {
      storage.checkField?.(field, 'ordering');
    }
    const fields = new Map(filters.map((name) => [name, this.#filterField(name)]));
    if (search.length > 0) fields.set('search', CharField({ required: false, maxLength: MAX_SEARCH_LENGTH }).spec);
    if (ordering.length > 0) fields.set('ordering', this.#orderingField(ordering));
    this.plan = new ClassPlan(Object, { name: `${resource.name}Query`, fields });
  }

  async read(request: RestRequest): Promise<RowQuery> {
    const cleaned = await requireClean(cleanQuery(this.plan, request as EndpointRequest), request.environment.forms);
    const { filters = [], search = [], defaultOrdering = [] } = this.options;
    const values = cleaned as Data;
    const terms = search.length > 0 ? ((values.search as string | undefined)?.match(/[^\s,]+/g) ?? []) : [];
    const asked = this.options.ordering?.length ? (values.ordering as Ordering[] | undefined) : undefined;
    const given = filters.filter((name) => Object.hasOwn(values, name));
    return {
      filters: Object.fromEntries(given.map((name) => [this.#sourceOf(name), values[name]])),
      search: terms.length > 0 ? { terms, fields: search.map((name) => this.#sourceOf(name)) } : undefined,
      ordering: (asked ?? defaultOrdering.map(toOrdering)).map((each) => ({
        ...each,
        field: this.#sourceOf(each.field),
      })),
    };
  }

  #sourceOf(name: string): string {
    return this.resource.fields.get(name)?.source ?? name;
  }

  #filterField(name: string): FieldSpec {
    const spec = this.resource instanceof ClassPlan ? this.resource.specs.get(name) : undefined;
    if (!spec) {
      throw new Error(`"${name}" in filters is no field of the serializer, so nothing could clean its values.`);
    }
    return {
      ...spec,
      description: {
        ...spec.description,
        required: false,
        readOnly: false,
        default: undefined,
        initial: undefined,
        widget: undefined,
      },
      clean: (input, binding) => (input === undefined || input === '' ? undefined : spec.clean(input, binding)),
    };
  }

  /** As in Django REST framework, a name that is not listed is ignored. */
  #orderingField(names: readonly string[]): FieldSpec {
    const choices = names.flatMap((name) => {
      const label = labelOf(name, this.resource.fields.get(name));
      return toChoices([
        [name, `${label}, ascending`],
        [`-${name}`, `${label}, descending`],
      ]);
    });
    const parse = (input: unknown): Ordering[] | undefined => {
      const terms = (typeof input === 'string' ? input : '').split(',').map((term) => toOrdering(term.trim()));
      const listed = terms.filter(
        ({ field }, index) => names.includes(field) && terms.findIndex((each) => each.field === field) === index,
      );
      return listed.length > 0 ? listed : undefined;
    };
    return createField({ required: false }, { description: { type: 'string', choices }, parse }).spec;
  }
}
