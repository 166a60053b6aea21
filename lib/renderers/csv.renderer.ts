import { stringify } from 'csv-stringify/sync';
import { NotAcceptable } from '../http/exceptions.js';
import { isPage } from '../http/page.js';
import { asJson, type Json } from './json.renderer.js';
import type { Renderer } from './renderer.js';

const FORMULA = /^[\t\r\n]|^\s*[=+\-@＝＋－＠]/;
const NEGATIVE_NUMBER = /^-\d+(?:\.\d+)?(?:e[+-]?\d+)?$/i;
const MAX_EMPTY_CELLS = 5_000_000;
const MAX_COLUMNS = 16_384;
const MAX_COLUMN_NAME = 1000;

/** Renders a list, a page's results or one object as rows. Nested data becomes columns such as `owner.name`. */
export class CSVRenderer implements Renderer {
  readonly mediaType: string = 'text/csv';
  readonly format: string = 'csv';
  readonly charset: string | null = 'utf-8';

  render(data: unknown): string {
    const json = asJson(isPage(data) ? data.results : data);
    const rows = (Array.isArray(json) ? json : [json]).map((item) => flatten(item, undefined, new Map()));
    const columns = [...new Set(rows.flatMap((row) => [...row.keys()]))];
    if (columns.length === 0) return '';
    // Rows that share no keys would make a table that grows with the square of the data.
    if (rows.reduce((empty, row) => empty + columns.length - row.size, 0) > MAX_EMPTY_CELLS) {
      throw new NotAcceptable('The rows differ too much to be written as CSV.');
    }
    const table = [columns, ...rows.map((row) => columns.map((column) => row.get(column) ?? ''))];
    return stringify(
      table.map((cells) => cells.map(keepAsText)),
      // Where a spreadsheet splits on semicolons or tabs, quotes keep a formula from starting after one.
      // A lone empty cell is quoted so that its row is not read as a blank line.
      { record_delimiter: 'windows', quoted_match: columns.length === 1 ? /[;\t\r\n]|^$/ : /[;\t\r\n]/ },
    );
  }
}

function flatten(value: Json, path: string | undefined, row: Map<string, string>): Map<string, string> {
  const entries = typeof value === 'object' && value !== null ? Object.entries(value) : undefined;
  if (entries && (entries.length > 0 || path === undefined)) {
    for (const [key, item] of entries) flatten(item, path === undefined ? key : `${path}.${key}`, row);
    return row;
  }
  let column = path ?? 'value';
  if (row.size === MAX_COLUMNS || column.length > MAX_COLUMN_NAME) {
    throw new NotAcceptable('The data is too wide to be written as CSV.');
  }
  // The key "a.b" and the path a → b spell the same column.
  if (row.has(column)) column += `#${row.size}`;
  return row.set(column, typeof value === 'object' ? '' : String(value));
}

function keepAsText(cell: string): string {
  return FORMULA.test(cell) && !NEGATIVE_NUMBER.test(cell) ? `'${cell}` : cell;
}
