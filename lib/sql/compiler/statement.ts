import type { Dialect } from '../dialects/dialects.js';

// Parts of a statement may be compiled in any order, but `?` placeholders are positional. Until `finish`, a parameter
// is therefore written as its index between two of these characters, which no SQL contains.
const MARKER = '\0';

// SQLite allows 32,766 parameters in a statement and MySQL 65,535, and some SQL repeats a parameter. Any text beyond
// this many parameters, as in a long list of keys, is written as a hexadecimal literal, which needs no escaping.
const MAX_TEXT_PARAMETERS = 10_000;

/**
 * Collects the parameters of one SQL statement. Every value that the compiled SQL gives to a driver passes through it.
 */
export class Statement {
  readonly #values: unknown[] = [];

  /**
   * With `takesDates`, a `Date` is passed on unchanged for SQLite, because the ORM that runs the statement formats it.
   */
  constructor(
    readonly dialect: Dialect,
    private readonly options: { readonly takesDates?: boolean } = {},
  ) {}

  /**
   * Returns the SQL for a value, which is a placeholder or a literal. Throws for a value that a driver can't bind, with
   * a message that starts with `subject`.
   */
  readonly bind = (value: unknown, subject = 'A query'): string => {
    const { name } = this.dialect;
    if (value == null) return 'NULL';
    if (!isBindable(value, name === 'postgres')) {
      const type = (value as object).constructor?.name ?? 'Object';
      throw new Error(
        `${subject} can't take a value of the type ${type}. Convert it in a hook, in a transformer, or in create and update.`,
      );
    }
    if (name === 'postgres') return `$${this.#values.push(value)}`;
    // Numbers and booleans become literals, because SQLite's drivers bind every number as a float and reject booleans.
    if (typeof value === 'boolean') return value ? '1' : '0';
    if (typeof value === 'number' || typeof value === 'bigint') {
      return Number.isFinite(Number(value)) ? String(value) : 'NULL';
    }
    if (typeof value === 'string' && this.#values.length >= MAX_TEXT_PARAMETERS) {
      const bytes = `X'${Buffer.from(value).toString('hex')}'`;
      return name === 'sqlite' ? `CAST(${bytes} AS TEXT)` : `_utf8mb4 ${bytes}`;
    }
    const needsDateText = name === 'sqlite' && !this.options.takesDates && value instanceof Date;
    const index = this.#values.push(needsDateText ? sqliteDateText(value) : value) - 1;
    return `${MARKER}${index}${MARKER}`;
  };

  /** Quotes a table's name, which may be preceded by its schema. */
  table(name: readonly string[]): string {
    return name.map((part) => this.dialect.quote(part)).join('.');
  }

  /** Returns the SQL with the driver's placeholders, and the parameters in the order of those placeholders. */
  finish(sql: string): [sql: string, parameters: unknown[]] {
    if (this.dialect.name === 'postgres') return [sql, this.#values];
    // The parts alternate between SQL and the index of a parameter.
    const parts = sql.split(MARKER);
    const parameters = parts.filter((_, index) => index % 2 === 1).map((part) => this.#values[Number(part)]);
    return [parts.map((part, index) => (index % 2 === 1 ? '?' : part)).join(''), parameters];
  }
}

/**
 * Whether a driver can bind the value. For any other value, libsql crashes the process, and the other drivers store its
 * JSON or its name.
 */
function isBindable(value: unknown, allowsArrays: boolean): boolean {
  if (typeof value !== 'object') return typeof value !== 'function' && typeof value !== 'symbol';
  if (value === null || value instanceof Date || value instanceof Uint8Array) return true;
  return allowsArrays && Array.isArray(value) && value.every((item) => isBindable(item, true));
}

/** SQLite's drivers can't bind a `Date`. TypeORM stores one in UTC, as in `2020-01-02 03:04:05.000`. */
function sqliteDateText(date: Date): string {
  return date.toISOString().replace('T', ' ').slice(0, -1);
}
