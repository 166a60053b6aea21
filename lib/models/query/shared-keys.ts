/**
 * A compound foreign key often has a column that is the row's own, as `tenantId` is in `(tenantId, projectId)`. Setting
 * the relation must neither change nor clear such a shared column.
 */
import { isRecord, type Data } from '../../http/records.js';
import type { Column, Model, Relation, Row } from '../adapter/metadata.js';
import { isSameValue, readPath } from './values.js';

/** A related row whose shared column differs from the row's. */
export interface Mismatch {
  readonly relation: Relation;
  readonly related: Row;
}

/**
 * Where the key includes the related row's primary key, its other columns are there only to be shared. Otherwise a
 * column is shared if it has another use. With `byName`, so is one that both tables call by the same name.
 */
export function sharedColumnsOf(
  { model: owner, target, joinColumns, foreignKeyOn }: Relation,
  byName = true,
): Column[] {
  if (foreignKeyOn !== 'self' || joinColumns.length < 2) return [];
  const key =
    target.primaryKeys.length === 1 ? joinColumns.find(([, theirs]) => theirs === target.primaryKeys[0]) : undefined;
  const keysWith = (column: Column): Relation[] =>
    [...owner.relations.values()].filter(
      (each) => each.foreignKeyOn === 'self' && each.joinColumns.some(([own]) => own.name === column.name),
    );
  const isShared = ([own, theirs]: Relation['joinColumns'][number]): boolean =>
    owner.primaryKeys.includes(own) ||
    keysWith(own).length > 1 ||
    (!own.isNullable && joinColumns.some(([other]) => other.isNullable)) ||
    (byName && own.name === theirs.name);
  const shared = joinColumns.filter((pair) => (key ? pair !== key : isShared(pair))).map(([own]) => own);
  return shared.length < joinColumns.length ? shared : shared.slice(0, -1);
}

/** The columns of a relation's foreign key that say which row it is, and that are null when it has none. */
export function linkColumnsOf(relation: Relation): Column[] {
  const shared = sharedColumnsOf(relation);
  return relation.joinColumns.map(([own]) => own).filter((own) => !shared.includes(own));
}

/** The relations with a compound foreign key that `values` give a row for, the last given first. */
export function compoundRelationsIn({ relations }: Model, values: Data): Relation[] {
  return Object.keys(values)
    .flatMap((name) => relations.get(name) ?? [])
    .filter(
      ({ foreignKeyOn, joinColumns, path }) =>
        foreignKeyOn === 'self' && joinColumns.length > 1 && isRecord(values[path]),
    )
    .reverse();
}

/**
 * Finds a related row that contradicts the row's own values. A value that is given decides, then one that is stored,
 * then the relation that is given last. In a scoped row, a column may be shared that only its name shows to be.
 */
export function findMismatch(model: Model, values: Data, stored?: Row, isScoped = false): Mismatch | undefined {
  const decided = new Map<string, unknown>();
  for (const relation of compoundRelationsIn(model, values)) {
    const related = values[relation.path] as Row;
    const [shared, fixed] = [sharedColumnsOf(relation), sharedColumnsOf(relation, isScoped)];
    for (const [own, theirs] of relation.joinColumns) {
      const offered = theirs.read(related);
      if (!shared.includes(own) || offered === undefined) continue;
      const kept = stored && fixed.includes(own) ? own.read(stored) : undefined;
      const required = givenValueOf(model, values, own) ?? kept ?? decided.get(own.name);
      if (required != null && !isSameValue(own, required, offered)) return { relation, related };
      decided.set(own.name, offered);
    }
  }
  return undefined;
}

/** A column's value, given as such or as a relation that has no other column. */
function givenValueOf({ relations }: Model, values: Data, column: Column): unknown {
  for (const { foreignKeyOn, joinColumns, path } of relations.values()) {
    const [own, theirs] = (foreignKeyOn === 'self' && joinColumns.length === 1 && joinColumns[0]) || [];
    const related = own?.name === column.name ? readPath(values, path) : undefined;
    if (related != null) return isRecord(related) ? theirs?.read(related) : related;
  }
  return relations.has(column.path.split('.')[0] ?? '') ? undefined : readPath(values, column.path);
}
