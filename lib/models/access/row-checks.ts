/** Asks the database whether rows that have already been loaded match an access rule's condition. */

import { NotFound, PermissionDenied } from '../../http/exceptions.js';
import type { Model, Relation, Row } from '../adapter/metadata.js';
import type { Condition, ReadOptions, SelectQuery } from '../adapter/query.js';
import { reload } from '../execution/select.js';
import { EVERY_ROW, isConstant } from '../query/conditions.js';
import { zip } from '../query/lists.js';
import { hasPrimaryKey, identifyRow } from '../query/values.js';
import type { RowAction } from '../rules/model-rules.js';
import type { Access, RequestAccess } from '../rules/request-access.js';

type CheckOptions = ReadOptions & Pick<SelectQuery, 'forUpdate'>;

/** Returns those of the rows that match a condition now. A row without a primary key can't be found, so it doesn't. */
export async function matchingRows(
  model: Model,
  rows: readonly Row[],
  where: Condition,
  options: CheckOptions,
): Promise<Row[]> {
  if (isConstant(where)) return where === EVERY_ROW ? [...rows] : [];
  const saved = rows.filter((row) => hasPrimaryKey(model, row));
  if (saved.length === 0) return [];
  const distinct = [...new Map(saved.map((row) => [identifyRow(model.primaryKeys, row), row])).values()];
  const query = { ...options, where, raw: true, keysOnly: true, namesRows: true, withDeleted: true } as const;
  const found = zip(distinct, await reload(model, distinct, query)).filter(([, copy]) => copy !== undefined);
  const matches = new Set(found.map(([row]) => identifyRow(model.primaryKeys, row)));
  return saved.filter((row) => matches.has(identifyRow(model.primaryKeys, row)));
}

/**
 * Like `matchingRows`, but queries only for the rows whose result this request doesn't know yet. The result may be as
 * old as the row object, so a write must check again in its transaction, as `WriteGuard` does.
 */
export async function knownMatchingRows(
  access: RequestAccess,
  model: Model,
  rows: readonly Row[],
  condition: Condition,
  options: ReadOptions = {},
): Promise<Row[]> {
  const unknown = rows.filter((row) => access.resultOf(row, condition) === undefined);
  const matches = new Set(unknown.length > 0 ? await matchingRows(model, unknown, condition, options) : []);
  for (const row of unknown) access.recordResult(row, condition, matches.has(row));
  return rows.filter((row) => access.resultOf(row, condition));
}

/** Returns the rows of a relation that the caller may see. */
export async function visibleRelatedRows(
  access: Access,
  relation: Relation,
  rows: readonly Row[],
  options: ReadOptions,
): Promise<Row[]> {
  if (!access || rows.length === 0) return [...rows];
  return knownMatchingRows(access, relation.target, rows, await access.relatedRows(relation), options);
}

/** Throws a 404 if the caller may not read the row, and a 403 if they may read it but may not take the action. */
export async function checkRow(
  access: RequestAccess,
  model: Model,
  row: Row,
  action: 'read' | 'update' | 'delete',
): Promise<void> {
  const allows = async (wanted: RowAction): Promise<boolean> =>
    (await knownMatchingRows(access, model, [row], await access.rows(model, wanted))).length > 0;
  if (!(await allows('read'))) throw new NotFound();
  if (!(await allows(action))) throw new PermissionDenied();
}
