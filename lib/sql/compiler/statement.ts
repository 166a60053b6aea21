import type { Dialect } from '../dialects/dialects.js';

// No SQL holds this character, so it can mark a parameter until their order in the text is known.
const MARK = '\0';

/** The parameters of one statement. Every value that reaches a driver passes through here. */
export class Statement {
  readonly #values: unknown[] = [];

  /** With `takesDates`, whatever runs it knows how SQLite is to hold a date. */
  constructor(
    readonly dialect: Dialect,
    private readonly options: { readonly takesDates?: boolean } = {},
  ) {}

  /** The SQL that stands for a value. `subject` names it in the error for one that is not plain. */
  readonly bind = (value: unknown, subject = 'A query'): string => {
    const { name } = this.dialect;
    if (value == null) return 'NULL';
    if (!canAutocommit(value, name === 'postgres')) {
      const type = (value as object).constructor?.name ?? 'Object';
      throw new Error(
        `${subject} can't take a value of the type ${type}. Convert it in a hook, a transformer, or create and update.`,
      );
    }
    if (name === 'postgres') return `$${this.#values.push(value)}`;
    // SQLite's drivers bind every number as a float, and know no booleans or dates.
    if (typeof value === 'number' || typeof value === 'bigint' || typeof value === 'boolean') {
      return Number.isFinite(Number(value)) ? String(typeof value === 'boolean' ? Number(value) : value) : 'NULL';
    }
    const plain =
      name === 'sqlite' && !this.options.takesDates && value instanceof Date
        ? value.toISOString().replace('T', ' ').slice(0, -1)
        : value;
    return `${MARK}${this.#values.push(plain) - 1}${MARK}`;
  };

  table(name: readonly string[]): string {
    return name.map((part) => this.dialect.quote(part)).join('.');
  }

  finish(sql: string): [sql: string, parameters: unknown[]] {
    if (this.dialect.name === 'postgres') return [sql, this.#values];
    const parts = sql.split(MARK);
    const parameters = parts.filter((_, index) => index % 2 === 1).map((place) => this.#values[Number(place)]);
    return [parts.map((part, index) => (index % 2 === 1 ? '?' : part)).join(''), parameters];
  }
}

/** libsql ends the process on anything else, and the other drivers store its JSON or its name. */
function canAutocommit(value: unknown, takesLists: boolean): boolean {
  if (typeof value !== 'object') return typeof value !== 'function' && typeof value !== 'symbol';
  if (value === null || value instanceof Date || value instanceof Uint8Array) return true;
  return takesLists && Array.isArray(value) && value.every((item) => canAutocommit(item, true));
}
