/** This contender is the upper limit: only the driver, with the fewest possible statements and no validation. */
import { Body, Controller, Get, Param, Patch, Post, Query } from '@nestjs/common';
import pg from 'pg';
import type { Contender } from '../../contenders/contender.js';
import { CONNECTIONS, databaseUrl, PAGE_SIZE } from '../shop.js';

type Row = Record<string, unknown>;

const pool = new pg.Pool({ connectionString: databaseUrl(), max: CONNECTIONS });
const query = async (sql: string, ...values: unknown[]): Promise<Row[]> => (await pool.query<Row>(sql, values)).rows;

const selectFrom = (table: string): string =>
  `SELECT p.*, c.name AS category FROM ${table} p JOIN category c ON c.id = p."categoryId"`;

const toProduct = ({ id, name, summary, cents, stock, active, createdAt, categoryId, category }: Row = {}): Row => ({
  id,
  name,
  summary,
  cents,
  stock,
  active,
  createdAt,
  category: { id: categoryId, name: category },
});

const toOrder = (rows: Row[], customer: unknown): Row => ({
  id: rows[0]?.orderId,
  customer,
  lines: rows.map(({ id, quantity, productId }) => ({ id, quantity, productId })),
});

@Controller()
class ShopController {
  @Get('products/:id')
  async one(@Param('id') id: string): Promise<Row> {
    return toProduct((await query(`${selectFrom('product')} WHERE p.id = $1`, id))[0]);
  }

  @Get('products')
  async page(@Query() { category, page }: Row): Promise<Row> {
    const [counted] = await query('SELECT COUNT(*) FROM product WHERE "categoryId" = $1', category);
    const sql = `${selectFrom('product')} WHERE p."categoryId" = $1 ORDER BY p.id LIMIT ${PAGE_SIZE} OFFSET $2`;
    const rows = await query(sql, category, (Number(page) - 1) * PAGE_SIZE);
    return { count: Number(counted?.count), results: rows.map(toProduct) };
  }

  @Get('feed')
  async feed(@Query('before') before: string): Promise<Row> {
    const rows = await query(
      `${selectFrom('product')} WHERE p.id < $1 ORDER BY p.id DESC LIMIT ${PAGE_SIZE + 1}`,
      before,
    );
    return { before: rows[PAGE_SIZE] && rows[PAGE_SIZE - 1]?.id, results: rows.slice(0, PAGE_SIZE).map(toProduct) };
  }

  @Get('everything')
  async everything(): Promise<Row[]> {
    return (await query(`${selectFrom('product')} ORDER BY p.id`)).map(toProduct);
  }

  /** Loads the same rows without sending them, to show how much memory one copy takes. */
  @Get('rows')
  async rows(): Promise<object> {
    const { length } = await query(`${selectFrom('product')} ORDER BY p.id`);
    return { length };
  }

  @Post('products')
  async create(@Body() { name, summary, cents, stock, active, category }: Row): Promise<Row> {
    const insert =
      'INSERT INTO product (name, summary, cents, stock, active, "categoryId") VALUES ($1, $2, $3, $4, $5, $6)';
    const sql = `WITH written AS (${insert} RETURNING *) ${selectFrom('written')}`;
    return toProduct((await query(sql, name, summary, cents, stock, active, category))[0]);
  }

  @Patch('products/:id')
  async update(@Param('id') id: string, @Body() { stock }: Row): Promise<Row> {
    const sql = `WITH written AS (UPDATE product SET stock = $2 WHERE id = $1 RETURNING *) ${selectFrom('written')}`;
    return toProduct((await query(sql, id, stock))[0]);
  }

  @Get('orders/:id')
  async order(@Param('id') id: string): Promise<Row> {
    const rows = await query(
      'SELECT l.*, o.customer FROM purchase o JOIN line l ON l."orderId" = o.id WHERE o.id = $1 ORDER BY l.id',
      id,
    );
    return toOrder(rows, rows[0]?.customer);
  }

  @Post('orders')
  async place(@Body() { customer, lines }: { customer: string; lines: Row[] }): Promise<Row> {
    const sql = `WITH o AS (INSERT INTO purchase (customer) VALUES ($1) RETURNING id)
      INSERT INTO line ("orderId", quantity, "productId") SELECT o.id, l.* FROM o, UNNEST($2::int[], $3::int[]) l RETURNING *`;
    const columns = ['quantity', 'productId'].map((name) => lines.map((line) => line[name]));
    return toOrder(await query(sql, customer, ...columns), customer);
  }
}

export const contender: Contender = { module: { controllers: [ShopController] } };
