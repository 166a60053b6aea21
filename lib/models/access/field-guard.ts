import { isDeepStrictEqual } from 'node:util';
import type { Binding } from '../../forms/core/binding.js';
import type { FieldSpec } from '../../forms/core/field.js';
import type { Outcome } from '../../forms/core/outcome.js';
import { ValidationFailure } from '../../forms/core/validation-failure.js';
import { isRecord } from '../../http/records.js';
import { markTyped } from '../../http/text-source.js';
import type { Model, Row } from '../adapter/metadata.js';
import type { Condition, Include, ReadOptions } from '../adapter/query.js';
import { readOptionsOf, reload } from '../execution/select.js';
import type { WritablePath } from '../mapping/writable-paths.js';
import { EVERY_ROW, everyCondition, NO_ROW } from '../query/conditions.js';
import { wholeRowOf } from '../query/redacted-copies.js';
import { softDeletedRelationOf } from '../query/soft-deleted-relations.js';
import { isSameValue, readPath, rowId } from '../query/values.js';
import type { ProtectedField } from '../rules/model-rules.js';
import type { RequestAccess } from '../rules/request-access.js';
import { clientFieldsOf, fieldDenial } from './client-fields.js';
import { Redactor } from './redactor.js';
import { knownMatchingRows } from './row-checks.js';
import { compareWithSent, isBlank, type SentForm } from './sent-values.js';

/** One of a serializer's fields that writes a protected column or relation. */
export interface GuardedField {
  readonly name: string;
  readonly spec: FieldSpec;
  readonly model: Model;
  /** The place in the row where the field's value goes. It is undefined if the field writes several places. */
  readonly target: WritablePath | undefined;
  readonly protectedFields: readonly ProtectedField[];
  /** The serializer's plan, with the related data that it sends. */
  readonly plan: SentForm & { readonly include: Include };
}

/**
 * Cleans a field's input under its access rules. A value that the caller may not write is rejected before it is
 * validated, so that no validation message can reveal the stored value. `WriteGuard` repeats the check in the save.
 */
export function cleanGuardedField(
  access: RequestAccess,
  field: GuardedField,
  input: unknown,
  binding: Binding,
): Outcome {
  const instance = binding.instance as Row | undefined;
  return instance
    ? cleanForUpdate(access, field, instance, input, binding)
    : cleanForCreate(access, field, input, binding);
}

/** Whether the caller may read or write all of these fields in a stored row. */
export async function allowsFields(
  access: RequestAccess,
  fields: readonly ProtectedField[],
  use: 'read' | 'write',
  row: Row,
  options?: ReadOptions,
): Promise<boolean> {
  for (const field of fields) {
    const matches = await knownMatchingRows(access, field.model, [row], await access.field(field, use), options);
    if (matches.length === 0) return false;
  }
  return true;
}

/** Returns the condition for the rows in which the caller may read or write all of these fields. */
export async function conditionOfFields(
  access: RequestAccess,
  fields: readonly ProtectedField[],
  use: 'read' | 'write',
): Promise<Condition> {
  const conditions: Condition[] = [];
  for (const field of fields) conditions.push(await access.field(field, use));
  return everyCondition(conditions);
}

async function cleanForUpdate(
  access: RequestAccess,
  field: GuardedField,
  instance: Row,
  input: unknown,
  binding: Binding,
): Promise<unknown> {
  const { name, spec, model, protectedFields, target } = field;
  const options = readOptionsOf(model, binding);
  const canRead = await allowsFields(access, protectedFields, 'read', instance, options);
  const canWrite = await allowsFields(access, protectedFields, 'write', instance, options);
  if (!canWrite && input === undefined) return undefined;
  // A client can't send back what it was never sent, and a form shows such a field as a blank.
  if (!canRead && isBlank(input, binding)) return undefined;

  // Whether a value is unchanged must stay secret if the stored value is.
  const mayCompare = canRead && !spec.description.writeOnly && !target?.column?.isHidden;
  if (!canWrite && !mayCompare) throw fieldDenial(name);
  const visible = mayCompare && input !== undefined ? await visibleCopyOf(access, field, instance, binding) : undefined;
  const isSentBack = visible !== undefined && compareWithSent(field.plan, visible, name, input, binding) === 'same';
  if (!canWrite && isSentBack) return undefined;

  const value: unknown = await spec.clean(input, binding);
  if (value === undefined) return undefined;
  const isComparable = mayCompare && !(value instanceof ValidationFailure);
  const isUnchanged = isSentBack || (isComparable && (await isStoredValue(access, field, value, instance, binding)));
  if (!canWrite && !isUnchanged) throw fieldDenial(name);
  if (canWrite) clientFieldsOf(access).recordGiven(protectedFields, name, !isUnchanged);
  return canWrite ? value : undefined;
}

/** Unless the rule is true or false, only the saved row can show whether the caller may write the field. */
async function cleanForCreate(
  access: RequestAccess,
  field: GuardedField,
  input: unknown,
  binding: Binding,
): Promise<unknown> {
  const { name, spec, protectedFields } = field;
  const writable = await conditionOfFields(access, protectedFields, 'write');
  if (writable === EVERY_ROW) return spec.clean(input, binding);

  if (isBlank(input, binding) || (await isUntouchedControl(field, input, binding))) {
    // With a binding for typed data, an absent checkbox or list is absent, and not false or empty.
    const value: unknown = await spec.clean(undefined, binding.forValue(markTyped({})));
    if (!(value instanceof ValidationFailure)) return value;
    for (const each of protectedFields) clientFieldsOf(access).omitted.set(each, value.under(name));
    return undefined;
  }
  if (writable === NO_ROW) throw fieldDenial(name);
  clientFieldsOf(access).recordGiven(protectedFields, name, true);
  return spec.clean(input, binding);
}

/** An HTML form sends the column's default for a control that the user has not touched, such as a checkbox. */
async function isUntouchedControl({ spec, target }: GuardedField, input: unknown, binding: Binding): Promise<boolean> {
  const column = target?.relations.length === 0 ? target.column : undefined;
  if (binding.source !== 'form' || column?.default === undefined) return false;
  const value: unknown = await spec.clean(input, binding);
  return !(value instanceof ValidationFailure) && isSameValue(column, value, column.default);
}

/** Whether a cleaned value is the one that the row has. It is false for nested data, which can't be compared. */
async function isStoredValue(
  access: RequestAccess,
  field: GuardedField,
  value: unknown,
  row: Row,
  binding: Binding,
): Promise<boolean> {
  const { spec, target } = field;
  if (!target || (spec.description.child ?? spec.description).form) return false;
  const { relations, column, rest } = target;
  const [relation] = relations;
  if (column && !relation && rest === '' && column.read(row) !== undefined) {
    return isSameValue(column, value, column.read(row));
  }

  const visible = await visibleCopyOf(access, field, row, binding);
  if (!relation || column || rest !== '') {
    const output = value === null ? null : spec.represent(value, binding);
    return compareWithSent(field.plan, visible, field.name, output, binding) === 'same';
  }
  // The key of a to-one row has been sent even if that row is hidden or soft-deleted.
  const holder = relation.foreignKeyOn === 'self' ? wholeRowOf(visible) : visible;
  const idsOf = (related: unknown): string[] =>
    [related]
      .flat()
      .flatMap((item) => (isRecord(item) ? rowId(relation.target, item) : []))
      .sort();
  return isDeepStrictEqual(idsOf(value), idsOf(relation.read(holder) ?? softDeletedRelationOf(holder, relation)));
}

/** Returns the row as the caller would see it. It is loaded again if it lacks the field's value. */
async function visibleCopyOf(
  access: RequestAccess,
  { model, target, plan }: GuardedField,
  row: Row,
  binding: Binding,
): Promise<Row> {
  const options = readOptionsOf(model, binding);
  const isLoaded =
    !target || readPath(row, target.relations[0]?.path ?? target.column?.path ?? target.path) !== undefined;
  const query = { ...options, access, withHidden: true, include: plan.include };
  const [loaded = row] = isLoaded ? [] : await reload(model, [row], query);
  const redactor = new Redactor(access, model);
  await redactor.prepare([loaded], options);
  return redactor.redact(loaded);
}
