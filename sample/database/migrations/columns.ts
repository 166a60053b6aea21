/** Shorthands for the tables that the migrations create. A change here must not change what an old migration does. */

import type { TableColumnOptions, TableOptions } from 'typeorm';

export const id: TableColumnOptions = {
  name: 'id',
  type: 'integer',
  isPrimary: true,
  isGenerated: true,
  generationStrategy: 'increment',
};
export const text = (name: string, length: number, options?: Partial<TableColumnOptions>): TableColumnOptions => ({
  name,
  type: 'varchar',
  length: String(length),
  ...options,
});
export const integer = (name: string, options?: Partial<TableColumnOptions>): TableColumnOptions => ({
  name,
  type: 'integer',
  ...options,
});

/** Returns the table options that give each column a foreign key and an index. */
export function indexedForeignKeys(
  ...keys: [column: string, table: string, onDelete?: 'CASCADE' | 'SET NULL'][]
): Partial<TableOptions> {
  return {
    indices: keys.map(([column]) => ({ columnNames: [column] })),
    foreignKeys: keys.map(([column, referencedTableName, onDelete]) => ({
      columnNames: [column],
      referencedTableName,
      referencedColumnNames: ['id'],
      onDelete,
    })),
  };
}
