/**
 * Writes a row's links: its relations to existing rows whose foreign key is in the related table or in a junction
 * table. Only the difference between the stored links and the wanted links is written.
 */

import { ValidationFailure } from '../../forms/core/validation-failure.js';
import { setAtPath } from '../../http/records.js';
import type { DatabaseErrorInfo, Link, WriteResult } from '../adapter/adapter.js';
import type { Model, Relation, Row } from '../adapter/metadata.js';
import type { Connection } from '../adapter/query.js';
import type { SaveContext } from '../contracts/nested-serializer.js';
import { reload, storedLinksOf } from '../execution/select.js';
import { zip } from '../query/lists.js';
import { referenceTo } from '../query/references.js';
import { findSharedColumnMismatch } from '../query/shared-keys.js';
import { identifyRow, readPath } from '../query/values.js';
import { BROKEN_CONSTRAINT, MISSING_RELATED } from '../validation/constraints.js';
import { canBatch } from './batches.js';
import { removeRows } from './cascade-delete.js';
import { attributedError, withAttribution } from './error-attribution.js';
import { checkLinks } from './related-checks.js';
import { describeRelink } from './row-write.js';
import type { WritePlan } from './write-plan.js';

/** All the rows that one relation of a written row should hold. */
interface WantedLinks {
  readonly result: WriteResult;
  readonly related: readonly Row[];
}

const REQUIRED_LINK = ValidationFailure.of("A related object can't be left unlinked.", 'required');

/** Writes the `links` of each result's write, and returns the results whose links have changed. */
export async function syncLinks(
  plan: WritePlan,
  results: readonly WriteResult[],
  context: SaveContext,
): Promise<Set<WriteResult>> {
  const { connection, guard } = context;
  const changed = new Set<WriteResult>();
  for (const relation of new Set(results.flatMap(({ write }) => [...write.links.keys()]))) {
    const wanted = results.flatMap((result) => {
      // The hidden rows that an override has been given stay linked anyway, unless they have been unlinked since.
      const related = result.write.links.get(relation)?.filter((row) => !guard?.keptRows.has(row));
      return related ? [{ result, related }] : [];
    });
    for (const links of wanted) {
      const mismatched = await findMismatchedRow(relation, links, connection);
      if (!mismatched) continue;
      throw attributedError(plan, results.indexOf(links.result), plan.relatedNotFound(relation, mismatched));
    }
    try {
      for (const result of await syncRelation(relation, wanted, context)) changed.add(result);
    } catch (error) {
      const databaseError = await plan.model.database.parseError(error, connection);
      const failure = databaseError && explainLinkError(databaseError, relation);
      // After a database error a batch is repeated row by row, and `writeInBatches` then sets the index.
      throw withAttribution(error, failure && { plan, index: 0, failure: failure.asNonFieldErrors() });
    }
  }
  return changed;
}

/** Loads the columns that the links and children of new rows refer to, if a default has filled one or it is hidden. */
export async function loadReferencedColumns(
  model: Model,
  results: readonly WriteResult[],
  connection: Connection,
): Promise<void> {
  const relations = new Set(results.flatMap(({ write }) => [...write.links.keys(), ...write.children.keys()]));
  const columns = [...relations]
    .filter(({ foreignKeyOn }) => foreignKeyOn !== 'self')
    .flatMap(({ joinColumns }) => joinColumns.map(([column]) => column));
  const rows = results.map(({ row }) => row).filter((row) => columns.some((column) => column.read(row) == null));
  if (rows.length === 0) return;
  const copies = await reload(model, rows, { connection, raw: true, withDeleted: true });
  for (const [row, copy] of zip(rows, copies)) {
    if (!copy) continue;
    for (const { path } of columns) setAtPath(row, path.split('.'), readPath(copy, path));
  }
}

/**
 * Adds and removes one relation's links. A link to a hidden or soft-deleted row stays, since the client can't see it.
 */
async function syncRelation(
  relation: Relation,
  wanted: readonly WantedLinks[],
  { connection, guard }: SaveContext,
): Promise<WriteResult[]> {
  const { model, target, orphanAction } = relation;
  const existing = wanted.map(({ result }) => result).filter(({ write }) => write.instance);
  const rows = existing.map(({ row }) => row);
  const stored = new Map(rows.length > 0 ? zip(existing, await storedLinksOf(relation, rows, connection)) : []);
  const changes = wanted.map(({ result, related }) => ({
    parent: result.row,
    stored: stored.get(result) ?? [],
    wanted: related,
  }));
  const hidden = guard && (await checkLinks({ guard, connection }, relation, changes));
  const isRemovable = (row: Row): boolean => orphanAction !== 'keep' && !hidden?.has(row);
  const byKey = (related: readonly Row[]): Map<string, Row> =>
    new Map(related.map((row) => [identifyRow(target.primaryKeys, row), row]));

  const added: Link[] = [];
  const removed: Link[] = [];
  const changed: WriteResult[] = [];
  for (const { result, related } of wanted) {
    const before = byKey(stored.get(result) ?? []);
    const after = byKey(related);
    const count = added.length + removed.length;
    for (const [key, row] of after) if (!before.has(key)) added.push([result.row, row]);
    for (const [key, row] of before) if (!after.has(key) && isRemovable(row)) removed.push([result.row, row]);
    if (added.length + removed.length > count) changed.push(result);
  }

  if (relation.junction) {
    await model.adapter.unlink(relation, removed, connection);
    await model.adapter.link(relation, added, connection);
  } else {
    await handleOrphans(relation, removed, connection);
    await setForeignKeys(relation, added, connection);
  }
  return changed;
}

/**
 * Finds a related row whose compound foreign key has a shared column, such as a tenant's id, that differs from the
 * row's.
 */
async function findMismatchedRow(
  { target, inverse }: Relation,
  { result, related }: WantedLinks,
  connection: Connection,
): Promise<Row | undefined> {
  if (!inverse || inverse.joinColumns.length < 2 || related.length === 0) return undefined;
  const locked = await reload(target, related, { connection, raw: true, forUpdate: true });
  const index = locked.findIndex(
    (row) => row && findSharedColumnMismatch(target, { [inverse.path]: result.row }, row, true),
  );
  return related[index];
}

/** Applies the relation's `orphanAction` to the related rows that were removed from it. */
async function handleOrphans(relation: Relation, removed: readonly Link[], connection: Connection): Promise<void> {
  const { target, orphanAction } = relation;
  const orphans = removed.map(([, related]) => related);
  if (orphans.length === 0) return;
  if (orphanAction === 'unlink') {
    const cleared = orphans.map((orphan) => [null, orphan] as const);
    await setForeignKeys(relation, cleared, connection);
  } else {
    await removeRows(target, orphans, connection, { isSoft: orphanAction === 'softDelete' });
  }
}

/** Makes each related row's foreign key refer to its new parent, or clears it where the parent is null. */
async function setForeignKeys(
  { target, inverse, path }: Relation,
  links: readonly (readonly [parent: Row | null, related: Row])[],
  connection: Connection,
): Promise<void> {
  if (links.length === 0) return;
  if (!inverse) {
    throw new Error(`"${path}" can't be written, because ${target.name} has no relation back. Declare one.`);
  }
  const { adapter } = target;
  const writes = links.map(([parent, instance]) =>
    describeRelink(inverse, instance, parent && referenceTo(parent, inverse)),
  );
  if (writes.length > 1 && canBatch(adapter, 'update', writes)) {
    await adapter.updateMany?.(writes, connection);
    return;
  }
  for (const write of writes) {
    const needsLock = !adapter.canAutocommit?.('update', write);
    const [locked] = needsLock
      ? await reload(target, [write.instance], { connection, raw: true, forUpdate: true })
      : [];
    if (needsLock && !locked) continue;
    const result = await adapter.update({ ...write, locked }, connection);
    await result.runAfterHooks?.();
  }
}

/** Returns the validation failure for a database error in writing links, if the client's data can have caused it. */
function explainLinkError({ kind }: DatabaseErrorInfo, { orphanAction }: Relation): ValidationFailure | undefined {
  if (kind === 'notNull' || (kind === 'foreignKey' && orphanAction === 'delete')) return REQUIRED_LINK;
  if (kind === 'foreignKey') return MISSING_RELATED;
  return kind === 'unique' || kind === 'check' ? BROKEN_CONSTRAINT : undefined;
}
