/**
 * The start of the write path: opens a save's transaction, runs its steps in order, and loads the saved rows.
 *
 * The calls go one of two ways, depending on whether the serializer overrides `create` or `update`:
 *
 *     save > RowWriter.write > RowWriter.writeDefault
 *     save > RowWriter.write > Overrides.run > the app's method > its call to super > runDefaultSave > RowWriter.writeDefault
 */

import { Binding, type BindingOptions } from '../../forms/core/binding.js';
import { NotFound } from '../../http/exceptions.js';
import { extended, type Data } from '../../http/records.js';
import { bindToCaller } from '../access/redactor.js';
import { WriteGuard } from '../access/write-guard.js';
import type { RowWrite } from '../adapter/adapter.js';
import type { Model, Row } from '../adapter/metadata.js';
import type { Connection, Include } from '../adapter/query.js';
import type { SaveContext, SavedRow } from '../contracts/nested-serializer.js';
import {
  checkPreconditions,
  checkPreconditionsForOverride,
  releaseScope,
  requiredAccessOf,
} from '../execution/preconditions.js';
import { canUseReturning, withLoadedRelations } from '../execution/returning.js';
import { mergeInto, refresh } from '../execution/select.js';
import { atomically, currentConnection } from '../execution/transactions.js';
import { withParent, type Parent } from '../nesting/parents.js';
import { only } from '../query/lists.js';
import { hasPrimaryKey } from '../query/values.js';
import { accessOf, NO_RULES, type RequestAccess } from '../rules/request-access.js';
import type { Constraints } from '../validation/constraints.js';
import { isSingleStatementSave } from './autocommit.js';
import { attributeToRow, attributionOf } from './error-attribution.js';
import { tryNestedInsert } from './nested-insert.js';
import { isKnownToBeGone, lockParent, locksParentFirst } from './parent-check.js';
import { createPendingRows } from './pending-rows.js';
import { describeWrite } from './row-write.js';
import type { RowWriter } from './row-writer.js';
import { isUnrestricted, prepareRules } from './rule-preparation.js';
import type { WritePlan } from './write-plan.js';

/**
 * The context of the save that is running on each connection. An app's override may call `super.create` or
 * `super.update` without its own context, and the children still need the request and its access rules.
 */
const activeSaves = new WeakMap<Connection, SaveContext>();

/** The index for an error that can't be traced to one row of a list. */
const UNKNOWN_INDEX = -1;

export interface SaveSettings {
  /** The related data that a viewset's response needs. */
  readonly responseInclude?: Include;
  /** For a nested viewset: the parent of the rows, and the constraints of the plan that has validated them. */
  readonly nesting?: { readonly parent: Parent; readonly constraints: Constraints };
}

/** Implements a bound serializer's `save`. It inserts one row or a list of rows, or updates `instance`. */
export async function save(
  writer: RowWriter,
  data: Data | Data[],
  instance: Row | undefined,
  binding: Binding,
  { responseInclude, nesting }: SaveSettings,
): Promise<object> {
  const { plan } = writer;
  const { model } = plan;
  const isList = Array.isArray(data);
  const parent = instance ? undefined : nesting?.parent;
  const writes = (isList ? data : [data]).map((item) =>
    describeWrite(plan, parent ? withParent(item, parent) : item, instance),
  );
  const [first] = writes;
  if (!first) return [];
  const include = responseInclude ?? plan.include;
  const appConnection = model.database.connectionOf(binding.transaction);
  const access = accessOf(binding.request, plan.rules) ?? requiredAccessOf(instance);
  const hasChecks = access ? await prepareRules(access, plan, writes, include) : false;

  // Two shortcuts save statements: a nested insert, and a single statement that needs no transaction. Neither the
  // nested insert nor the row that a statement returns follows access rules.
  const isOpen = !access || isUnrestricted(access.rules, plan, include);
  const mayReturn = isOpen && responseInclude !== undefined;
  if (isOpen && !isList && !instance && !parent && first.children.size > 0) {
    const row = await tryNestedInsert(writer, first, responseInclude, appConnection);
    if (row) return row;
  }
  const isOverridden = writer.overrides.has(instance ? 'update' : 'create');
  const autocommit = !isOverridden && !hasChecks && !parent && isSingleStatementSave(plan, writes);

  const saveRows = async (connection: Connection): Promise<Row[]> => {
    const context = { connection, binding, guard: access ? new WriteGuard(access, connection) : undefined };
    if (autocommit) return [await saveInOneStatement(writer, first, context, include, mayReturn)];
    if (instance && isOverridden) await checkPreconditionsForOverride(model, instance, connection);
    else if (instance) await checkPreconditions(model, instance, connection);
    const locksFirst = parent && locksParentFirst(writer, writes);
    if (locksFirst) await lockParent(parent, access, connection);
    const saved = await asActiveSave(context, async () => {
      const resolved = await createPendingRows(plan, writes, context);
      return writer.write(resolved, context);
    });
    if (parent && !locksFirst) await lockParent(parent, access, connection);
    await context.guard?.finish();
    const rows = saved.map(({ row }) => row);
    await refresh(model, rows, { include, connection, access });
    return rows;
  };

  try {
    const rows = await atomically(model.database, saveRows, { connection: appConnection, autocommit });
    if (instance) releaseScope(instance);
    if (access) await bindSavedRows(access, model, rows, include, appConnection);
    return isList ? rows : only(rows);
  } catch (error) {
    // Whatever has failed, be it a foreign key, a rule or the app's own query, a missing parent is the cause.
    const mayBeCause = parent && !(error instanceof NotFound);
    if (mayBeCause && (await isKnownToBeGone(parent, access, appConnection))) throw new NotFound();
    // A deferred constraint fails only at the commit, so its error has not been attributed yet.
    if (!attributionOf(error, plan)) {
      await attributeToRow(error, plan, { values: first.data, index: UNKNOWN_INDEX }, appConnection);
    }
    throw toClientError(error, plan, binding, isList ? writes.length : undefined, nesting?.constraints);
  }
}

/**
 * Implements a model serializer's default `create` and `update`. An app's override calls them through `super`, inside
 * the transaction that `save` has opened. An app may also call them directly, and they then open their own transaction.
 */
export async function runDefaultSave(
  writer: RowWriter,
  data: Data,
  instance: Row | undefined,
  options: BindingOptions,
): Promise<Row> {
  const { plan, overrides } = writer;
  const { model } = plan;
  const isInOverride = instance !== undefined && overrides.isUpdating(instance);
  const write = describeWrite(plan, isInOverride ? overrides.withInstanceChanges(instance, data) : data, instance);
  const appConnection = model.database.connectionOf(options.transaction);
  // A call that is made during a save is part of that save, whose guard checks it.
  const openConnection = appConnection ?? currentConnection(model.database);
  const activeSave = openConnection && activeSaves.get(openConnection);
  const outerGuard = activeSave?.guard;
  const access = outerGuard?.access ?? accessOf(options.request, plan.rules) ?? requiredAccessOf(instance);
  const hasOwnGuard = access !== NO_RULES && !outerGuard;
  const include = plan.children.size > 0 ? plan.include : undefined;
  const hasChecks = hasOwnGuard ? await prepareRules(access, plan, [write], plan.include) : false;
  const autocommit = !hasChecks && isSingleStatementSave(plan, [write]);

  const saveRow = async (connection: Connection): Promise<Row> => {
    // Inside an override, `save` has already checked the preconditions.
    if (instance && !isInOverride) await checkPreconditions(model, instance, connection);
    const binding = activeSave?.binding ?? new Binding({ ...options, transaction: undefined });
    const ownGuard = hasOwnGuard ? new WriteGuard(access, connection) : undefined;
    const context = { connection, binding, guard: ownGuard ?? outerGuard };
    const writeRow = async (): Promise<SavedRow[]> =>
      writer.writeDefault(await createPendingRows(plan, [write], context), context);
    const { row } = only(await (autocommit ? writeRow() : asActiveSave(context, writeRow)));
    await ownGuard?.finish();
    await refresh(model, [row], { include, connection, access });
    return row;
  };

  // Inside a save there is no savepoint, so an override that catches a database error must rethrow or throw another.
  // A write with a guard of its own has one, because a denial must undo the write even if the app catches it.
  const transaction = { connection: appConnection, autocommit, skipsSavepoint: !hasOwnGuard };
  const row = await atomically(model.database, saveRow, transaction);
  if (isInOverride) overrides.snapshot(instance);
  if (hasOwnGuard) await bindSavedRows(access, model, [row], include, appConnection);
  return row;
}

/** Writes one row. With `mayReturn`, the row is not read again if the statement can return all that `include` needs. */
async function saveInOneStatement(
  writer: RowWriter,
  write: RowWrite,
  context: SaveContext,
  include: Include,
  mayReturn: boolean,
): Promise<Row> {
  const { model } = writer.plan;
  const { connection, guard } = context;
  // A trigger could change the row, or a related row, after the statement has produced its result.
  const usesReturning =
    mayReturn && canUseReturning(model, include) && (await model.database.hasNoTriggers?.(model, connection));
  const returning = usesReturning ? include : undefined;

  const { row, returned } = only(await writer.write([extended(write, { returning })], context));
  const complete = returning && returned && withLoadedRelations(returned, write.instance ?? write.data, returning);
  if (complete) mergeInto(model, row, complete, returning);
  else await refresh(model, [row], { include, connection, access: guard?.access ?? NO_RULES });
  return row;
}

/** This follows the transaction, because the app may have given the rows relations whose rules have not run yet. */
function bindSavedRows(
  access: RequestAccess,
  model: Model,
  rows: readonly Row[],
  include: Include | undefined,
  connection: Connection | undefined,
): Promise<void> {
  const saved = rows.filter((row) => hasPrimaryKey(model, row));
  return bindToCaller(access, model, saved, { include, connection, usePrimary: true });
}

async function asActiveSave<T>(context: SaveContext, work: () => Promise<T>): Promise<T> {
  const { connection } = context;
  const outer = activeSaves.get(connection);
  activeSaves.set(connection, context);
  try {
    return await work();
  } finally {
    if (outer) activeSaves.set(connection, outer);
    else activeSaves.delete(connection);
  }
}

/**
 * Returns a `ValidationError` if the client's data has caused the error, and otherwise the error itself. A nested
 * viewset's `constraints` report a duplicate within the parent on the client's own field.
 */
function toClientError(
  error: unknown,
  plan: WritePlan,
  binding: Binding,
  listLength: number | undefined,
  constraints: Constraints | undefined,
): unknown {
  const attribution = attributionOf(error, plan);
  if (!attribution || attribution.isThrownByApp) return error;
  const { index, databaseError } = attribution;
  const duplicate = databaseError?.kind === 'unique' ? constraints?.translateError(databaseError, {}) : undefined;
  const failure = duplicate ?? attribution.failure;
  const located = listLength !== undefined && index !== UNKNOWN_INDEX ? failure.at(index, listLength) : failure;
  return located.translated(binding.options, binding.request).toError(binding.options);
}
