import type { Binding } from '../../forms/core/binding.js';
import { extended } from '../../http/records.js';
import type { RestRequest } from '../../http/request.js';
import type { Column, Relation, Row } from '../adapter/metadata.js';
import type { Condition } from '../adapter/query.js';
import { readOptionsOf } from '../execution/select.js';
import { keyParser } from '../mapping/column-fields.js';
import { selectByClientValues } from '../mapping/invalid-values.js';
import { sharedParentOf } from '../nesting/shared-parents.js';
import { EVERY_ROW, everyCondition } from '../query/conditions.js';
import { eagerIncludeOf } from '../query/includes.js';
import { isUniqueWithin } from '../query/paths.js';
import { identifyValue } from '../query/values.js';
import type { AccessRules } from '../rules/access-rules.js';
import { accessOf } from '../rules/request-access.js';
import { knownLinkedRows } from './linked-rows.js';

/** Returns the condition for the related rows that a request may link to. */
export type RowScope = (request: RestRequest) => Promise<Condition>;

export type RowTest = (row: Row, request: RestRequest | undefined) => boolean;

export interface LoaderOptions {
  readonly scope: RowScope | undefined;
  readonly rules: AccessRules | undefined;
  /** Whether the app has chosen the key column with the `by` option. It may then be unique only within a parent. */
  readonly isNaturalKey?: boolean;
  /**
   * Set for the URLs of a nested viewset, whose keys are unique only under the parents that the URLs name. `scope` must
   * keep to those parents too.
   */
  readonly isUnderUrlParents?: RowTest;
}

/** Rows by the `identifyValue` of their key. An undefined entry is a key that was looked up and not found. */
type RowsByKey = Map<string | null, Row | undefined>;

/** Loads the related rows that a client refers to in one relation, among the rows that it may link to. */
export class RelatedRowLoader {
  /** Converts a client's text to a key. It returns undefined if no row could have that key. */
  readonly parseKey: (text: string) => unknown;
  /** The results of each payload's lookups. All the bindings of one payload share the same `budget` object. */
  readonly #cacheByPayload = new WeakMap<Binding['budget'], RowsByKey>();
  /** The rows that each binding's instance is already linked to. */
  readonly #linkedRowsByBinding = new WeakMap<Binding, Promise<RowsByKey>>();

  constructor(
    private readonly relation: Relation,
    /** The related model's column by which a client identifies a row. */
    readonly keyColumn: Column,
    private readonly options: LoaderOptions,
  ) {
    this.parseKey = keyParser(keyColumn);
  }

  /** Returns the row without a query, if an earlier lookup for the same payload has found it. */
  findCached(key: unknown, { budget }: Binding): Row | undefined {
    return key === undefined ? undefined : this.#cacheByPayload.get(budget)?.get(identifyValue(this.keyColumn, key));
  }

  /** Returns the row with this key, or undefined if it does not exist or the request may not link to it. */
  async find(key: unknown, binding: Binding): Promise<Row | undefined> {
    if (key === undefined) return undefined;
    const id = identifyValue(this.keyColumn, key);
    const rowsInScope = await this.prefetch([key], binding);
    const row = rowsInScope.get(id);
    if (row || !binding.instance) return row;

    // An update may keep an existing link, even if this request would not be allowed to create it.
    let linkedRows = this.#linkedRowsByBinding.get(binding);
    if (!linkedRows) {
      linkedRows = this.#loadLinkedRows(binding);
      this.#linkedRowsByBinding.set(binding, linkedRows);
    }
    return (await linkedRows).get(id);
  }

  /** Looks up, in one batch, the keys that this payload has not looked up yet. Returns all its results so far. */
  async prefetch(keys: readonly unknown[], binding: Binding): Promise<ReadonlyMap<string | null, Row | undefined>> {
    const cache: RowsByKey = this.#cacheByPayload.get(binding.budget) ?? new Map();
    this.#cacheByPayload.set(binding.budget, cache);

    const newKeys: unknown[] = [];
    for (const key of keys) {
      if (key === undefined) continue;
      const id = identifyValue(this.keyColumn, key);
      if (cache.has(id)) continue;
      cache.set(id, undefined);
      newKeys.push(key);
    }
    if (newKeys.length === 0) return cache;

    for (const row of await this.#selectInScope(newKeys, binding)) cache.set(this.#idOf(row), row);
    return cache;
  }

  async #selectInScope(keys: readonly unknown[], binding: Binding): Promise<Row[]> {
    const { path, target } = this.relation;
    const { request } = binding;
    const { scope, rules, isNaturalKey } = this.options;
    if (scope && !request) {
      throw new Error(`The scope of the relation ${path} needs a request. Pass one with bind(data, { request }).`);
    }
    const parent = await sharedParentOf(target, request);
    if (isNaturalKey && !isUniqueWithin(target, this.keyColumn, parent?.relation)) {
      throw new Error(
        `The relation ${path} finds a ${target.name} by ${this.keyColumn.path}, which is unique only within its parent. Bind the data with a request to a viewset that is nested under that parent.`,
      );
    }
    const where = everyCondition([(request && (await scope?.(request))) ?? EVERY_ROW, parent?.where ?? EVERY_ROW]);
    const options = extended(readOptionsOf(target, binding), {
      where,
      access: accessOf(request, rules),
      withHiddenRelated: true,
      namesRows: true,
      include: eagerIncludeOf(target),
      raw: this.#needsHiddenColumn(),
    });
    const tuples = keys.map((key) => [key]);
    return selectByClientValues(target, [this.keyColumn], tuples, options);
  }

  /** Whether identifying a related row, or writing the foreign key to it, takes one of its hidden columns. */
  #needsHiddenColumn(): boolean {
    const { foreignKeyOn, joinColumns, junction } = this.relation;
    if (this.keyColumn.isHidden) return true;
    if (junction) return junction.joinColumns.some(([referenced]) => referenced.isHidden);
    return foreignKeyOn === 'self' && joinColumns.some(([, referenced]) => referenced.isHidden);
  }

  #idOf(row: Row): string | null {
    return identifyValue(this.keyColumn, this.keyColumn.read(row));
  }

  /** Returns the rows that the instance is linked to now, as far as the caller can know of those links. */
  async #loadLinkedRows(binding: Binding): Promise<RowsByKey> {
    const { request } = binding;
    const { rules, isUnderUrlParents } = this.options;
    const linked = await knownLinkedRows(accessOf(request, rules), this.relation, binding);
    const rows = linked.filter((row) => isUnderUrlParents?.(row, request) ?? true);
    return new Map(rows.map((row) => [this.#idOf(row), row]));
  }
}
