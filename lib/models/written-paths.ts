import { isList, reachableForms } from '../forms/description.js';
import type { FieldDescription } from '../http/form.js';
import { follow, type PathEnd } from './paths.js';
import type { Model } from './seam.js';

/** A field that the client writes, and where in the row its value goes. */
export interface WrittenPath extends PathEnd {
  /** The serializer's field that it is, or is inside. */
  readonly name: string;
  readonly field: FieldDescription;
}

/** Looks inside the forms of embedded objects, and of `source: '*'`, whose fields are the row's own. */
export function writtenPaths(
  model: Model,
  fields: ReadonlyMap<string, FieldDescription>,
  prefix = '',
  outer?: string,
): WrittenPath[] {
  return [...fields].flatMap(([name, field]): WrittenPath[] => {
    if (field.readOnly) return [];
    const path = field.source === '*' ? '' : prefix + (field.source ?? name);
    const inner = path ? `${path}.` : prefix;
    const isEmbedded = [...model.columns.keys(), ...model.relations.keys()].some((each) => each.startsWith(inner));
    if (field.form && isEmbedded && !(outer && path === '')) {
      return writtenPaths(model, field.form().fields, inner, outer ?? name);
    }
    return [{ ...follow(model, path), name: outer ?? name, field }];
  });
}

/** Why the column can't hold what the field gives, if it can't. The app's code may still convert it on the way. */
export function misfitOf({ field, column, rest }: WrittenPath, isDerived: boolean): string | undefined {
  if (!column) return undefined;
  if (column.isConverted) {
    return isDerived && column.needsOwnField ? 'a value that its transformer fails on' : undefined;
  }
  const hasFiles = [
    field,
    ...[...reachableForms({ name: '', fields: new Map([['', field]]) })].flatMap(({ fields }) => [...fields.values()]),
  ].some((each) => !each.readOnly && (each.child ?? each).type === 'file upload');
  if (hasFiles) return 'a file';
  const isStructured = rest !== '' || isList(field) || field.type === 'nested object';
  const holdsOneValue = !column.isList && !['json', 'words', 'choices', 'other'].includes(column.kind);
  return isStructured && holdsOneValue ? 'a list or an object' : undefined;
}
