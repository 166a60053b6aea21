import { ValidationFailure } from '../../forms/core/validation-failure.js';
import { extended, toRecord } from '../../http/records.js';
import type { RowUpdate, RowWrite, WriteResult } from '../adapter/adapter.js';
import type { Model, Row } from '../adapter/metadata.js';
import type { Connection } from '../adapter/query.js';
import type { SaveContext, SavedRow, SerializerWriter } from '../contracts/nested-serializer.js';
import { isScoped, lockInScope, releaseScope, uncheckedScopeOf } from '../execution/preconditions.js';
import { assignValues } from '../query/column-values.js';
import { only, zip } from '../query/lists.js';
import { referenceTo } from '../query/references.js';
import { readPath } from '../query/values.js';
import { isSingleStatement } from './autocommit.js';
import { writeInBatches } from './batches.js';
import { ChildrenWriter } from './children-writer.js';
import { attributedError } from './error-attribution.js';
import { Overrides, type OverridableSerializer } from './overrides.js';
import { checkRelatedInAdvance, withCheckedLinks } from './related-checks.js';
import { loadReferencedColumns, syncLinks } from './relation-sync.js';
import { checkSharedKeys, isUpdate } from './row-write.js';
import type { WritePlan } from './write-plan.js';

/**
 * Writes one serializer's rows, inside the transaction that `save` has opened. The steps for each row are:
 *
 * 1. For an update, lock the row.
 * 2. Write the children that the row's own foreign keys refer to.
 * 3. Insert or update the row.
 * 4. Write its links, and the children that refer to it.
 * 5. Run the ORM's after-hooks.
 *
 * Children are written by their own serializer's `RowWriter`, so steps 2 and 4 recurse. Errors are thrown unchanged,
 * with an attribution to the row that has caused them. Every row passes through this class, which reports it to the
 * context's `WriteGuard` before and after the write.
 */
export class RowWriter implements SerializerWriter {
  readonly overrides: Overrides;
  readonly childrenWriters: readonly ChildrenWriter[];
  readonly #model: Model;

  constructor(
    readonly plan: WritePlan,
    serializer: OverridableSerializer,
  ) {
    this.#model = plan.model;
    this.overrides = new Overrides(plan, serializer);
    this.childrenWriters = [...plan.children].map(([relation, child]) => new ChildrenWriter(plan, relation, child));
  }

  /** Writes rows through the app's `create` or `update` if the serializer overrides it, and otherwise directly. */
  async write(writes: readonly RowWrite[], context: SaveContext): Promise<SavedRow[]> {
    if (writes.some(({ mustNotChange }) => mustNotChange)) return this.writeDefault(writes, context);
    if (this.overrides.has(writes.some(isUpdate) ? 'update' : 'create')) return this.#runOverride(writes, context);
    for (const { name, relations } of this.plan.customWrites) {
      const isGiven = writes.some(({ data }) => readPath(data, relations[0]?.path ?? '') !== undefined);
      if (isGiven) throw this.plan.uncheckedRelationError(name);
    }
    return this.writeDefault(writes, context);
  }

  /** Writes rows without calling the app's overrides. The writes are all inserts or all updates. */
  writeDefault(writes: readonly RowWrite[], context: SaveContext): Promise<SavedRow[]> {
    return writes.every(isUpdate) ? this.#update(writes, context) : this.#insert(writes, context);
  }

  /** An override may write the rows with its own queries, so they are checked whether or not it calls `super`. */
  async #runOverride(writes: readonly RowWrite[], context: SaveContext): Promise<SavedRow[]> {
    const { guard, connection } = context;
    if (!guard) return this.overrides.run(writes, context);
    const updates = writes.every(isUpdate) ? writes : undefined;
    const check = async (): Promise<RowWrite[]> => {
      await (updates ? guard.beforeUpdate(this.#model, updates) : guard.beforeInsert(this.#model, writes));
      const withLinks: RowWrite[] = [];
      for (const write of writes) withLinks.push(await withCheckedLinks({ guard, connection }, write));
      return withLinks;
    };
    // Stored children are locked already.
    const checked = await (writes.some(isChild) ? check() : guard.withoutLocks(check));

    const saved = await this.overrides.run(checked, context);
    const rows = saved.map(({ row }) => row);
    await (updates ? guard.afterUpdate(this.#model, updates) : guard.afterInsert(this.#model, writes, rows));
    return saved;
  }

  async #insert(inserts: readonly RowWrite[], context: SaveContext): Promise<SavedRow[]> {
    const { adapter } = this.#model;
    const { connection, guard } = context;
    await guard?.beforeInsert(this.#model, inserts);
    for (const [index, { values }] of inserts.entries()) checkSharedKeys(this.plan, values, index);
    const { writes } = await this.#writeReferencedChildren(inserts, context);

    const saved = await writeInBatches(this.plan, 'insert', writes, connection, async (batch) => {
      const results =
        batch.length > 1 && adapter.insertMany
          ? await adapter.insertMany(batch, connection)
          : [await adapter.insert(only(batch), connection)];
      guard?.recordInserted(
        this.#model,
        results.map(({ row }) => row),
      );
      await loadReferencedColumns(this.#model, results, connection);
      await this.#writeLinksAndChildren(results, context);
      for (const result of results) await result.runAfterHooks?.();
      return results.map(({ row, returned }) => ({ row, returned, isChanged: true }));
    });

    const rows = saved.map(({ row }) => row);
    await guard?.afterInsert(this.#model, inserts, rows);
    const omitted = await guard?.findOmittedField(this.#model, inserts, rows);
    if (omitted) throw attributedError(this.plan, omitted.index, omitted.failure);
    return saved;
  }

  async #update(updates: readonly RowUpdate[], context: SaveContext): Promise<SavedRow[]> {
    const { adapter } = this.#model;
    const { connection, guard } = context;
    const locked = await this.#lock(updates, context);
    await guard?.beforeUpdate(this.#model, locked);
    // The rules for related rows are evaluated at every depth, so the children's own writers need not repeat that.
    if (guard && !updates.some(isChild)) await checkRelatedInAdvance({ guard, connection }, this.plan, locked);
    const { writes, dropped } = await this.#writeReferencedChildren(locked, context);

    const updated = await writeInBatches(this.plan, 'update', writes, connection, async (batch) => {
      const results =
        batch.length > 1 && adapter.updateMany
          ? await adapter.updateMany(batch, connection)
          : [await adapter.update(only(batch), connection)];
      const withChangedRelations = await this.#writeLinksAndChildren(results, context);
      await this.#advanceVersions(withChangedRelations, connection);
      const outcomes = [];
      for (const [write, result] of zip(batch, results)) {
        const values = (await result.runAfterHooks?.()) ?? write.values;
        const isChanged = result.wroteColumns || withChangedRelations.has(result);
        outcomes.push({ write, values, isChanged, returned: result.returned });
      }
      return outcomes;
    });

    // These children could not be deleted while the rows still referred to them.
    for (const [childrenWriter, rows] of dropped) await childrenWriter.remove(rows, connection);
    // A child that has only been sent back doesn't count as updated.
    await guard?.afterUpdate(
      this.#model,
      updates.filter((write, index) => !isChild(write) || updated[index]?.isChanged),
    );

    // The app's instances change last, so that a failed write leaves them as they were.
    return updated.map(({ write: { instance, data, links }, values, isChanged, returned }) => {
      const linked = toRecord([...links.keys()].map(({ path }) => [path, data[path]]));
      assignValues(this.#model, instance, extended(linked, values));
      releaseScope(instance);
      return { row: instance, isChanged, returned };
    });
  }

  /**
   * Locks the rows, and checks and merges the values that depend on what is stored. The lock also makes two updates of
   * one row's links or children run one after the other, so that the result is never a mixture of both.
   */
  async #lock(updates: readonly RowUpdate[], { connection, guard }: SaveContext): Promise<RowUpdate[]> {
    const needsLock = (await guard?.checksUpdatesOf(this.#model)) ?? false;
    const writes: RowUpdate[] = [];
    for (const [index, write] of updates.entries()) {
      const { instance } = write;
      if (!write.locked && !needsLock && isSingleStatement(this.plan, write)) {
        writes.push(extended(write, { within: uncheckedScopeOf(instance) }));
        continue;
      }
      // `ChildrenWriter` has already locked the children that it updates. A row that an `If-Match` check has locked is
      // read again, because an override or the creation of a related row may have changed it since.
      const locked = write.locked ?? (await lockInScope(this.#model, instance, connection));
      checkSharedKeys(this.plan, write.values, index, locked, isScoped(instance));
      const values = await this.plan.patches.merge(write.values, locked, this.#model.columns.values());
      if (values instanceof ValidationFailure) throw attributedError(this.plan, index, values);
      writes.push(extended(write, { locked, values }));
    }
    return writes;
  }

  /**
   * Writes the one-to-one children whose foreign key is on these rows. Returns the writes with that foreign key among
   * their values, and the former children, which the caller must delete once the rows no longer refer to them.
   */
  async #writeReferencedChildren<Write extends RowWrite>(
    original: readonly Write[],
    context: SaveContext,
  ): Promise<{ writes: readonly Write[]; dropped: Map<ChildrenWriter, Row[]> }> {
    let writes = original;
    const dropped = new Map<ChildrenWriter, Row[]>();
    for (const childrenWriter of this.childrenWriters) {
      const { relation } = childrenWriter;
      if (relation.foreignKeyOn !== 'self') continue;
      const parents = writes.map((write) => ({ write, row: write.locked ?? {} }));
      const collections = await childrenWriter.write(parents, context);
      dropped.set(
        childrenWriter,
        collections.flatMap((collection) => collection?.dropped ?? []),
      );
      writes = zip(writes, collections).map(([write, collection]) => {
        if (!collection) return write;
        const [child] = collection.rows;
        const values = { ...write.values, [relation.path]: child ? referenceTo(child, relation) : null };
        return { ...write, values, hasChangedChild: write.hasChangedChild || collection.isChanged };
      });
    }
    return { writes, dropped };
  }

  /**
   * Writes the links and the children that refer to these rows. Returns the results whose links or children changed.
   */
  async #writeLinksAndChildren(results: readonly WriteResult[], context: SaveContext): Promise<Set<WriteResult>> {
    const changed = await syncLinks(this.plan, results, context);
    for (const result of results) if (result.write.hasChangedChild) changed.add(result);
    for (const childrenWriter of this.childrenWriters) {
      if (childrenWriter.relation.foreignKeyOn !== 'target') continue;
      const collections = await childrenWriter.write(results, context);
      for (const [result, collection] of zip(results, collections)) if (collection?.isChanged) changed.add(result);
    }
    return changed;
  }

  /**
   * A change in a row's links or children advances its version, even if none of its own columns has changed. The row's
   * update listeners don't run for that, because they run only when one of its own columns changes.
   */
  async #advanceVersions(changed: ReadonlySet<WriteResult>, connection: Connection): Promise<void> {
    const { adapter, versionColumns } = this.#model;
    const changes = [...changed]
      .filter(({ wroteColumns }) => !wroteColumns)
      .map(({ row }) => ({ row, columns: new Map() }));
    if (versionColumns.length > 0 && changes.length > 0) await adapter.rawUpdate(changes, connection);
  }
}

/** Whether an update, as it is given to a writer, is for a child. Only `ChildrenWriter` locks rows beforehand. */
function isChild({ locked }: RowWrite): boolean {
  return locked !== undefined;
}
