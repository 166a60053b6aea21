import { ClassPlan } from '../../forms/class/class-plan.js';
import type { FieldDescription, FormDescription } from '../../http/form.js';
import type { Model } from '../adapter/metadata.js';
import { resolvePath, type ResolvedPath } from '../query/paths.js';

/** A field that clients can write, and the place in the row where its value goes. */
export interface WritablePath extends ResolvedPath {
  /** The name of the serializer's top-level field: this field itself, or the nested form that contains it. */
  readonly name: string;
  /** The dotted path of the value in the row. */
  readonly path: string;
  readonly field: FieldDescription;
  /** Whether a nested form that contains the field has a hook that may change its value. */
  readonly hasInnerHook: boolean;
}

/** The nested form whose fields are being listed. */
interface EnclosingForm extends Pick<WritablePath, 'name' | 'hasInnerHook'> {
  readonly form: FormDescription;
}

/**
 * Lists the writable fields of a form, each with its place in the row. A nested form for an embedded object, or one
 * with `source: '*'`, writes the row's own columns, so its fields are listed instead of the nested form itself.
 */
export function writablePaths(
  model: Model,
  fields: ReadonlyMap<string, FieldDescription>,
  prefix = '',
  enclosing?: EnclosingForm,
): WritablePath[] {
  return [...fields].flatMap(([fieldName, field]): WritablePath[] => {
    if (field.readOnly) return [];
    const path = field.source === '*' ? '' : prefix + (field.source ?? fieldName);
    const name = enclosing?.name ?? fieldName;
    const hasInnerHook = enclosing !== undefined && (enclosing.hasInnerHook || hasHook(enclosing.form, fieldName));

    const nestedPrefix = path ? `${path}.` : prefix;
    // `source: '*'` is followed only at the top level, so that a form that nests itself can't recurse for ever.
    const isNestedWildcard = enclosing !== undefined && path === '';
    if (field.form && hasPropertyUnder(model, nestedPrefix) && !isNestedWildcard) {
      const form = field.form();
      return writablePaths(model, form.fields, nestedPrefix, { name, hasInnerHook, form });
    }
    return [{ ...resolvePath(model, path), name, hasInnerHook, path, field }];
  });
}

function hasPropertyUnder({ columns, relations }: Model, prefix: string): boolean {
  return [...columns.keys(), ...relations.keys()].some((path) => path.startsWith(prefix));
}

/** Whether the form is a class with a hook that may change the value of this field. */
export function hasHook(form: FormDescription, field: string): boolean {
  return form instanceof ClassPlan && form.hasHook(field);
}
