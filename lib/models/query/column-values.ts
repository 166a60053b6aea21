/** Converts between a row's properties and the values of its table's columns. */

import { isRecord, type Data } from '../../http/records.js';
import type { ChangeSet, ColumnValues, RowUpdate } from '../adapter/adapter.js';
import type { Column, Model, Relation, Row } from '../adapter/metadata.js';
import { sharedColumnsOf } from './shared-keys.js';
import { isRowObject, isSameValue, readPath } from './values.js';

/**
 * Returns the column values that a row, or some of a row's values, would store. A related row decides its foreign key,
 * except for a column that the key shares with the row itself. `isWanted` limits the properties that are read.
 */
export function columnValuesOf(
  model: Model,
  values: Data,
  isWanted: (property: Column | Relation) => boolean = () => true,
): Map<Column, unknown> {
  const columns = new Map<Column, unknown>();
  for (const column of model.columns.values()) {
    const value = readPath(values, column.path);
    if (value !== undefined && isWanted(column)) columns.set(column, value);
  }
  for (const relation of model.relations.values()) {
    if (relation.foreignKeyOn !== 'self' || relation.isReadOnly) continue;
    const related = relation.read(values);
    if (related === undefined || !isWanted(relation)) continue;
    const shared = sharedColumnsOf(relation);
    for (const [foreignKey, referenced] of relation.joinColumns) {
      if (shared.includes(foreignKey) && (related === null || columns.get(foreignKey) != null)) continue;
      const key = isRowObject(related) ? referenced.read(related) : related;
      if (key === undefined) {
        throw new Error(
          `The ${relation.path} of a ${model.name} has no ${referenced.path}. Save it first, or add a cascade.`,
        );
      }
      // Null must not replace a value: an entity's constructor may start a relation as null, and a column may be part
      // of two foreign keys.
      if (key !== null || columns.get(foreignKey) == null) columns.set(foreignKey, key);
    }
  }
  return columns;
}

/**
 * Returns the column values that an update should write. With a locked row, those are the values that differ from it.
 * Without one, the instance may be out of date, so only the primary key and the version columns are compared with it.
 */
export function changedColumns(model: Model, { instance, locked }: RowUpdate, columns: ColumnValues): ColumnValues {
  const isUnchanged = (column: Column, value: unknown): boolean => {
    const canCompare = locked || model.primaryKeys.includes(column) || model.versionColumns.includes(column);
    return Boolean(canCompare) && isSameValue(column, value, column.read(locked ?? instance));
  };
  return new Map([...columns].filter(([column, value]) => column.canUpdate && !isUnchanged(column, value)));
}

/** Returns the change set of an update's `values`. It has no columns if there is nothing to write. */
export function changeSetOf(model: Model, write: RowUpdate): ChangeSet {
  const columns = changedColumns(model, write, columnValuesOf(model, write.values));
  return { row: write.locked ?? write.instance, columns, within: write.within };
}

/** Assigns values to a row like `Object.assign`, except that an embedded object keeps the columns that aren't given. */
export function assignValues(model: Model, row: Row, values: Data, prefix = ''): void {
  for (const [name, value] of Object.entries(values)) {
    if (value === undefined) continue;
    const current = isRecord(value) && isEmbedded(model, prefix + name) ? row[name] : undefined;
    if (isRecord(current) && isRecord(value)) assignValues(model, current, value, `${prefix}${name}.`);
    else row[name] = value;
  }
}

function isEmbedded({ columns, relations }: Model, path: string): boolean {
  if (columns.has(path) || relations.has(path)) return false;
  return [...columns.keys()].some((columnPath) => columnPath.startsWith(`${path}.`));
}
