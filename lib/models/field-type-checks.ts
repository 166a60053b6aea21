import { Logger } from '@nestjs/common';
import { capitalise, isList } from '../forms/core/description.js';
import type { FieldDescription, FormDescription } from '../http/form.js';
import type { ModelPlan } from './model-plan.js';
import { hasHook, writtenPaths, type WrittenPath } from './mapping/writable-paths.js';

const warned = new WeakMap<ModelPlan, Set<string>>();

/**
 * Throws for a field whose value the model can't store, unless some code of the app's could convert or use it.
 * `hasOuterCode` says that such code runs outside the serializer, as a viewset's `valuesOnSave` does.
 */
export function checkFieldTypes(plan: ModelPlan, operation: 'insert' | 'update', hasOuterCode: boolean): void {
  const { model, form, customWrites, declaredPaths } = plan;
  if (customWrites[0] && !hasOuterCode) throw plan.uncheckedRelationError(customWrites[0].name);
  for (const written of writtenPaths(model, form.fields)) {
    const { name, path, column, field, hasInnerHook } = written;
    if (written.relations.length > 0) continue;
    const isDeclared = declaredPaths.some((each) => each.name === name);
    const mayBeHandled = form.hasHook(name) || hasInnerHook || model.interceptsWrite(operation, column?.path ?? path);
    const subject = `${plan.name}.${name}`;
    const hook = `clean${capitalise(name)} hook, or override create and update.`;

    if (column?.isConverted) {
      if (isDeclared || !column.needsOwnField) continue;
      const message = `${subject} gives a value that its transformer fails on, or would store as another. Declare a field of the right type in the form, such as a JSONField for an object, or list it in readOnly.`;
      if (!mayBeHandled) throw new Error(message);
      warnOnce(plan, message);
    } else if (!mayBeHandled && !hasOuterCode) {
      if (!column && holdsRawFile(field)) {
        throw new Error(
          `${subject} takes a file, but ${model.name} has no column "${path}", so the upload would be dropped. Store it in a ${hook}`,
        );
      }
      const misfit = misfitOf(written);
      if (misfit) {
        throw new Error(
          `${subject} gives ${misfit}, which ${model.name}.${column?.path} can't hold. Turn it into the column's value in a ${hook}`,
        );
      }
    }
  }
}

function misfitOf({ field, column, rest }: WrittenPath): string | undefined {
  if (!column) return undefined;
  if (holdsRawFile(field)) return 'a file';
  const isStructured = rest !== '' || isList(field) || field.type === 'nested object';
  const holdsOneValue = !column.isList && !['json', 'words', 'choices', 'other'].includes(column.kind);
  return isStructured && holdsOneValue ? 'a list or an object' : undefined;
}

/** Whether the field's value has an upload in it, at any depth, that no hook of a nested form has seen. */
function holdsRawFile(field: FieldDescription, seen = new Set<FormDescription>()): boolean {
  if (field.readOnly) return false;
  if (field.type === 'file upload' || (field.child && holdsRawFile(field.child, seen))) return true;
  const form = field.form?.();
  if (!form || seen.has(form)) return false;
  seen.add(form);
  return [...form.fields].some(([name, inner]) => !hasHook(form, name) && holdsRawFile(inner, seen));
}

function warnOnce(plan: ModelPlan, message: string): void {
  const messages = warned.get(plan) ?? new Set();
  if (!messages.has(message)) new Logger('RestFrameworkModule').warn(message);
  warned.set(plan, messages.add(message));
}
