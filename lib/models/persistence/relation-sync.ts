import { ValidationFailure } from '../../forms/core/validation-failure.js';
import { isRecord, placeAt, type Data } from '../../http/records.js';
import type { DatabaseErrorInfo, Write } from '../adapter/adapter.js';
import type { Model, Relation, Row } from '../adapter/metadata.js';
import type { Connection, Include } from '../adapter/query.js';
import { reload } from '../execution/select.js';
import { markReference } from '../query/references.js';
import { findMismatch } from '../query/shared-keys.js';
import { identifyRow, readPath } from '../query/values.js';
import { MISSING_RELATED } from '../validation/constraints.js';
import { lockChildrenOf, removeRows } from './cascade-delete.js';

/** A row, and all that one of its relations is to hold. */
export interface Relink {
  readonly row: Row;
  readonly wanted: readonly Row[];
}

const STRANDED = ValidationFailure.of("A related object can't be left unlinked.", 'required');
const NOTHING: Include = { relations: new Map(), counts: new Map() };

/**
 * Makes a relation that its rows don't hold the key of have exactly what is wanted, and returns the rows whose links
 * changed. A link to a soft-deleted row stays, since the client could not see it.
 */
export async function relink(
  relation: Relation,
  relinks: readonly Relink[],
  areNew: boolean,
  connection: Connection,
): Promise<Set<Row>> {
  const { model: owner, target } = relation;
  const rows = relinks.map(({ row }) => row);
  // A row that holds the foreign key is locked, or another request could move it to another owner before it is released.
  const findPresent = (): Promise<Row[][]> =>
    relation.junction ? linkedRows(relation, rows, NOTHING, connection) : lockChildrenOf(relation, rows, connection);
  const present = areNew ? [] : await findPresent();
  const byKey = (related: readonly Row[] = []): Map<string, Row> =>
    new Map(related.map((each) => [identifyRow(target.primaryKeys, each), each]));

  const [added, removed]: [[Row, Row][], [Row, Row][]] = [[], []];
  relinks.forEach(({ row, wanted }, index) => {
    const [before, now] = [byKey(present[index]), byKey(wanted)];
    for (const [key, related] of now) if (!before.has(key)) added.push([row, related]);
    for (const [key, related] of before)
      if (!now.has(key) && relation.orphanAction !== 'keep') removed.push([row, related]);
  });

  if (relation.junction) {
    await owner.adapter.unlink(relation, removed, connection);
    await owner.adapter.link(relation, added, connection);
  } else {
    await release(
      relation,
      removed.map(([, related]) => related),
      connection,
    );
    await point(relation, added, connection);
  }
  return new Set([...added, ...removed].map(([row]) => row));
}

/** Gives new rows the columns that their links and children refer to, where a default has filled one or it is hidden. */
export async function loadReferencedColumns(
  model: Model,
  writes: readonly (Write & { readonly broods: ReadonlyMap<Relation, unknown> })[],
  connection: Connection,
): Promise<void> {
  const relations = new Set(writes.flatMap(({ links, broods }) => [...links.keys(), ...broods.keys()]));
  const columns = [...relations].flatMap(({ foreignKeyOn, joinColumns }) =>
    foreignKeyOn === 'self' ? [] : joinColumns.map(([own]) => own),
  );
  const rows = writes.map(({ row }) => row).filter((row) => columns.some((column) => column.read(row) == null));
  if (rows.length === 0) return;
  const stored = await reload(model, rows, { connection, raw: true, withDeleted: true });
  for (const [index, row] of rows.entries()) {
    const copy = stored[index];
    if (!copy) continue;
    for (const { path } of columns) placeAt(row, path.split('.'), readPath(copy, path));
  }
}

/** Finds a wanted row that holds a compound foreign key, and whose shared column differs from its new owner's. */
export async function findMismatchedRow(
  { target, inverse }: Relation,
  relinks: readonly Relink[],
  connection: Connection,
): Promise<Row | undefined> {
  if (!inverse || inverse.joinColumns.length < 2) return undefined;
  for (const { row: owner, wanted } of relinks) {
    const stored = wanted.length > 0 ? await reload(target, wanted, { connection, raw: true, forUpdate: true }) : [];
    const index = stored.findIndex((each) => each && findMismatch(target, { [inverse.path]: owner }, each, true));
    if (index >= 0) return wanted[index];
  }
  return undefined;
}

/** What each row's relation holds now. */
export async function linkedRows(
  relation: Relation,
  rows: readonly Row[],
  include: Include,
  connection: Connection | undefined,
): Promise<Row[][]> {
  const outer = { relations: new Map([[relation, include]]), counts: NOTHING.counts };
  const copies = await reload(relation.model, rows, { include: outer, connection, withDeleted: true, raw: true });
  return copies.map((copy) => [copy && relation.read(copy)].flat().filter(isRecord));
}

async function release(relation: Relation, orphans: readonly Row[], connection: Connection): Promise<void> {
  if (orphans.length === 0) return;
  if (relation.orphanAction === 'unlink') {
    return point(
      relation,
      orphans.map((orphan) => [null, orphan]),
      connection,
    );
  }
  await removeRows(relation.target, orphans, connection, { isSoft: relation.orphanAction === 'softDelete' });
}

/** Sets the foreign key of each related row. */
async function point(
  { target, inverse }: Relation,
  pairs: readonly (readonly [Row | null, Row])[],
  connection: Connection,
): Promise<void> {
  const writes = pairs.map(([parent, row]): Write => {
    const values: Data = {};
    placeAt(values, inverse?.path.split('.') ?? [], parent && referenceTo(parent, inverse as Relation));
    return { row, values, links: new Map() };
  });
  if (writes.length === 0) return;
  const finish = async (): Promise<void> => {};
  if (writes.every(({ values }) => target.adapter.canAutocommit('update', values))) {
    return target.adapter.update(writes, connection, finish);
  }
  for (const write of writes) {
    const [row] = await reload(target, [write.row], { connection, raw: true, forUpdate: true });
    if (row) await target.adapter.update([{ ...write, row, isStored: true }], connection, finish);
  }
}

/** What a child is given for its parent: enough to point at it, and nothing that a cascade could write back. */
export function referenceTo(parent: Row, { target, joinColumns }: Relation): Row {
  const keys: Data = {};
  for (const column of [...target.primaryKeys, ...joinColumns.map(([, theirs]) => theirs)]) {
    placeAt(keys, column.path.split('.'), column.read(parent));
  }
  return markReference(keys);
}

/** The failure for a failure in the writing of links. */
export function explainLinks({ kind }: DatabaseErrorInfo, isDeleting: boolean): ValidationFailure | undefined {
  if (kind === 'notNull' || (kind === 'foreignKey' && isDeleting)) return STRANDED;
  if (kind === 'foreignKey') return MISSING_RELATED;
  return kind === 'unique' || kind === 'check'
    ? ValidationFailure.of('The data breaks a constraint of the database.', 'constraint')
    : undefined;
}
