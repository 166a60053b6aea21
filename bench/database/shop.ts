/** This file creates the tables that every contender serves. */
import pg from 'pg';

export const CONNECTIONS = 8;
export const PAGE_SIZE = 50;
export const CATEGORIES = 100;
export const LINES = 20;
export const ORDERS = 1000;

/** The benchmark sets BENCH_DATABASE_URL before it starts a contender's process. */
export const databaseUrl = (): string => String(process.env.BENCH_DATABASE_URL);

export async function runSql(...statements: string[]): Promise<void> {
  const client = new pg.Client(databaseUrl());
  await client.connect();
  for (const statement of statements) await client.query(statement);
  await client.end();
}

/** Recreates and fills the tables. The products are spread evenly over the categories. */
export function fillShop(products: number): Promise<void> {
  return runSql(
    // Until commits are on disk, a vacuum can't mark their pages as visible, and a count would have to read them.
    'SET synchronous_commit = on',
    'DROP TABLE IF EXISTS line, purchase, product, category',
    'CREATE TABLE category (id serial PRIMARY KEY, name varchar(100) NOT NULL)',
    `CREATE TABLE product (id serial PRIMARY KEY, name varchar(100) NOT NULL, summary varchar(200) NOT NULL,
       cents integer NOT NULL, stock integer NOT NULL, active boolean NOT NULL,
       "createdAt" timestamptz(3) NOT NULL DEFAULT now(), "categoryId" integer NOT NULL)`,
    'CREATE TABLE purchase (id serial PRIMARY KEY, customer varchar(100) NOT NULL)',
    `CREATE TABLE line (id serial PRIMARY KEY, quantity integer NOT NULL,
       "orderId" integer NOT NULL REFERENCES purchase, "productId" integer NOT NULL REFERENCES product)`,
    `INSERT INTO category (name) SELECT 'Category ' || n FROM generate_series(1, ${CATEGORIES}) n`,
    `INSERT INTO product (name, summary, cents, stock, active, "createdAt", "categoryId")
       SELECT 'Product ' || n, 'What there is to say about product ' || n, n % 10000, n % 50, n % 2 = 0,
         timestamptz '2026-01-01 00:00:00.123Z' + n * interval '1 second', n % ${CATEGORIES} + 1
       FROM generate_series(1, ${products}) n`,
    `INSERT INTO purchase (customer) SELECT 'Customer ' || n FROM generate_series(1, ${ORDERS}) n`,
    `INSERT INTO line (quantity, "orderId", "productId")
       SELECT n % 5 + 1, n / ${LINES} + 1, n % 1000 + 1 FROM generate_series(0, ${ORDERS * LINES - 1}) n`,
    'ALTER TABLE product ADD FOREIGN KEY ("categoryId") REFERENCES category',
    'CREATE INDEX ON product ("categoryId", id)',
    'CREATE INDEX ON line ("orderId")',

    'VACUUM ANALYZE',
    'CHECKPOINT',
  );
}
