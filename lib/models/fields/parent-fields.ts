import type { FieldSpec } from '../../forms/core/field.js';
import type { FieldDescription } from '../../http/form.js';
import type { Column, Model } from '../adapter/metadata.js';
import { writablePaths, type WritablePath } from '../mapping/writable-paths.js';
import { linkColumnsOf } from '../query/shared-keys.js';

/** Makes the fields that would set a row's parent read-only. `parentKey` is the row's foreign key to that parent. */
export function withReadOnlyParent(
  model: Model,
  fields: ReadonlyMap<string, FieldSpec>,
  parentKey: readonly Column[],
): Map<string, FieldSpec> {
  const names = parentFieldNames(
    model,
    new Map([...fields].map(([name, { description }]) => [name, description])),
    parentKey,
  );
  const asReadOnly = (spec: FieldSpec): FieldSpec => ({
    ...spec,
    description: { ...spec.description, readOnly: true, required: false },
  });
  return new Map([...fields].map(([name, spec]) => [name, names.includes(name) ? asReadOnly(spec) : spec]));
}

/** Returns the names of the writable fields that set a column of `parentKey`. */
export function parentFieldNames(
  model: Model,
  fields: ReadonlyMap<string, FieldDescription>,
  parentKey: readonly Column[],
): string[] {
  return writablePaths(model, fields)
    .filter((writable) => setsAnyColumn(writable, parentKey))
    .map(({ name }) => name);
}

/** Whether a field sets one of these columns, either directly or through a relation. */
function setsAnyColumn({ relations: [relation], column }: WritablePath, columns: readonly Column[]): boolean {
  if (!relation) return column !== undefined && columns.includes(column);
  return relation.foreignKeyOn === 'self' && linkColumnsOf(relation).some((local) => columns.includes(local));
}
