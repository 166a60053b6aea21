/** Works out which rows a list has, in which order, and how each row is sent. */
import type { ListQuery } from './requests.js';
import { COLUMNS, relationOf, type Model } from './schema.js';
import type { Row } from './tables.js';
import { countNameOf, firstPathOf, NESTED_COLUMNS } from './views.js';
import type { Group, RelationField, Shape, View } from './views.js';
import type { World } from './world.js';

/** Returns the column whose value identifies a related row in this field. */
export const lookupColumnOf = ({ style }: RelationField) => (style === 'by' ? 'code' : 'id');

/** These stand for a value where a path reaches an empty list, and where it reaches an unreadable field. */
const [NO_ROW, UNREADABLE] = [Symbol('no row'), Symbol('unreadable')];

const countedBy = (model: Model, name: string) => model.relations.find((each) => countNameOf(each) === name);

export class ExpectedReads {
  constructor(
    private readonly world: World,
    private readonly group: Group,
    /** Receives the name of each case that occurs. */
    private readonly note: (outcome: string) => void,
  ) {}

  /** Returns a row as its serializer sends it, with the relations in `expand` expanded. */
  body({ model, relations, counts }: Shape, row: Row, expand: string[] = []): Row {
    const body = this.#columns(model, row, COLUMNS);
    for (const field of relations) {
      const { name } = field.relation;
      if (this.world.mayReadField(model, name, row)) body[name] = this.#relation(field, row, expand.includes(name));
      else this.note('omitted relation');
    }
    for (const relation of counts) {
      if (!this.world.mayReadField(model, relation.name, row)) continue;
      body[countNameOf(relation)] = this.world.visible(relation, row).length;
    }
    return body;
  }

  /** Returns the first filter that names a row which doesn't exist for the caller. */
  invalidFilter(view: View, { filters }: ListQuery) {
    for (const { path, lookup, value } of filters) {
      const field = view.relations.find(({ relation }) => relation.name === path);
      if (!field || lookup !== 'exact') continue;
      const row = this.world.find(field.relation.target, value, lookupColumnOf(field));
      if (!row || !this.world.may('read', field.relation.target, row)) return { value, isHidden: Boolean(row) };
    }
    return undefined;
  }

  rows(view: View, { filters, search, ordering }: ListQuery): Row[] {
    const matches = (row: Row, path: string, lookup: string, wanted: any) => {
      const found = this.#values(view, view.model, row, path.split('.'));
      if (lookup === 'isnull' && wanted) return found.includes(null) || found.every((value) => value === NO_ROW);
      const values = found.filter((value) => value !== null && value !== NO_ROW && value !== UNREADABLE);
      if (lookup === 'isnull') return values.length > 0;
      if (lookup === 'exact') return values.includes(wanted);
      return values.some((value) => (lookup === 'gte' ? value >= wanted : value.includes(wanted)));
    };
    const rows = this.world
      .readable(view.model)
      .filter((row) => filters.every(({ path, lookup, value }) => matches(row, path, lookup, value)))
      .filter((row) => search.every((word) => view.search.some((path) => matches(row, path, 'icontains', word))));

    const terms = ordering.filter(({ path }) => this.#isSortable(view.model, path.split('.')));
    if (terms.length < ordering.length) this.note('ignored ordering');
    terms.push({ path: 'id', isDescending: terms.at(-1)?.isDescending ?? false });
    return rows.toSorted((first, second) => {
      for (const { path, isDescending } of terms) {
        const [left, right] = [first, second].map((row) => this.#values(view, view.model, row, path.split('.'))[0]);
        if (left === right) continue;
        const isBefore = right === null || (left !== null && left < right);
        return isBefore === isDescending ? 1 : -1;
      }
      return 0;
    });
  }

  #columns(model: Model, row: Row, names: string[]): Row {
    const readable = names.filter((name) => this.world.mayReadField(model, name, row));
    if (readable.length < names.length) this.note('omitted column');
    return Object.fromEntries(['id', ...readable].map((name) => [name, row[name]]));
  }

  #relation(field: RelationField, row: Row, isExpanded: boolean) {
    const { relation, style, child } = field;
    const send = (other: Row) => {
      if (child) return this.body(child, other);
      if (style === 'nested') return this.#columns(relation.target, other, NESTED_COLUMNS);
      if (!isExpanded) return other[lookupColumnOf(field)];
      this.note('expanded row');
      const view = this.group.views.find(({ path }) => path === firstPathOf(relation.target))!;
      return this.body(view, other);
    };
    const [linked, visible] = [this.world.related(relation, row), this.world.visible(relation, row)];
    if (visible.length < linked.length) this.note(relation.kind === 'toOne' ? 'hidden to-one' : 'hidden list item');
    if (relation.kind !== 'toOne') return visible.map(send);
    if (visible[0]) return send(visible[0]);
    return linked[0] && style !== 'nested' ? linked[0][lookupColumnOf(field)] : null;
  }

  /** Returns the values at the end of a path. A to-many relation may lead to several. */
  #values(view: View, model: Model, row: Row, [name, ...rest]: string[]): any[] {
    const counted = countedBy(model, name!);
    if (!this.world.mayReadField(model, counted?.name ?? name!, row)) return [UNREADABLE];
    if (counted) return [this.world.visible(counted, row).length];
    const relation = relationOf(model, name!);
    if (!relation) return [row[name!]];
    const isForeignKey = rest.length === 0 && relation.kind === 'toOne';
    const others = isForeignKey ? this.world.related(relation, row) : this.world.visible(relation, row);
    if (others.length === 0) return [relation.kind === 'toOne' ? null : NO_ROW];
    if (rest.length > 0) return others.flatMap((other) => this.#values(view, relation.target, other, rest));
    const column = lookupColumnOf(view.relations.find((field) => field.relation === relation)!);
    return others.map((other) => other[column]);
  }

  /** Whether the rule of every field on the path has returned true. */
  #isSortable(model: Model, [name, ...rest]: string[]): boolean {
    if (this.world.fieldCondition(model, countedBy(model, name!)?.name ?? name!, 'read') !== true) return false;
    return rest.length === 0 || this.#isSortable(relationOf(model, name!)!.target, rest);
  }
}
