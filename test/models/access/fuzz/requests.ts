/** Generates requests. Most name rows that the caller can see, so that many writes succeed. */
import { lookupColumnOf } from './expected-reads.js';
import type { Random } from './random.js';
import type { Model } from './schema.js';
import { markerFor, MARKERS, randomIntegers, type Row } from './tables.js';
import type { RelationField, Shape, View } from './views.js';
import type { World } from './world.js';

export interface ListQuery {
  filters: { path: string; lookup: string; value: unknown }[];
  search: string[];
  ordering: { path: string; isDescending: boolean }[];
  pageSize: number;
}

export interface Request {
  method: string;
  view: View;
  /** The primary key in the URL. */
  key?: number | string;
  body?: Row;
  list?: ListQuery;
  expand: string[];
}

/** No row has these values as its key or its code. */
export const MISSING = { number: 987_654, text: 'missing' };

export const READS = ['LIST', 'LIST', 'LIST', 'LIST', 'GET', 'OPTIONS'];
export const WRITES = ['POST', 'POST', 'PUT', 'PATCH', 'PATCH', 'PATCH', 'DELETE'];

export function urlOf({ view, key, list, expand }: Request): string {
  const query = new URLSearchParams(expand.length > 0 ? { expand: expand.join() } : {});
  if (list) {
    const nameOf = (path: string) => path.replaceAll('.', '__');
    for (const { path, lookup, value } of list.filters) {
      query.set(nameOf(lookup === 'exact' ? path : `${path}.${lookup}`), String(value));
    }
    const ordering = list.ordering.map(({ path, isDescending }) => (isDescending ? '-' : '') + nameOf(path));
    if (ordering.length > 0) query.set('ordering', ordering.join());
    if (list.search.length > 0) query.set('search', list.search.join(' '));
    if (view.pagination !== 'none') query.set('page_size', String(list.pageSize));
  }
  return `/${view.path}/${key ?? ''}${query.size > 0 ? `?${query}` : ''}`;
}

export class RequestGenerator {
  constructor(
    private readonly random: Random,
    private readonly world: World,
  ) {}

  /** Returns a request of one of the `kinds`, to one of the views. */
  request(views: View[], kinds: string[]): Request {
    const { random, world } = this;
    const kind = random.pick(kinds);
    const action = kind === 'POST' ? 'create' : kind.startsWith('P') ? 'update' : 'read';
    const promising = views.filter(({ model }) => world.rows(model).some((row) => world.may(action, model, row)));
    const view = random.pick(promising.length > 0 && random.chance(0.8) ? promising : views);
    const expandable = view.relations.filter(({ style }) => style === 'expand').map(({ relation }) => relation.name);
    const expand = kind === 'OPTIONS' || kind === 'DELETE' ? [] : random.subset(expandable, 0.5);
    const request = { method: kind, view, expand };
    if (kind === 'LIST') return { ...request, method: 'GET', list: this.#listQuery(view) };
    if (kind === 'POST') return { ...request, body: this.#body(view, undefined, false) };
    if (kind === 'OPTIONS' && random.chance(0.4)) return request;
    const key = this.#key(view.model, 'id', 0.12);
    if (kind !== 'PUT' && kind !== 'PATCH') return { ...request, key };
    const stored = world.find(view.model, key);
    const isReadable = stored && world.may('read', view.model, stored);
    return { ...request, key, body: this.#body(view, isReadable ? stored : undefined, kind === 'PATCH') };
  }

  /** Returns the key or the code of a readable row or, with the probability `risk`, of a hidden or a missing row. */
  #key(model: Model, column: string, risk: number) {
    const readable = this.world.readable(model);
    const hidden = this.world.rows(model).filter((row) => !readable.includes(row));
    if (readable.length > 0 && !this.random.chance(risk)) return this.random.pick(readable)[column];
    if (hidden.length > 0 && this.random.chance(0.8)) return this.random.pick(hidden)[column];
    return column === 'id' && !model.hasTextKey ? MISSING.number : MISSING.text;
  }

  #listQuery(view: View): ListQuery {
    const { random } = this;
    const word = () => random.pick([...MARKERS, 'shared', 'e', 'n', 'n1', 'n2']);
    const filterOn = (path: string) => {
      const lookup = random.pick(view.filters[path]!);
      const field = view.relations.find(({ relation }) => relation.name === path);
      if (lookup === 'isnull') return { path, lookup, value: random.chance(0.5) };
      if (field) return { path, lookup, value: this.#key(field.relation.target, lookupColumnOf(field), 0.3) };
      return { path, lookup, value: lookup === 'icontains' ? word() : random.integer(0, 2) };
    };
    const distinct = (max: number, paths: string[]) => {
      const withRules = paths.filter((path) => view.model.fieldRules[path.split('.')[0]!]);
      const pick = () => random.pick(withRules.length > 0 && random.chance(0.5) ? withRules : paths);
      return [...new Set(random.list(random.chance(0.5) ? 1 : 0, max, pick))];
    };
    return {
      filters: distinct(random.pick([1, 1, 2]), Object.keys(view.filters)).map(filterOn),
      search: random.chance(0.25) ? random.list(1, 2, word) : [],
      ordering: distinct(2, view.ordering).map((path) => ({ path, isDescending: random.chance(0.5) })),
      pageSize: random.integer(2, 5),
    };
  }

  /** Returns the body for a stored row, or else for a new one. It has every required field unless it is partial. */
  #body({ model, relations }: Shape, stored: Row | undefined, isPartial: boolean, changeRate = 0.4): Row {
    const { random, world } = this;
    const body: Row = model.hasTextKey ? { id: stored?.id ?? random.text('k') } : {};
    const isSent = (name: string, isRequired: boolean) =>
      (isRequired && !isPartial) || random.chance(model.fieldRules[name] || isPartial ? 0.35 : 0.8);
    const isChanged = () => !stored || random.chance(changeRate);

    const marker = markerFor(model, world.caller.tenant);
    const values = {
      code: random.chance(0.03) ? null : random.text('c'),
      name: random.text(marker),
      note: random.chance(0.8) ? random.text(marker) : null,
      ...randomIntegers(random, world.caller.tenant),
    };
    for (const [name, value] of Object.entries(values)) {
      const isRequired = name === 'code' || name === 'name' || (name === 'tenant' && !stored);
      if (isSent(name, isRequired)) body[name] = isChanged() ? value : stored![name];
    }
    for (const field of relations) {
      const { name, kind, isNullable } = field.relation;
      const isParent = field.relation === model.parent;
      const isRequired = Boolean(field.child) || (kind === 'toOne' && (!isNullable || isParent));
      const isFavoured = stored && kind !== 'toOne' && random.chance(field.child ? 0.6 : 0.2);
      if (!(isFavoured || isSent(name, isRequired)) || (!stored && !isRequired && random.chance(0.4))) continue;
      if (field.child) body[name] = this.#children(field, stored, isPartial);
      else if (kind === 'toOne') body[name] = this.#toOne(field, isChanged() ? undefined : stored);
      else body[name] = this.#list(field, stored, isChanged() || isPartial);
    }
    return body;
  }

  /** Returns a new value or, given the stored row, the present one. */
  #toOne(field: RelationField, stored: Row | undefined) {
    const { relation } = field;
    const column = lookupColumnOf(field);
    if (!stored) {
      return relation.isNullable && this.random.chance(0.2) ? null : this.#key(relation.target, column, 0.1);
    }
    const [linked] =
      field.style === 'nested' ? this.world.visible(relation, stored) : this.world.related(relation, stored);
    return linked?.[column] ?? null;
  }

  #list(field: RelationField, stored: Row | undefined, isChanged: boolean) {
    const { relation } = field;
    const column = lookupColumnOf(field);
    const current = (stored ? this.world.visible(relation, stored) : []).map((row) => row[column]);
    if (!isChanged) return current;
    const added = this.random.list(0, 1, () => this.#key(relation.target, column, 0.15));
    return [...new Set([...this.random.subset(current, relation.isNullable ? 0.6 : 0.95), ...added])];
  }

  #children({ relation, child }: RelationField, stored: Row | undefined, isPartial: boolean): Row[] {
    const { random } = this;
    const current = stored ? this.world.visible(relation, stored) : [];
    const items = random.subset(current, 0.8).map((row) => ({
      id: row.id,
      ...this.#body(child!, row, isPartial, random.pick([0, 0.4, 0.4])),
    }));
    const newItem = () => this.#body(child!, undefined, false);
    const strangerKey = this.#key(relation.target, 'id', 0.7);
    const hasStranger =
      random.chance(0.08) && strangerKey !== MISSING.text && !current.some(({ id }) => id === strangerKey);
    return [...items, ...random.list(0, 1, newItem), ...(hasStranger ? [{ ...newItem(), id: strangerKey }] : [])];
  }
}
