import { isPathWithheld } from '../forms/core/withheld.js';
import { isRecord } from '../http/records.js';
import { toJson } from '../renderers/json.renderer.js';
import type { Column, Model, Relation, Row } from './adapter/metadata.js';
import type { RowPlan } from './contracts/nested-serializer.js';
import { writablePaths } from './mapping/writable-paths.js';
import { etagColumnsOf } from './query/etag-columns.js';
import type { IncludeBuilder } from './query/includes.js';
import { identifyRow } from './query/values.js';

/**
 * Computes the text that a row's ETag is a hash of. The text covers everything that a write through the added
 * serializers could overwrite: the row's columns, the members of its writable relations, and its children.
 */
export class RowFingerprint {
  /** An integer version column, which stands in for all of the other columns. */
  readonly #versionColumn: Column | undefined;
  /** Writable relations whose foreign key is in another table, so that changing them changes no column of the row. */
  readonly #linkedRelations = new Set<Relation>();
  readonly children = new Map<Relation, RowFingerprint>();

  constructor(readonly model: Model) {
    this.#versionColumn = model.versionColumns.find(({ kind }) => kind === 'integer' || kind === 'bigint');
  }

  /** Extends the fingerprint to the relations and children that a serializer can write. */
  add({ model, form, children }: RowPlan): this {
    for (const { relations } of writablePaths(model, form.fields)) {
      const [relation] = relations;
      if (!relation) continue;
      const childSerializer = children.get(relation);
      if (childSerializer) {
        const child = this.children.get(relation) ?? new RowFingerprint(relation.target);
        this.children.set(relation, child.add(childSerializer.planFor()));
      } else if (relation.foreignKeyOn !== 'self' && !relation.isLazy) {
        this.#linkedRelations.add(relation);
      }
    }
    return this;
  }

  /** Adds everything that the fingerprint reads to `include`, and returns `include`. */
  loadWith(include: IncludeBuilder): IncludeBuilder {
    include.withEtagColumns = !this.#versionColumn;
    for (const relation of this.#linkedRelations) include.addChain([relation]);
    for (const [relation, child] of this.children) child.loadWith(include.addChain([relation]));
    return include;
  }

  /** Returns a row's fingerprint, or undefined if the row was loaded without some of what `loadWith` adds. */
  of(row: Row): string | undefined {
    let fingerprint = this.#ofColumns(row);
    if (fingerprint === undefined || this.children.size + this.#linkedRelations.size === 0) return fingerprint;
    // The model's order of relations is used, because it does not depend on which serializer was added first.
    for (const relation of this.model.relations.values()) {
      if (!this.children.has(relation) && !this.#linkedRelations.has(relation)) continue;
      const members = this.#ofRelation(row, relation);
      if (members === undefined) return undefined;
      fingerprint += `;${relation.path}(${members})`;
    }
    return fingerprint;
  }

  #ofColumns(row: Row): string | undefined {
    const version = this.#versionColumn?.read(row);
    // The ETag columns include the primary key. A version does not, so the key is put before it.
    return version == null ? etagColumnsOf(row) : identifyRow(this.model.primaryKeys, row) + toJson(version);
  }

  #ofRelation(row: Row, relation: Relation): string | undefined {
    const related = relation.read(row);
    if (related === undefined) return isPathWithheld(row, relation.path.split('.')) ? '' : undefined;
    const child = this.children.get(relation);
    const parts = (Array.isArray(related) ? related : [related])
      .filter(isRecord)
      .map((member) => (child ? child.of(member) : identifyRow(relation.target.primaryKeys, member)));
    // Joining is unambiguous, because each part is made of JSON, whose brackets show where it ends.
    return parts.includes(undefined) ? undefined : parts.join();
  }
}
