import { NotAcceptable } from '../http/exceptions.js';
import { replaceEvery } from './escaper.js';
import { shallowAsJson } from './json.renderer.js';

// A spreadsheet could run such text as a formula (CSV injection), so `toCell` puts an apostrophe before it.
const LOOKS_LIKE_FORMULA = /^[\t\r\n]|^\s*[=+\-@＝＋－＠]/;
const NEGATIVE_NUMBER = /^-\d+(?:\.\d+)?(?:e[+-]?\d+)?$/i;
// Semicolons and tabs are quoted too. Some spreadsheets split cells on them, and a formula could start after one.
const NEEDS_QUOTES = /[",;\t\r\n]/;
const MAX_EMPTY_CELLS = 5_000_000;
const MAX_COLUMNS = 16_384;
const MAX_PATHS = 4 * MAX_COLUMNS;
const MAX_COLUMN_NAME = 1000;
const MAX_LINES_PER_BATCH = 4096;

/**
 * A node in the tree of the rows' key paths, such as `owner.name`. Each node caches its column's index, so that a
 * column name, which may be long, is not built and looked up again for every cell.
 */
interface Path {
  /** The dotted path, which is undefined for the row itself. */
  readonly name: string | undefined;
  column?: number;
  duplicateColumn?: number;
  children?: Map<string | number, Path>;
}

/**
 * Builds a CSV document from nested data, with one column for each key path. Any row may add columns, so earlier lines
 * are padded to the final width in `toString`. Throws `NotAcceptable` if the table gets too wide or too sparse.
 */
export class CsvTable {
  readonly #root: Path = { name: undefined };
  readonly #columns = new Map<string, number>();
  /** The finished lines, in batches. `width` is the number of columns that the table had when they were added. */
  readonly #batches: { width: number; lines: string[] }[] = [];
  #batch = { width: 0, lines: [] as string[] };
  /** The cells of the row that is being added, by column index. */
  readonly #cells: (string | undefined)[] = [];
  #rowCount = 0;
  #pathCount = 0;
  #filledCellCount = 0;

  /** Returns the index of the column with this name, and adds the column if it is new. */
  addColumn(name: string): number {
    const existing = this.#columns.get(name);
    if (existing !== undefined) return existing;
    if (this.#columns.size === MAX_COLUMNS) throw tooWide(`${MAX_COLUMNS} columns`);
    this.#cells.push(undefined);
    const index = this.#columns.size;
    this.#columns.set(name, index);
    return index;
  }

  addRow(value: unknown): void {
    this.#flatten(this.#root, shallowAsJson(value) ?? null);
    const width = Math.max(this.#columns.size, 1);
    if (this.#batch.width !== width || this.#batch.lines.length === MAX_LINES_PER_BATCH) {
      this.#batch = { width, lines: [] };
      this.#batches.push(this.#batch);
    }
    this.#batch.lines.push(this.#takeLine());
    // If the rows have no keys in common, the size of the table grows with the square of the size of the data.
    if (++this.#rowCount * this.#columns.size - this.#filledCellCount > MAX_EMPTY_CELLS) {
      throw new NotAcceptable(
        `The rows differ too much to be written as CSV: the limit is ${MAX_EMPTY_CELLS} empty cells.`,
      );
    }
  }

  toString(): string {
    const width = this.#columns.size;
    if (width === 0) return '';
    const header = { width, lines: [Array.from(this.#columns.keys(), toCell).join(',')] };
    return [header, ...this.#batches].reduce((text, batch) => {
      const end = `${','.repeat(width - batch.width)}\r\n`;
      // A lone empty cell is quoted so that its row is not read as a blank line.
      const lines = width === 1 && batch.lines.includes('') ? batch.lines.map((line) => line || '""') : batch.lines;
      return text + lines.join(end) + end;
    }, '');
  }

  /**
   * Joins the current row's cells into a line and clears them. Consecutive empty cells are written as one string of
   * commas, because most cells of a wide table may be empty.
   */
  #takeLine(): string {
    const cells = this.#cells;
    const pieces: string[] = [];
    let next = 0;
    for (let column = 0; column < cells.length; column++) {
      const cell = cells[column];
      if (cell === undefined) continue;
      cells[column] = undefined;
      if (cells.length === 1) return cell;
      if (column > next) pieces.push(','.repeat(column - next - 1));
      pieces.push(cell);
      next = column + 1;
    }
    if (next < cells.length) pieces.push(','.repeat(cells.length - next - 1));
    return pieces.join(',');
  }

  /** Writes a value into the current row. An empty list or object becomes one empty cell. */
  #flatten(path: Path, value: unknown): void {
    if (typeof value !== 'object' || value === null) {
      return this.#setCell(path, typeof value === 'string' ? toCell(value) : `${(value ?? '') as string}`);
    }
    const keys = Array.isArray(value) ? undefined : Object.keys(value);
    const { length } = keys ?? (value as unknown[]);
    const filledBefore = this.#filledCellCount;
    for (let index = 0; index < length; index++) {
      const key = keys?.[index] ?? index;
      const item = shallowAsJson((value as Record<string, unknown>)[key]);
      if (item !== undefined || !keys) this.#flatten(this.#childPath(path, key), item ?? null);
    }
    if (this.#filledCellCount === filledBefore && path !== this.#root) this.#setCell(path, '');
  }

  #childPath(path: Path, key: string | number): Path {
    const existing = path.children?.get(key);
    if (existing) return existing;
    const next = { name: path.name === undefined ? String(key) : `${path.name}.${key}` };
    if (next.name.length > MAX_COLUMN_NAME) throw tooWide(`${MAX_COLUMN_NAME} characters in a column's name`);
    if (++this.#pathCount > MAX_PATHS) throw tooWide(`${MAX_PATHS} columns and groups of columns`);
    (path.children ??= new Map()).set(key, next);
    return next;
  }

  #setCell(path: Path, cell: string): void {
    const { name = 'value' } = path;
    path.column ??= this.addColumn(name);
    let { column } = path;
    // `{ "a.b": 1 }` and `{ a: { b: 1 } }` have the same column name. If a row has both, the second gets its own
    // column.
    if (this.#cells[column] !== undefined) {
      path.duplicateColumn ??= this.#addDuplicateColumn(name);
      column = path.duplicateColumn;
    }
    this.#cells[column] = cell;
    this.#filledCellCount++;
  }

  #addDuplicateColumn(name: string): number {
    const numberedName = `${name}#${this.#columns.size}`;
    return this.#columns.has(numberedName) ? this.#addDuplicateColumn(numberedName) : this.addColumn(numberedName);
  }
}

function tooWide(limit: string): NotAcceptable {
  return new NotAcceptable(`The data is too wide to be written as CSV: the limit is ${limit}.`);
}

function toCell(value: string): string {
  const text = LOOKS_LIKE_FORMULA.test(value) && !NEGATIVE_NUMBER.test(value) ? `'${value}` : value;
  return NEEDS_QUOTES.test(text) ? `"${replaceEvery(text, '"', '""')}"` : text;
}
