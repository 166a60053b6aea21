import { Refusal } from '../forms/refusal.js';
import { isRecord, placeAt, type Data } from '../http/records.js';
import { MISSING_RELATED } from './constraints.js';
import { childrenOf, removeRows } from './owned-rows.js';
import { reread } from './reading.js';
import { markReference } from './references.js';
import type { DatabaseFault, Include, Model, Relation, Row, Session, Write } from './seam.js';
import { findMismatch } from './shared-keys.js';
import { identifyRow, readPath } from './values.js';

/** A row, and all that one of its relations is to hold. */
export interface Relink {
  readonly row: Row;
  readonly wanted: readonly Row[];
}

const STRANDED = Refusal.of("A related object can't be left unlinked.", 'required');
const NOTHING: Include = { relations: new Map(), counts: new Map() };

/**
 * Makes a relation that its rows don't hold the key of have exactly what is wanted, and returns the rows whose links
 * changed. A link to a soft-deleted row stays, since the client could not see it.
 */
export async function relink(
  relation: Relation,
  relinks: readonly Relink[],
  areNew: boolean,
  session: Session,
): Promise<Set<Row>> {
  const { owner, target } = relation;
  const rows = relinks.map(({ row }) => row);
  // A row that holds the foreign key is locked, or another request could move it to another owner before it is released.
  const findPresent = (): Promise<Row[][]> =>
    relation.junction ? linkedRows(relation, rows, NOTHING, session) : childrenOf(relation, rows, session);
  const present = areNew ? [] : await findPresent();
  const byKey = (related: readonly Row[] = []): Map<string, Row> =>
    new Map(related.map((each) => [identifyRow(target.keys, each), each]));

  const [added, removed]: [[Row, Row][], [Row, Row][]] = [[], []];
  relinks.forEach(({ row, wanted }, index) => {
    const [before, now] = [byKey(present[index]), byKey(wanted)];
    for (const [key, related] of now) if (!before.has(key)) added.push([row, related]);
    for (const [key, related] of before) if (!now.has(key) && relation.orphans !== 'keep') removed.push([row, related]);
  });

  if (relation.junction) {
    await owner.table.unlink(relation, removed, session);
    await owner.table.link(relation, added, session);
  } else {
    await release(
      relation,
      removed.map(([, related]) => related),
      session,
    );
    await point(relation, added, session);
  }
  return new Set([...added, ...removed].map(([row]) => row));
}

/** Gives new rows the columns that their links and children refer to, where a default has filled one or it is hidden. */
export async function loadReferencedColumns(
  model: Model,
  writes: readonly (Write & { readonly broods: ReadonlyMap<Relation, unknown> })[],
  session: Session,
): Promise<void> {
  const relations = new Set(writes.flatMap(({ links, broods }) => [...links.keys(), ...broods.keys()]));
  const columns = [...relations].flatMap(({ keptBy, pairs }) => (keptBy === 'owner' ? [] : pairs.map(([own]) => own)));
  const rows = writes.map(({ row }) => row).filter((row) => columns.some((column) => column.read(row) == null));
  if (rows.length === 0) return;
  const stored = await reread(model, rows, { session, asStored: true, withDeleted: true });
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
  session: Session,
): Promise<Row | undefined> {
  if (!inverse || inverse.pairs.length < 2) return undefined;
  for (const { row: owner, wanted } of relinks) {
    const stored = wanted.length > 0 ? await reread(target, wanted, { session, asStored: true, locks: true }) : [];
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
  session: Session | undefined,
): Promise<Row[][]> {
  const outer = { relations: new Map([[relation, include]]), counts: NOTHING.counts };
  const copies = await reread(relation.owner, rows, { include: outer, session, withDeleted: true, asStored: true });
  return copies.map((copy) => [copy && relation.read(copy)].flat().filter(isRecord));
}

async function release(relation: Relation, orphans: readonly Row[], session: Session): Promise<void> {
  if (orphans.length === 0) return;
  if (relation.orphans === 'unlink') {
    return point(
      relation,
      orphans.map((orphan) => [null, orphan]),
      session,
    );
  }
  await removeRows(relation.target, orphans, session, { isSoft: relation.orphans === 'softDelete' });
}

/** Sets the foreign key of each related row. */
async function point(
  { target, inverse }: Relation,
  pairs: readonly (readonly [Row | null, Row])[],
  session: Session,
): Promise<void> {
  const writes = pairs.map(([parent, row]): Write => {
    const values: Data = {};
    placeAt(values, inverse?.path.split('.') ?? [], parent && onlyKeys(parent, inverse as Relation));
    return { row, values, links: new Map() };
  });
  if (writes.length === 0) return;
  const finish = async (): Promise<void> => {};
  if (writes.every(({ values }) => target.table.isPlain('update', values))) {
    return target.table.update(writes, session, finish);
  }
  for (const write of writes) {
    const [row] = await reread(target, [write.row], { session, asStored: true, locks: true });
    if (row) await target.table.update([{ ...write, row, isStored: true }], session, finish);
  }
}

/** What a child is given for its parent: enough to point at it, and nothing that a cascade could write back. */
export function onlyKeys(parent: Row, { target, pairs }: Relation): Row {
  const keys: Data = {};
  for (const column of [...target.keys, ...pairs.map(([, theirs]) => theirs)]) {
    placeAt(keys, column.path.split('.'), column.read(parent));
  }
  return markReference(keys);
}

/** The refusal for a failure in the writing of links. */
export function explainLinks({ kind }: DatabaseFault, isDeleting: boolean): Refusal | undefined {
  if (kind === 'notNull' || (kind === 'foreignKey' && isDeleting)) return STRANDED;
  if (kind === 'foreignKey') return MISSING_RELATED;
  return kind === 'unique' || kind === 'check'
    ? Refusal.of('The data breaks a constraint of the database.', 'constraint')
    : undefined;
}
