/** Decides whether a write can be a single statement, with no transaction and no lock. */

import { isRecord, type Data } from '../../http/records.js';
import type { RowUpdate, RowWrite } from '../adapter/adapter.js';
import type { Column, Relation, Row } from '../adapter/metadata.js';
import { canInlineScope, needsPreconditionLock } from '../execution/preconditions.js';
import { compoundRelationsIn } from '../query/shared-keys.js';
import { identifyRow, isSameValue, readPath } from '../query/values.js';
import { hasPendingRows } from './pending-rows.js';
import { isUpdate } from './row-write.js';
import type { WritePlan } from './write-plan.js';

/** Whether saving these rows, with their preconditions and the related rows to create, takes one statement. */
export function isSingleStatementSave(plan: WritePlan, writes: readonly RowWrite[]): boolean {
  const [write] = writes;
  if (!write || writes.length > 1 || hasPendingRows(plan, write.data)) return false;
  if (write.instance && needsPreconditionLock(plan.model, write.instance)) return false;
  return isSingleStatement(plan, write);
}

/** Whether the write itself takes one statement. For an update, that means that the row need not be locked first. */
export function isSingleStatement(plan: WritePlan, write: RowWrite): boolean {
  const { model } = plan;
  if (write.links.size > 0 || write.children.size > 0) return false;
  if (!model.adapter.canAutocommit?.(write.instance ? 'update' : 'insert', write)) return false;
  return !isUpdate(write) || (canInlineScope(model, write.instance) && !dependsOnStoredRow(plan, write));
}

/** Whether an update has to read the stored row first, because the instance may be out of date. */
function dependsOnStoredRow({ model, patches }: WritePlan, { instance, values }: RowUpdate): boolean {
  const columns = [...model.columns.values()].filter(({ path }) => readPath(values, path) !== undefined);
  // A part of a JSON value is merged into the stored value, and a compound foreign key is checked against the row.
  if (columns.some((column) => patches.isPatch(column, readPath(values, column.path)))) return true;
  if (compoundRelationsIn(model, values).length > 0) return true;

  // These columns may not load exactly as they are stored, so a value that the client only sent back must not be
  // written.
  const sentBack = columns.filter((column) =>
    isSameValue(column, readPath(values, column.path), column.read(instance)),
  );
  if (sentBack.some(({ isConverted, kind }) => isConverted || kind === 'datetime')) return true;

  const writable = columns.filter((column) => column.canUpdate && !model.primaryKeys.includes(column));
  const relations = [...model.relations.values()].filter(
    ({ path, isLazy }) => !isLazy && readPath(values, path) !== undefined,
  );
  // With nothing to write, only a read can show that the row still exists.
  if (model.versionColumns.length === 0) return writable.length + relations.length === 0;

  // An update that changes nothing must not advance the version, so it skips the read only if it surely changes
  // something.
  const changesColumn = (column: Column): boolean =>
    !column.isHidden && !sentBack.includes(column) && column.read(instance) !== undefined;
  return !writable.some(changesColumn) && !relations.some((relation) => changesRelation(relation, instance, values));
}

/** Whether `values` replace or clear a related row that the instance has loaded. */
function changesRelation({ path, target }: Relation, instance: Row, values: Data): boolean {
  const before = readPath(instance, path);
  const after = readPath(values, path);
  if (!isRecord(before)) return false;
  if (!isRecord(after)) return after === null;
  return identifyRow(target.primaryKeys, before) !== identifyRow(target.primaryKeys, after);
}
