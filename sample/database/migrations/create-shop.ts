import { Table, type MigrationInterface, type QueryRunner, type TableColumnOptions, type TableOptions } from 'typeorm';

const id: TableColumnOptions = {
  name: 'id',
  type: 'integer',
  isPrimary: true,
  isGenerated: true,
  generationStrategy: 'increment',
};
const text = (name: string, length: number, options?: Partial<TableColumnOptions>): TableColumnOptions => ({
  name,
  type: 'varchar',
  length: String(length),
  ...options,
});
const integer = (name: string, options?: Partial<TableColumnOptions>): TableColumnOptions => ({
  name,
  type: 'integer',
  ...options,
});

/** Returns the table options that give each column a foreign key and an index. */
function indexedForeignKeys(...keys: [column: string, table: string, onDelete?: 'CASCADE'][]): Partial<TableOptions> {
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

const TABLES: TableOptions[] = [
  { name: 'categories', columns: [id, text('slug', 50, { isUnique: true }), text('name', 100)] },
  { name: 'tags', columns: [id, text('name', 50, { isUnique: true })] },
  {
    name: 'products',
    columns: [
      id,
      text('sku', 20, { isUnique: true }),
      text('name', 100),
      { name: 'price', type: 'decimal', precision: 8, scale: 2 },
      integer('stock', { default: 0 }),
      { name: 'released', type: 'date', isNullable: true },
      integer('categoryId'),
    ],
    ...indexedForeignKeys(['categoryId', 'categories']),
  },
  {
    name: 'product_tags',
    columns: [integer('productId', { isPrimary: true }), integer('tagId', { isPrimary: true })],
    ...indexedForeignKeys(['productId', 'products', 'CASCADE'], ['tagId', 'tags', 'CASCADE']),
  },
  {
    name: 'orders',
    columns: [id, text('reference', 20, { isUnique: true }), text('status', 10, { default: "'open'" })],
  },
  {
    name: 'order_lines',
    columns: [id, integer('orderId'), integer('productId'), integer('quantity')],
    ...indexedForeignKeys(['orderId', 'orders', 'CASCADE'], ['productId', 'products']),
  },
];

export class CreateShop implements MigrationInterface {
  readonly name = 'CreateShop1797724800004';

  async up(runner: QueryRunner): Promise<void> {
    for (const table of TABLES) await runner.createTable(new Table(table));
  }

  async down(runner: QueryRunner): Promise<void> {
    for (const { name } of TABLES.toReversed()) await runner.dropTable(name);
  }
}
