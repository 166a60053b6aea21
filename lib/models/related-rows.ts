import type { Binding } from '../forms/binding.js';
import { isRecord } from '../http/records.js';
import type { RestRequest } from '../http/request.js';
import { keyParser } from './column-fields.js';
import { amongTuples, withinScope } from './conditions.js';
import { deletedLinkOf } from './deleted-links.js';
import { eagerOf, Includes } from './includes.js';
import { accessOf, reread, selectEach, unlessUnfit } from './reading.js';
import type { Column, Relation, Row } from './seam.js';
import { identifyValue, readPath } from './values.js';

type Scope = (request: RestRequest) => unknown;

/** Finds the rows that a client names for one relation, among those that it may link to. */
export class RelatedRows {
  readonly parseKey: (text: string) => unknown;
  /** What has been looked up for one payload, found or not. */
  readonly #known = new WeakMap<Binding['left'], Map<string | null, Row | undefined>>();

  constructor(
    private readonly relation: Relation,
    /** The related model's column that a client names a row by. */
    readonly by: Column,
    private readonly scope: Scope | undefined,
  ) {
    this.parseKey = keyParser(by);
  }

  /** The row of each key, or undefined. */
  async find(keys: readonly unknown[], binding: Binding): Promise<(Row | undefined)[]> {
    const known = await this.preload(keys, binding);
    const rows = keys.map((key) => known.get(identifyValue(this.by, key)));
    if (!binding.instance || !rows.some((row, index) => !row && keys[index] !== undefined)) return rows;

    // A link that is already there may stay, though this request could not have made it.
    const linked = new Map((await this.#linkedTo(binding)).map((row) => [this.#identify(row), row]));
    return rows.map(
      (row, index) => row ?? (keys[index] === undefined ? undefined : linked.get(identifyValue(this.by, keys[index]))),
    );
  }

  /** Looks up, together, the keys that have not been yet. */
  async preload(keys: readonly unknown[], binding: Binding): Promise<ReadonlyMap<string | null, Row | undefined>> {
    const { relation, by } = this;
    const { request } = binding;
    const known = this.#known.get(binding.left) ?? new Map<string | null, Row | undefined>();
    this.#known.set(binding.left, known);
    const wanted = keys.filter(
      (key) => key !== undefined && !known.has(identifyValue(by, key)) && known.set(identifyValue(by, key), undefined),
    );
    if (wanted.length === 0) return known;
    if (this.scope && !request) {
      throw new Error(`The scope of ${relation.path} needs a request: bind(data, { request }).`);
    }

    const { target } = relation;
    const where = withinScope(request && (await this.scope?.(request)));
    const conditions = amongTuples(
      [by],
      wanted.map((key) => [key]),
    );
    const selection = { ...accessOf(target, binding), where, include: eagerOf(target), asStored: this.#needsHidden };
    for (const row of await unlessUnfit(target, selectEach(target, conditions, selection), () => [])) {
      known.set(this.#identify(row), row);
    }
    return known;
  }

  /** Whether a row must have a hidden column to be linked to. */
  get #needsHidden(): boolean {
    const { keptBy, pairs, junction } = this.relation;
    const used = junction
      ? junction.pairs.map(([own]) => own)
      : keptBy === 'owner'
        ? pairs.map(([, theirs]) => theirs)
        : [];
    return [this.by, ...used].some(({ isHidden }) => isHidden);
  }

  #identify(row: Row): string | null {
    return identifyValue(this.by, this.by.read(row));
  }

  async #linkedTo(binding: Binding): Promise<Row[]> {
    const { relation } = this;
    const { owner } = relation;
    const linksOf = (row: Row): unknown => readPath(row, relation.path) ?? deletedLinkOf(row, relation);
    const instance = binding.instance as Row;
    let links = relation.isLazy ? undefined : linksOf(instance);
    if (links === undefined && !relation.isLazy && owner.keys.every((key) => key.read(instance) != null)) {
      const include = new Includes(owner);
      include.along([relation]);
      const [row] = await reread(owner, [instance], { ...accessOf(owner, binding), include });
      links = row && linksOf(row);
    }
    return [links].flat().filter(isRecord);
  }
}
