/** Works out whether a write is allowed, and what the tables hold afterwards. */
import { lookupColumnOf } from './expected-reads.js';
import type { Action } from './rules.js';
import { COLUMNS, foreignKeyOf, junctionOf, toOneOf, type Model, type Relation } from './schema.js';
import type { Row, Tables } from './tables.js';
import type { RelationField, Shape } from './views.js';
import { isInverseSide, ruleFor, World } from './world.js';

export class ExpectedWrite {
  /** The state if the write succeeds. */
  readonly after: World;
  /** The keys and `by` values in the request that name hidden rows. */
  readonly hiddenKeys: unknown[] = [];
  /** The cases that occur if the write succeeds. */
  readonly #effects: string[] = [];
  /** The problems that the write has, each with its statuses. Those that validation finds are not among them. */
  readonly #problems = new Map<string, number[]>();
  readonly #checksAfter: [problem: string, isAllowed: () => boolean][] = [];
  /** Checks that the library may or may not make, because the row that they apply to doesn't change. */
  readonly #optionalChecks: (() => boolean)[] = [];
  readonly #deleted: [Model, Row][] = [];
  #isInvalid = false;
  /** Whether the library may know of a denial while it validates, and so send a 403 in place of a 400. */
  #mayDenyEarly = false;

  /** `actual` is the database after the request. It is used only to learn the keys that the database has generated. */
  constructor(
    private readonly before: World,
    private readonly actual: Tables = {},
  ) {
    this.after = new World(structuredClone(before.tables), before.caller);
  }

  /** Applies the request to `after`, and returns its status. If it has several problems, each one's status is right. */
  statuses(method: string, shape: Shape, stored: Row | undefined, body: Row): number[] {
    const { model } = shape;
    if (method === 'POST') {
      if (ruleFor(model, 'create')?.[this.before.caller.role] === false) return [403];
      this.#create(shape, body);
    } else if (!stored || !this.before.may('read', model, stored)) {
      return [404];
    } else if (!this.before.may(method === 'DELETE' ? 'delete' : 'update', model, stored)) {
      return [403];
    } else if (method === 'DELETE') {
      this.#delete(shape, stored);
    } else {
      this.#assign(shape, stored, body);
      this.#requireAfter('updateTo', 'updateTo', model, stored);
    }

    if (this.#isInvalid) return this.#mayDenyEarly ? [400, 403] : [400];
    for (const [problem, isAllowed] of this.#checksAfter) if (!isAllowed()) this.#problems.set(problem, [403]);
    if (this.#deleted.some(([each, row]) => this.#isReferredTo(each, row))) this.#problems.set('referred to', [409]);
    const success = method === 'POST' ? 201 : method === 'DELETE' ? 204 : 200;
    const statuses = this.#problems.size > 0 ? [...this.#problems.values()].flat() : [success];
    return this.#optionalChecks.every((check) => check()) ? statuses : [...statuses, 403];
  }

  /** Returns what a successful write does, or the reason for a rejection if it has only one. Call `statuses` first. */
  outcomes(): string[] {
    if (this.#isInvalid) return this.hiddenKeys.length > 0 ? ['hidden key in body'] : [];
    if (this.#problems.size === 0) return this.#effects;
    return this.#problems.size === 1 ? [...this.#problems.keys()] : [];
  }

  #requireBefore(subject: string, isAllowed: boolean) {
    if (isAllowed) return;
    this.#problems.set(`denied ${subject}`, [403]);
    this.#mayDenyEarly = true;
  }

  #requireAfter(subject: string, action: Action, model: Model, { id }: Row, via?: Relation) {
    this.#mayDenyEarly ||= this.before.mayNever(action, model);
    this.#checksAfter.push([
      `denied ${subject}`,
      () => this.after.may(action, model, this.after.find(model, id)!, via),
    ]);
  }

  /** A field's `write` rule must hold in the stored row, if there is one, and in the saved row. */
  #requireField(model: Model, name: string, { id }: Row) {
    const stored = this.before.find(model, id);
    if (stored) this.#requireBefore('field', this.before.mayWriteField(model, name, stored));
    else this.#mayDenyEarly ||= this.before.fieldCondition(model, name, 'write') !== true;
    const problem = stored && !this.before.mayWriteField(model, name, stored) ? 'denied field' : 'denied saved field';
    this.#checksAfter.push([problem, () => this.after.mayWriteField(model, name, this.after.find(model, id)!)]);
  }

  #create(shape: Shape, body: Row, via?: Relation, parent?: Row) {
    const { model } = shape;
    const id = body.id ?? this.actual[model.name]?.find(({ code }) => code === body.code)?.id ?? `new ${body.code}`;
    const nulls = [...COLUMNS, ...toOneOf(model).map(foreignKeyOf)].map((name) => [name, null]);
    const row = { id, ...Object.fromEntries(nulls), ...(via && { [foreignKeyOf(via.inverse)]: parent!.id }) };
    this.after.rows(model).push(row);
    this.#assign(shape, row, body);
    this.#requireAfter(via ? 'new child' : 'create', 'create', model, row, via);
  }

  /** Writes the body to a stored or a new row. Returns false if the caller can tell that nothing has changed. */
  #assign({ model, relations }: Shape, original: Row, body: Row): boolean {
    const row = this.after.find(model, original.id)!;
    const isNew = !this.before.find(model, original.id);
    let isRowChanged = false;
    if (body.code === null) this.#isInvalid = true;
    for (const [name, value] of Object.entries(body)) {
      if (name === 'id') continue;
      const field = relations.find(({ relation }) => relation.name === name);
      let isChanged = row[name] !== value;
      if (!field) row[name] = value;
      else if (field.child) isChanged = this.#setChildren(field.relation, field.child, original, value);
      else if (field.relation.kind === 'toOne') isChanged = this.#setToOne(field, row, value);
      else isChanged = this.#setList(field, original, value);
      if (!isNew && !isChanged && this.before.mayReadField(model, name, original)) {
        // Children count as unchanged for certain only if they are sent back with every field.
        if (field?.child && value.length > 0) {
          this.#mayDenyEarly ||= !this.before.mayWriteField(model, name, original);
          this.#optionalChecks.push(
            () => this.before.mayWriteField(model, name, original) && this.after.mayWriteField(model, name, row),
          );
        }
        continue;
      }
      this.#requireField(model, name, row);
      isRowChanged = true;
    }
    return isRowChanged;
  }

  #lookUp(field: RelationField, value: unknown): Row | undefined {
    const row = this.before.find(field.relation.target, value, lookupColumnOf(field));
    if (row && this.before.may('read', field.relation.target, row)) return row;
    if (row) this.hiddenKeys.push(value);
    this.#isInvalid = true;
    return undefined;
  }

  #setToOne(field: RelationField, row: Row, value: unknown): boolean {
    const { relation } = field;
    const stored = this.before.find(relation.source, row.id);
    const [linked] = stored ? this.before.related(relation, stored) : [];
    if (linked && this.before.mayReadField(relation.source, relation.name, stored!)) {
      const isHidden = !this.before.may('read', relation.target, linked);
      const isSentBack = value === linked[lookupColumnOf(field)] || (value === null && field.style === 'nested');
      if (isHidden && isSentBack) {
        this.#effects.push('kept hidden to-one');
        return false;
      }
    }
    if (value === null && !relation.isNullable) this.#isInvalid = true;
    const target = value === null ? undefined : this.#lookUp(field, value);
    row[foreignKeyOf(relation)] = target?.id ?? null;
    return target !== linked || (value !== null && !target);
  }

  #setList(field: RelationField, row: Row, values: unknown[]): boolean {
    const { relation } = field;
    const wanted = values.flatMap((value) => this.#lookUp(field, value) ?? []);
    const current = this.#currentRows(relation, row);
    const added = wanted.filter((other) => !current.includes(other));
    const removed = current.filter((other) => !wanted.includes(other));
    for (const other of [...added, ...removed]) {
      this.#link(relation, row, other, added.includes(other));
      if (!isInverseSide(relation)) continue;
      this.#requireBefore('inverse update', this.before.may('update', relation.target, other));
      this.#requireField(relation.target, relation.inverse.name, other);
      this.#requireAfter('inverse updateTo', 'updateTo', relation.target, other);
      this.#effects.push('changed inverse list');
    }
    if (removed.length > 0 && !relation.isNullable) this.#problems.set('required link', [400]);
    return added.length + removed.length > 0 || wanted.length < values.length;
  }

  #currentRows(relation: Relation, row: Row) {
    const visible = this.before.visible(relation, row);
    if (visible.length < this.before.related(relation, row).length) this.#effects.push('kept hidden list item');
    return visible;
  }

  #link(relation: Relation, row: Row, other: Row, isLinked: boolean) {
    if (relation.kind === 'toMany') {
      this.after.find(relation.target, other.id)![foreignKeyOf(relation.inverse)] = isLinked ? row.id : null;
      return;
    }
    const [owner, target] = relation.isOwner ? [row.id, other.id] : [other.id, row.id];
    this.#remove(junctionOf(relation), (link) => link.owner === owner && link.target === target);
    if (isLinked) this.after.tables[junctionOf(relation)]!.push({ owner, target });
  }

  #setChildren(relation: Relation, shape: Shape, parent: Row, items: Row[]): boolean {
    const { model } = shape;
    const current = this.#currentRows(relation, parent);
    const dropped = current.filter((child) => !items.some(({ id }) => id === child.id));
    let isChanged = dropped.length > 0;
    for (const child of dropped) this.#delete(shape, child, relation);
    for (const item of items) {
      const child = current.find(({ id }) => id === item.id);
      if (child) {
        const snapshot = JSON.stringify(this.after.tables);
        if (!this.#assign(shape, child, item)) continue;
        this.#requireBefore('child update', this.before.may('update', model, child, relation));
        if (JSON.stringify(this.after.tables) === snapshot) {
          this.#optionalChecks.push(() =>
            this.after.may('updateTo', model, this.after.find(model, child.id)!, relation),
          );
        } else {
          this.#requireAfter('child updateTo', 'updateTo', model, child, relation);
        }
        this.#effects.push('updated child');
      } else if (item.id === undefined || (model.hasTextKey && !this.before.find(model, item.id))) {
        this.#create(shape, item, relation, parent);
        this.#effects.push('created child');
      } else if (model.hasTextKey) {
        // The key is taken. Only the unique constraint may find that out, so another problem may be reported first.
        this.#problems.set('taken key', [400, 403]);
      } else {
        this.#isInvalid = true;
        if (this.before.find(model, item.id)) this.hiddenKeys.push(item.id);
      }
      isChanged = true;
    }
    return isChanged;
  }

  /** Deletes a row with all its children, hidden ones included, and with its many-to-many links. */
  #delete({ model, relations }: Shape, row: Row, via?: Relation) {
    if (via) this.#requireBefore('child delete', this.before.may('delete', model, row, via));
    for (const { relation, child } of relations) {
      if (child) for (const other of this.before.related(relation, row)) this.#delete(child, other, relation);
    }
    for (const relation of model.relations.filter(({ kind }) => kind === 'manyToMany')) {
      this.#remove(junctionOf(relation), (link) => link[relation.isOwner ? 'owner' : 'target'] === row.id);
    }
    this.#remove(model.name, ({ id }) => id === row.id);
    this.#deleted.push([model, row]);
    this.#effects.push('deleted row');
  }

  #remove(table: string, isRemoved: (row: Row) => boolean) {
    this.after.tables[table] = this.after.tables[table]!.filter((row) => !isRemoved(row));
  }

  #isReferredTo(model: Model, row: Row) {
    return model.relations.some((each) => each.kind === 'toMany' && this.after.related(each, row).length > 0);
  }
}
