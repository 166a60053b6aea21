import { Table, type MigrationInterface, type QueryRunner, type TableOptions } from 'typeorm';
import { id, indexedForeignKeys, integer, text } from './columns.js';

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
