/** Checks at startup that a model can store the values which its serializer's writable fields produce. */
import { Logger } from '@nestjs/common';
import { capitalise, isList } from '../forms/core/description.js';
import type { FieldDescription, FormDescription } from '../http/form.js';
import type { ColumnKind } from './adapter/metadata.js';
import { hasHook, writablePaths, type WritablePath } from './mapping/writable-paths.js';
import type { ModelPlan } from './model-plan.js';

/** A column of one of these kinds may hold a list or an object. */
const STRUCTURED_KINDS = new Set<ColumnKind>(['json', 'words', 'choices', 'other']);

const loggedWarnings = new WeakMap<ModelPlan, Set<string>>();

/** Throws if the default `create` or `update` could not save a serializer's fields, or those of its children. */
export function checkDefaultSave(plan: ModelPlan, method: 'create' | 'update', hasOuterCode: boolean): void {
  if (plan.model.primaryKeys.length === 0) {
    throw new Error(
      `${plan.model.name} has no primary key, so it can't be written. Leave "${method}" out of the actions.`,
    );
  }
  checkFieldTypes(plan, method === 'create' ? 'insert' : 'update', hasOuterCode);
  for (const [{ path }, child] of plan.children) {
    const field = plan.form.fields.get(path);
    if (!field || field.readOnly) continue;
    // An update of the parent may also create children.
    for (const childMethod of new Set(['create', method] as const)) {
      child.checkSaving(childMethod, hasOuterCode || plan.form.hasHook(path));
    }
  }
}

/**
 * Throws for a field whose value the model can't store, unless the app has code that could convert or use the value.
 * `hasOuterCode` says that such code runs outside the serializer, as a viewset's `valuesOnSave` does.
 */
function checkFieldTypes(plan: ModelPlan, operation: 'insert' | 'update', hasOuterCode: boolean): void {
  const { model, form, customWrites } = plan;
  if (customWrites[0] && !hasOuterCode) throw plan.uncheckedRelationError(customWrites[0].name);
  for (const writable of writablePaths(model, form.fields)) {
    const { name, path, column, relations, hasInnerHook } = writable;
    if (relations.length > 0) continue;
    const hasAppCode = form.hasHook(name) || hasInnerHook || model.interceptsWrite(operation, column?.path ?? path);
    if (column?.isConverted) {
      if (column.needsOwnField) reportTransformerMismatch(plan, name, hasAppCode);
    } else if (!hasAppCode && !hasOuterCode) {
      checkColumnHoldsValue(plan, writable);
    }
  }
}

/**
 * Reports a derived field that does not suit its column's transformer. It only warns if the app may convert the value.
 */
function reportTransformerMismatch(plan: ModelPlan, name: string, hasAppCode: boolean): void {
  const isDeclared = plan.declaredPaths.some((declared) => declared.name === name);
  if (isDeclared) return;
  const message =
    `${plan.name}.${name} gives a value that its transformer fails on, or would store as a different value. ` +
    'Declare a field of the right type in the form, such as a JSONField for an object, or list it in readOnly.';
  if (!hasAppCode) throw new Error(message);
  warnOnce(plan, message);
}

function checkColumnHoldsValue({ model, name: serializerName }: ModelPlan, writable: WritablePath): void {
  const { name, path, column, field, rest } = writable;
  const subject = `${serializerName}.${name}`;
  const hookAdvice = `in a clean${capitalise(name)} hook, or override create and update.`;
  const isFile = holdsRawFile(field);

  if (!column) {
    if (!isFile) return;
    throw new Error(
      `${subject} takes a file, but ${model.name} has no column "${path}", so the upload would be dropped. ` +
        `Store it ${hookAdvice}`,
    );
  }

  const isStructured = rest !== '' || isList(field) || field.type === 'nested object';
  const holdsStructures = column.isList || STRUCTURED_KINDS.has(column.kind);
  if (isFile || (isStructured && !holdsStructures)) {
    throw new Error(
      `${subject} gives ${isFile ? 'a file' : 'a list or an object'}, which ${model.name}.${column.path} can't hold. ` +
        `Convert it to the column's type ${hookAdvice}`,
    );
  }
}

/** Whether the field's value contains an upload, at any depth, that no hook of a nested form can have replaced. */
function holdsRawFile(field: FieldDescription, visitedForms = new Set<FormDescription>()): boolean {
  if (field.readOnly) return false;
  if (field.type === 'file upload' || (field.child && holdsRawFile(field.child, visitedForms))) return true;
  const form = field.form?.();
  if (!form || visitedForms.has(form)) return false;
  visitedForms.add(form);
  return [...form.fields].some(
    ([name, nestedField]) => !hasHook(form, name) && holdsRawFile(nestedField, visitedForms),
  );
}

function warnOnce(plan: ModelPlan, message: string): void {
  const messages = loggedWarnings.get(plan) ?? new Set();
  if (!messages.has(message)) new Logger('RestFrameworkModule').warn(message);
  loggedWarnings.set(plan, messages.add(message));
}
