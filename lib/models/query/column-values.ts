import { isRecord } from '../../http/records.js';
import type { Write } from '../adapter/adapter.js';
import type { Column, Model, Relation, Row } from '../adapter/metadata.js';
import type { Condition } from '../adapter/query.js';
import { sharedColumnsOf } from './shared-keys.js';
import { isSameValue, readPath } from './values.js';

/** Values by column. A function is the app's own SQL. */
export type ColumnValues = ReadonlyMap<Column, unknown>;

/** The cells that an update gives one row, which must meet `within`. */
export interface RowUpdate {
  readonly row: Row;
  readonly cells: ColumnValues;
  readonly within?: Condition;
}

/** What a row, or some of its values, would store. A relation decides its foreign key, except for a shared column. */
export function columnValuesOf(
  model: Model,
  holder: Row,
  isWanted: (part: Column | Relation) => boolean = () => true,
): Map<Column, unknown> {
  const cells = new Map<Column, unknown>();
  for (const column of model.columns.values()) {
    const value = readPath(holder, column.path);
    if (value !== undefined && isWanted(column)) cells.set(column, value);
  }
  for (const relation of model.relations.values()) {
    const related = relation.foreignKeyOn === 'self' && !relation.isReadOnly ? relation.read(holder) : undefined;
    if (related === undefined || !isWanted(relation)) continue;
    const isRow = isRecord(related) && !(related instanceof Date) && !(related instanceof Uint8Array);
    const shared = sharedColumnsOf(relation);
    for (const [own, theirs] of relation.joinColumns) {
      if (shared.includes(own) && (related === null || cells.get(own) != null)) continue;
      const key = isRow ? theirs.read(related) : related;
      if (key === undefined) {
        throw new Error(
          `The ${relation.path} of a ${model.name} has no ${theirs.path}. Save it first, or add a cascade.`,
        );
      }
      // An entity's constructor may start a relation as null, and a column may be part of two keys.
      if (key !== null || cells.get(own) == null) cells.set(own, key);
    }
  }
  return cells;
}

/** Those that an update may write. Against a row that is `isStored`, only those that differ. */
export function changedColumns(
  { primaryKeys: keys, versionColumns: versionColumns }: Model,
  { row, isStored }: Write,
  cells: ColumnValues,
): ColumnValues {
  const isKnown = (column: Column): boolean =>
    isStored === true || keys.includes(column) || versionColumns.includes(column);
  return new Map(
    [...cells].filter(
      ([column, value]) => column.canUpdate && !(isKnown(column) && isSameValue(column, value, column.read(row))),
    ),
  );
}

/** The writes that change something, which are marked as written. */
export function changesOf(model: Model, writes: readonly Write[]): RowUpdate[] {
  return writes.flatMap((write) => {
    const cells = changedColumns(model, write, columnValuesOf(model, write.values));
    write.isWritten = cells.size > 0;
    return write.isWritten ? [{ row: write.row, cells, within: write.within }] : [];
  });
}
