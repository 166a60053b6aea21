import type { Column, Model, Relation } from '../adapter/metadata.js';
import type { Condition } from '../adapter/query.js';
import { EVERY_ROW } from './conditions.js';
import { linkColumnsOf } from './shared-keys.js';

/** Where a dotted path leads. */
export interface PathEnd {
  readonly relations: readonly Relation[];
  /** The model at the end of `relations`. */
  readonly model: Model;
  /** Absent where it ends at a relation, or at something that is not stored. */
  readonly column?: Column;
  /** What is left after the last relation or the column. */
  readonly rest: string;
}

export function resolvePath(start: Model, path: string): PathEnd {
  const relations: Relation[] = [];
  const steps = path.split('.');
  let [model, from] = [start, 0];
  for (let to = 1; to <= steps.length; to++) {
    // Several steps may make one name, inside an embedded object.
    const name = steps.slice(from, to).join('.');
    const [relation, column] = [model.relations.get(name), model.columns.get(name)];
    if (relation) {
      relations.push(relation);
      [model, from] = [relation.target, to];
    } else if (column) {
      return { relations, model, column, rest: steps.slice(to).join('.') };
    }
  }
  return { relations, model, rest: steps.slice(from).join('.') };
}

/** The column that a query compares for a path, and the relations on the way. A relation stands for its key. */
export interface Target {
  readonly relations: readonly Relation[];
  readonly column: Column;
  /** For a relation: the related model's column, whose value stands for a row. */
  readonly key?: Column;
}

export function targetOf(start: Model, path: string): Target {
  const { relations, model, column, rest } = resolvePath(start, path);
  const last = relations.at(-1);
  if (rest !== '' || (!column && !last)) throw new Error(`${start.name} has no column "${path}".`);
  if (column) return { relations, column };
  const [pair, ...more] = last?.foreignKeyOn === 'self' ? last.joinColumns : [];
  if (pair && more.length === 0) return { relations: relations.slice(0, -1), column: pair[0], key: pair[1] };
  const key = soleKeyOf(model, `"${path}" can't be queried`);
  return { relations, column: key, key };
}

/** Meets `test` on the row itself or, across to-many relations, on some related row. */
export function across(relations: readonly Relation[], test: (via: readonly Relation[]) => Condition): Condition {
  const index = relations.findIndex(({ isMany }) => isMany);
  if (index === -1) return test(relations);
  const [some, ...rest] = relations.slice(index) as [Relation, ...Relation[]];
  return { some, via: relations.slice(0, index), where: across(rest, test) };
}

/** Across a to-many relation, a row with no related rows has null too. */
export function isNullAt({ relations, column }: Target): Condition {
  const isNull = across(relations, (via) => ({ operand: { via, column }, is: 'null' }));
  if (!relations.some(({ isMany }) => isMany)) return isNull;
  return { or: [isNull, { not: across(relations, () => EVERY_ROW) }] };
}

export function soleKeyOf({ primaryKeys: keys, name }: Model, problem: string): Column {
  const [key] = keys;
  if (key && keys.length === 1) return key;
  throw new Error(`${problem}, because ${name} has no primary key of one column.`);
}

/** A column that names one row, and that may be sent. `option` is what asked for it. */
export function uniqueColumnOf(
  { columns, primaryKeys: keys, uniqueKeys: uniques, name }: Model,
  path: string,
  option: string,
): Column {
  const column = columns.get(path);
  if (!column) throw new Error(`${option} names "${path}", which is no column of ${name}.`);
  if (![keys, ...uniques].some((set) => set.length === 1 && set[0] === column)) {
    throw new Error(`${option} names ${name}.${path}, which several rows may share. Make that column unique.`);
  }
  if (column.isHidden) {
    throw new Error(`${option} names ${name}.${path}, which is hidden. Choose a column that is loaded.`);
  }
  return column;
}

/** The relations whose foreign key this column is, or is part of. */
export function relationsOn(model: Model, column: Column): Relation[] {
  return [...model.relations.values()].filter(
    ({ foreignKeyOn, joinColumns }) => foreignKeyOn === 'self' && joinColumns.some(([own]) => own === column),
  );
}

/** By path: each relation's link columns, and the relations that each column is the whole foreign key of. */
export function foreignKeyAliasesOf(model: Model): Map<string, string[]> {
  const twins = new Map<string, string[]>();
  for (const column of model.columns.values()) {
    const relations = relationsOn(model, column).filter(({ joinColumns }) => joinColumns.length === 1);
    twins.set(
      column.path,
      relations.map(({ path }) => path),
    );
  }
  for (const relation of model.relations.values()) {
    const columns = linkColumnsOf(relation).map(({ path }) => path);
    twins.set(relation.path, columns);
  }
  return twins;
}

/** The columns that tell one parent's children apart. */
export function childKeysOf({ target, foreignKeyOn, joinColumns }: Relation): Column[] {
  return target.primaryKeys.filter(
    (key) => foreignKeyOn === 'self' || !joinColumns.some(([, theirs]) => theirs === key),
  );
}
