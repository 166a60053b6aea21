import { NotAcceptable } from '../http/exceptions.js';
import { replaceEvery } from './escaper.js';
import { topAsJson } from './json.renderer.js';

const FORMULA = /^[\t\r\n]|^\s*[=+\-@＝＋－＠]/;
const NEGATIVE_NUMBER = /^-\d+(?:\.\d+)?(?:e[+-]?\d+)?$/i;
// Where a spreadsheet splits on semicolons or tabs, quotes keep a formula from starting after one.
const NEEDS_QUOTES = /[",;\t\r\n]/;
const MAX_EMPTY_CELLS = 5_000_000;
const MAX_COLUMNS = 16_384;
const MAX_PATHS = 4 * MAX_COLUMNS;
const MAX_COLUMN_NAME = 1000;
const LINES_IN_A_RUN = 4096;

/** A place in the rows, such as `owner.name`. Cells find their columns by these, since names may be long. */
interface Path {
  readonly name: string | undefined;
  column?: number;
  spareColumn?: number;
  below?: Map<string | number, Path>;
}

/** Rows of flattened data, whose columns are not known until the last has been added. */
export class CsvTable {
  readonly #root: Path = { name: undefined };
  readonly #columns = new Map<string, number>();
  /** Lines that were added while the table had that many columns. */
  readonly #runs: { width: number; lines: string[] }[] = [];
  #run = { width: 0, lines: [] as string[] };
  /** Of the row that is being added. */
  readonly #cells: (string | undefined)[] = [];
  #rows = 0;
  #paths = 0;
  #filledCells = 0;

  addColumn(name: string): number {
    const known = this.#columns.get(name);
    if (known !== undefined) return known;
    if (this.#columns.size === MAX_COLUMNS) throw tooWide(`${MAX_COLUMNS} columns`);
    this.#cells.push(undefined);
    return this.#columns.set(name, this.#columns.size).size - 1;
  }

  addRow(value: unknown): void {
    this.#fill(this.#root, topAsJson(value) ?? null);
    const width = Math.max(this.#columns.size, 1);
    if (this.#run.width !== width || this.#run.lines.length === LINES_IN_A_RUN) {
      this.#runs.push((this.#run = { width, lines: [] }));
    }
    this.#run.lines.push(this.#takeLine());
    // Rows that share no keys would make a table that grows with the square of the data.
    if (++this.#rows * this.#columns.size - this.#filledCells > MAX_EMPTY_CELLS) {
      throw new NotAcceptable(
        `The rows differ too much to be written as CSV: the limit is ${MAX_EMPTY_CELLS} empty cells.`,
      );
    }
  }

  toString(): string {
    const width = this.#columns.size;
    if (width === 0) return '';
    const header = { width, lines: [Array.from(this.#columns.keys(), toCell).join(',')] };
    return [header, ...this.#runs].reduce((text, run) => {
      const end = `${','.repeat(width - run.width)}\r\n`;
      // A lone empty cell is quoted so that its row is not read as a blank line.
      const lines = width === 1 && run.lines.includes('') ? run.lines.map((line) => line || '""') : run.lines;
      return text + lines.join(end) + end;
    }, '');
  }

  /** Empties the cells. A run of empty ones is one piece, since in a wide table most may be. */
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

  #fill(path: Path, value: unknown): void {
    if (typeof value !== 'object' || value === null) {
      return this.#put(path, typeof value === 'string' ? toCell(value) : `${(value ?? '') as string}`);
    }
    const keys = Array.isArray(value) ? undefined : Object.keys(value);
    const { length } = keys ?? (value as unknown[]);
    const filled = this.#filledCells;
    for (let index = 0; index < length; index++) {
      const key = keys?.[index] ?? index;
      const item = topAsJson((value as Record<string, unknown>)[key]);
      if (item !== undefined || !keys) this.#fill(this.#descend(path, key), item ?? null);
    }
    if (this.#filledCells === filled && path !== this.#root) this.#put(path, '');
  }

  #descend(path: Path, key: string | number): Path {
    const known = path.below?.get(key);
    if (known) return known;
    const next = { name: path.name === undefined ? String(key) : `${path.name}.${key}` };
    if (next.name.length > MAX_COLUMN_NAME) throw tooWide(`${MAX_COLUMN_NAME} characters in a column's name`);
    if (++this.#paths > MAX_PATHS) throw tooWide(`${MAX_PATHS} columns and groups of columns`);
    (path.below ??= new Map()).set(key, next);
    return next;
  }

  #put(path: Path, cell: string): void {
    const { name = 'value' } = path;
    let column = (path.column ??= this.addColumn(name));
    // The key "a.b" and the path a → b spell the same column.
    if (this.#cells[column] !== undefined) column = path.spareColumn ??= this.#addSpareColumn(name);
    this.#cells[column] = cell;
    this.#filledCells++;
  }

  #addSpareColumn(name: string): number {
    const spare = `${name}#${this.#columns.size}`;
    return this.#columns.has(spare) ? this.#addSpareColumn(spare) : this.addColumn(spare);
  }
}

function tooWide(limit: string): NotAcceptable {
  return new NotAcceptable(`The data is too wide to be written as CSV: the limit is ${limit}.`);
}

function toCell(value: string): string {
  const text = FORMULA.test(value) && !NEGATIVE_NUMBER.test(value) ? `'${value}` : value;
  return NEEDS_QUOTES.test(text) ? `"${replaceEvery(text, '"', '""')}"` : text;
}
