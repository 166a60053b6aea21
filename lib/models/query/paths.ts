/** Resolves dotted paths, such as `customer.address.city`, and finds key columns in a model's metadata. */
import type { Column, Model, Relation } from '../adapter/metadata.js';
import type { Condition } from '../adapter/query.js';
import { EVERY_ROW } from './conditions.js';
import { linkColumnsOf } from './shared-keys.js';

/** A dotted path, split into the relations that it crosses and the column that it reaches. */
export interface ResolvedPath {
  readonly relations: readonly Relation[];
  /** The model at the end of `relations`. */
  readonly model: Model;
  /** Undefined if the path ends at a relation, or at a property that is not a column. */
  readonly column?: Column;
  /**
   * The part of the path after the column or the last relation, such as a key inside a JSON column. It may be empty.
   */
  readonly rest: string;
}

/**
 * Follows a dotted path as far as the metadata goes. It never throws: the part that is unknown is returned as `rest`.
 */
export function resolvePath(start: Model, path: string): ResolvedPath {
  const relations: Relation[] = [];
  let model = start;
  // A property of an embedded object has a dotted name, so segments are collected until they make a known name.
  let pending: string[] = [];
  const segments = path.split('.');
  for (const [index, segment] of segments.entries()) {
    pending.push(segment);
    const name = pending.join('.');
    const relation = model.relations.get(name);
    const column = model.columns.get(name);
    if (relation) {
      relations.push(relation);
      model = relation.target;
      pending = [];
    } else if (column) {
      return { relations, model, column, rest: segments.slice(index + 1).join('.') };
    }
  }
  return { relations, model, rest: pending.join('.') };
}

/** The column that a query compares for a path, and the relations that lead to that column. */
export interface ColumnTarget {
  readonly relations: readonly Relation[];
  readonly column: Column;
  /** If the path ends at a relation, this is the related model's column that identifies the related row. */
  readonly key?: Column;
}

/**
 * Resolves the path of a filter, a search or an ordering. A path that ends at a relation compares the related row's
 * key. Throws if the path ends at neither a column nor a relation.
 */
export function columnTargetOf(start: Model, path: string): ColumnTarget {
  const { relations, model, column, rest } = resolvePath(start, path);
  const lastRelation = relations.at(-1);
  if (rest !== '' || (!column && !lastRelation)) throw new Error(`${start.name} has no column "${path}".`);
  if (column) return { relations, column };

  const joinColumns = lastRelation?.foreignKeyOn === 'self' ? lastRelation.joinColumns : [];
  if (joinColumns[0] && joinColumns.length === 1) {
    // The foreign key column holds the related row's key, so the last relation needs no join.
    const [foreignKey, referenced] = joinColumns[0];
    return { relations: relations.slice(0, -1), column: foreignKey, key: referenced };
  }
  const key = singlePrimaryKeyOf(model, `"${path}" can't be queried`);
  return { relations, column: key, key };
}

/**
 * Applies a condition at the end of a chain of relations. Each to-many relation becomes "some related row matches".
 * `build` receives the to-one relations that follow the last to-many relation.
 */
export function conditionThrough(
  relations: readonly Relation[],
  build: (via: readonly Relation[]) => Condition,
): Condition {
  const index = relations.findIndex(({ isMany }) => isMany);
  const toMany = relations[index];
  if (!toMany) return build(relations);
  return { some: toMany, via: relations.slice(0, index), where: conditionThrough(relations.slice(index + 1), build) };
}

/** Matches the rows whose target column is null. Through a to-many relation, a row with no related rows matches too. */
export function nullCondition({ relations, column }: ColumnTarget): Condition {
  const isNull = conditionThrough(relations, (via) => ({ operand: { via, column }, is: 'null' }));
  if (!relations.some(({ isMany }) => isMany)) return isNull;
  return { or: [isNull, { not: conditionThrough(relations, () => EVERY_ROW) }] };
}

/**
 * Returns the model's primary key column. If the key is compound or missing, throws an error that starts with
 * `problem`.
 */
export function singlePrimaryKeyOf({ primaryKeys, name }: Model, problem: string): Column {
  const [key] = primaryKeys;
  if (key && primaryKeys.length === 1) return key;
  throw new Error(`${problem}, because ${name} has no primary key of one column.`);
}

/**
 * Returns the column at `path`, for an option that identifies rows by it. Throws if the column is hidden, or is unique
 * neither by itself nor within the parent in `parentRelation`. `option` names the option in the error.
 */
export function uniqueColumnOf(model: Model, path: string, option: string, parentRelation?: Relation): Column {
  const column = model.columns.get(path);
  if (!column) throw new Error(`${option} names "${path}", which is not a column of ${model.name}.`);
  const problem = uniquenessProblemOf(model, column, option, parentRelation);
  if (problem) throw new Error(problem);
  if (column.isHidden) {
    throw new Error(`${option} names ${model.name}.${path}, which is a hidden column. Choose a column that is loaded.`);
  }
  return column;
}

/**
 * Returns the column that a relation's `by` option names. It may be unique only within a parent, and whether each
 * request has that parent is checked later.
 */
export function byColumnOf({ target, path }: Relation, by: string): Column {
  const column = target.columns.get(by);
  return uniqueColumnOf(target, by, `The by option of the relation ${path}`, column && uniqueParentOf(target, column));
}

/** Returns undefined if the column is unique, or is unique within the parent in `parentRelation`. */
export function uniquenessProblemOf(
  model: Model,
  column: Column,
  option: string,
  parentRelation: Relation | undefined,
): string | undefined {
  if (isUniqueWithin(model, column, parentRelation)) return undefined;
  const parent = uniqueParentOf(model, column);
  const alternative = parent ? `, or serve ${model.name} from a viewset with parent: '${parent.path}'` : '';
  return `${option} names ${model.name}.${column.path}, which several rows may share. Make that column unique${alternative}.`;
}

/** Returns a relation to a parent within which the column is unique, if there is one. */
function uniqueParentOf(model: Model, column: Column): Relation | undefined {
  return relationsToParents(model).find((relation) => isUniqueWithin(model, column, relation));
}

/** Whether no two rows with the same parent in `relation` can share a value. Without one, whether no two rows can. */
export function isUniqueWithin(
  { primaryKeys, uniqueKeys }: Model,
  column: Column,
  relation: Relation | undefined,
): boolean {
  const parentKey = foreignKeyOf(relation);
  return [primaryKeys, ...uniqueKeys].some(
    (key) => key.includes(column) && key.every((part) => part === column || parentKey.includes(part)),
  );
}

/** Returns the model's to-one relations that hold their foreign key and can be loaded with a row. */
export function relationsToParents({ relations }: Model): Relation[] {
  return [...relations.values()].filter(({ foreignKeyOn, isLazy }) => foreignKeyOn === 'self' && !isLazy);
}

/** Returns the columns of the foreign key that a to-one relation holds. */
export function foreignKeyOf(relation: Relation | undefined): Column[] {
  return relation?.joinColumns.map(([local]) => local) ?? [];
}

/** Whether a relation is stored by its other side, so that linking or unlinking a related row changes that row. */
export function isInverseSide({ foreignKeyOn, owningSide }: Relation): boolean {
  return foreignKeyOn === 'target' || owningSide !== undefined;
}

/** Returns the model's relations whose foreign key includes this column. */
export function relationsUsingColumn(model: Model, column: Column): Relation[] {
  return [...model.relations.values()].filter(
    ({ foreignKeyOn, joinColumns }) => foreignKeyOn === 'self' && joinColumns.some(([local]) => local === column),
  );
}

/**
 * Maps the path of each column and relation to the other paths that set the same foreign key, as `author` and
 * `authorId` do. A relation maps to its link columns. A column maps to the relations whose whole foreign key it is.
 */
export function foreignKeyAliasesOf(model: Model): Map<string, string[]> {
  const aliases = new Map<string, string[]>();
  for (const column of model.columns.values()) {
    const relationPaths = relationsUsingColumn(model, column)
      .filter(({ joinColumns }) => joinColumns.length === 1)
      .map(({ path }) => path);
    aliases.set(column.path, relationPaths);
  }
  for (const relation of model.relations.values()) {
    const columnPaths = linkColumnsOf(relation).map(({ path }) => path);
    aliases.set(relation.path, columnPaths);
  }
  return aliases;
}

/**
 * Returns the columns that tell one parent's children apart: their primary key, without the foreign key to the parent.
 */
export function childKeysOf({ target, foreignKeyOn, joinColumns }: Relation): Column[] {
  return target.primaryKeys.filter(
    (key) => foreignKeyOn === 'self' || !joinColumns.some(([, childColumn]) => childColumn === key),
  );
}

/** Returns the children's columns that refer to their parent. The list is empty if the parent holds the foreign key. */
export function parentForeignKeyOf({ foreignKeyOn, joinColumns }: Relation): Column[] {
  return foreignKeyOn === 'target' ? joinColumns.map(([, childColumn]) => childColumn) : [];
}
