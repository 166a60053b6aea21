import { ClassPlan } from '../../forms/class/class-plan.js';
import type { FieldDescription, FormDescription } from '../../http/form.js';
import type { Model } from '../adapter/metadata.js';
import { resolvePath, type PathEnd } from '../query/paths.js';

/** A field that the client writes, and where in the row its value goes. */
export interface WrittenPath extends PathEnd {
  /** The serializer's field that it is, or is inside. */
  readonly name: string;
  readonly path: string;
  readonly field: FieldDescription;
  /** Whether a hook of a nested form that it is inside may change its value. */
  readonly hasInnerHook: boolean;
}

/** Looks inside the forms of embedded objects, and of `source: '*'`, whose fields are the row's own. */
export function writtenPaths(
  model: Model,
  fields: ReadonlyMap<string, FieldDescription>,
  prefix = '',
  outer?: Pick<WrittenPath, 'name' | 'hasInnerHook'> & { readonly form: FormDescription },
): WrittenPath[] {
  return [...fields].flatMap(([name, field]): WrittenPath[] => {
    if (field.readOnly) return [];
    const path = field.source === '*' ? '' : prefix + (field.source ?? name);
    const inner = path ? `${path}.` : prefix;
    const own = {
      name: outer?.name ?? name,
      hasInnerHook: outer !== undefined && (outer.hasInnerHook || hasHook(outer.form, name)),
    };
    const isEmbedded = [...model.columns.keys(), ...model.relations.keys()].some((each) => each.startsWith(inner));
    if (field.form && isEmbedded && !(outer && path === '')) {
      const form = field.form();
      return writtenPaths(model, form.fields, inner, { ...own, form });
    }
    return [{ ...resolvePath(model, path), ...own, path, field }];
  });
}

export function hasHook(form: FormDescription, field: string): boolean {
  return form instanceof ClassPlan && form.hasHook(field);
}
