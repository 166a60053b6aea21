import type { Binding } from '../../forms/core/binding.js';
import { extended, isRecord } from '../../http/records.js';
import type { RestRequest } from '../../http/request.js';
import type { Column, Relation, Row } from '../adapter/metadata.js';
import type { Condition } from '../adapter/query.js';
import { readOptionsOf, reload } from '../execution/select.js';
import { keyParser } from '../mapping/column-fields.js';
import { selectByClientValues } from '../mapping/invalid-values.js';
import { EVERY_ROW } from '../query/conditions.js';
import { eagerIncludeOf, IncludeBuilder } from '../query/includes.js';
import { softDeletedRelationOf } from '../query/soft-deleted-relations.js';
import { identifyValue, readPath } from '../query/values.js';

/** The rows that a request may link to. */
export type RowScope = (request: RestRequest) => Promise<Condition>;

/** Finds the rows that a client names for one relation, among those that it may link to. */
export class RelatedRowLoader {
  readonly parseKey: (text: string) => unknown;
  /** What has been looked up for one payload, found or not. */
  readonly #known = new WeakMap<Binding['budget'], Map<string | null, Row | undefined>>();

  readonly #linked = new WeakMap<object, Promise<Map<string | null, Row>>>();

  constructor(
    private readonly relation: Relation,
    /** The related model's column that a client names a row by. */
    readonly by: Column,
    private readonly scope: RowScope | undefined,
  ) {
    this.parseKey = keyParser(by);
  }

  /** The row, if a lookup for this payload has already found it. */
  found(key: unknown, { budget: left }: Binding): Row | undefined {
    return key === undefined ? undefined : this.#known.get(left)?.get(identifyValue(this.by, key));
  }

  async find(key: unknown, binding: Binding): Promise<Row | undefined> {
    if (key === undefined) return undefined;
    const name = identifyValue(this.by, key);
    const row = (await this.prefetch([key], binding)).get(name);
    if (row || !binding.instance) return row;
    // A link that is already there may stay, though this request could not have made it.
    if (!this.#linked.has(binding)) {
      this.#linked.set(
        binding,
        this.#linkedTo(binding).then((rows) => new Map(rows.map((each) => [this.#identify(each), each]))),
      );
    }
    return (await this.#linked.get(binding))?.get(name);
  }

  /** Looks up, together, the keys that have not been yet. */
  async prefetch(keys: readonly unknown[], binding: Binding): Promise<ReadonlyMap<string | null, Row | undefined>> {
    const { relation, by } = this;
    const { request } = binding;
    const known = this.#known.get(binding.budget) ?? new Map<string | null, Row | undefined>();
    this.#known.set(binding.budget, known);
    const wanted = keys.filter(
      (key) => key !== undefined && !known.has(identifyValue(by, key)) && known.set(identifyValue(by, key), undefined),
    );
    if (wanted.length === 0) return known;
    if (this.scope && !request) {
      throw new Error(`The scope of ${relation.path} needs a request: bind(data, { request }).`);
    }

    const { target } = relation;
    const where = (request && (await this.scope?.(request))) ?? EVERY_ROW;
    const tuples = wanted.map((key) => [key]);
    const selection = extended(readOptionsOf(target, binding), {
      where,
      include: eagerIncludeOf(target),
      raw: this.#needsHidden,
    });
    for (const row of await selectByClientValues(target, [by], tuples, selection)) {
      known.set(this.#identify(row), row);
    }
    return known;
  }

  /** Whether a row must have a hidden column to be linked to. */
  get #needsHidden(): boolean {
    const { foreignKeyOn, joinColumns, junction } = this.relation;
    const used = junction
      ? junction.joinColumns.map(([own]) => own)
      : foreignKeyOn === 'self'
        ? joinColumns.map(([, theirs]) => theirs)
        : [];
    return [this.by, ...used].some(({ isHidden }) => isHidden);
  }

  #identify(row: Row): string | null {
    return identifyValue(this.by, this.by.read(row));
  }

  async #linkedTo(binding: Binding): Promise<Row[]> {
    const { relation } = this;
    const { model: owner } = relation;
    const linksOf = (row: Row): unknown => readPath(row, relation.path) ?? softDeletedRelationOf(row, relation);
    const instance = binding.instance as Row;
    let links = relation.isLazy ? undefined : linksOf(instance);
    if (links === undefined && !relation.isLazy && owner.primaryKeys.every((key) => key.read(instance) != null)) {
      const include = new IncludeBuilder(owner);
      include.along([relation]);
      const [row] = await reload(owner, [instance], { ...readOptionsOf(owner, binding), include });
      links = row && linksOf(row);
    }
    return [links].flat().filter(isRecord);
  }
}
