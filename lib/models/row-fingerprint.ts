import { isRecord } from '../http/records.js';
import { toJson } from '../renderers/json.renderer.js';
import type { Column, Model, Relation, Row } from './adapter/metadata.js';
import type { RowPlan } from './contracts/nested-serializer.js';
import { writtenPaths } from './mapping/writable-paths.js';
import { etagColumnsOf } from './query/etag-columns.js';
import type { IncludeBuilder } from './query/includes.js';
import { identifyRow } from './query/values.js';

/** All that a write through some serializers could overwrite: a row's cells, its links and its children. */
export class RowFingerprint {
  readonly #version: Column | undefined;
  readonly #links = new Set<Relation>();
  readonly children = new Map<Relation, RowFingerprint>();

  constructor(readonly model: Model) {
    this.#version = model.versionColumns.find(({ kind }) => kind === 'integer' || kind === 'bigint');
  }

  add({ model, form, children }: RowPlan): this {
    for (const { relations } of writtenPaths(model, form.fields)) {
      const [relation] = relations;
      const child = relation && children.get(relation);
      if (relation && child) {
        this.children.set(
          relation,
          (this.children.get(relation) ?? new RowFingerprint(relation.target)).add(child.planFor()),
        );
      } else if (relation && relation.foreignKeyOn !== 'self' && !relation.isLazy) this.#links.add(relation);
    }
    return this;
  }

  /** Has the state loaded with each row. */
  loadWith(include: IncludeBuilder): IncludeBuilder {
    include.withEtagColumns = !this.#version;
    for (const relation of this.#links) include.along([relation]);
    for (const [relation, child] of this.children) child.loadWith(include.along([relation]));
    return include;
  }

  /** Undefined for a row that was loaded without it. */
  of(row: Row): string | undefined {
    const version = this.#version?.read(row);
    // The cells have the key among them.
    let state = version == null ? etagColumnsOf(row) : identifyRow(this.model.primaryKeys, row) + toJson(version);
    if (state === undefined || this.children.size + this.#links.size === 0) return state;
    // In an order that doesn't depend on which serializer was added first.
    for (const relation of this.model.relations.values()) {
      const child = this.children.get(relation);
      if (!child && !this.#links.has(relation)) continue;
      const related = relation.read(row);
      if (related === undefined) return undefined;
      const rows = (Array.isArray(related) ? related : [related]).filter(isRecord);
      const parts = rows.map((each) => (child ? child.of(each) : identifyRow(relation.target.primaryKeys, each)));
      if (parts.includes(undefined)) return undefined;
      // Each part is made of JSON, so its brackets show where it ends.
      state += `;${relation.path}(${parts.join()})`;
    }
    return state;
  }
}
