import type { FormDescription } from '../http/form.js';
import { isPage } from '../http/page.js';
import { isRecord, setOwn } from '../http/records.js';
import type { Renderer, RendererContext } from '../http/renderer.js';
import { CsvTable } from './csv-table.js';
import { asJson, shallowAsJson, type Json } from './json.renderer.js';

export interface CSVOptions {
  /** Whether to start the file with a byte-order mark, which Excel needs to read it as UTF-8. Defaults to false. */
  bom?: boolean;
}

/**
 * Renders a list, the results of a page, or a single object as CSV rows. Nested data is flattened into columns such as
 * `owner.name`.
 *
 * @example
 * ```ts
 * // Clients request CSV with /articles.csv, ?format=csv or Accept: text/csv.
 * RestFrameworkModule.forRoot({ renderers: [JSONRenderer, CSVRenderer] });
 * ```
 */
export class CSVRenderer implements Renderer {
  readonly mediaType: string = 'text/csv';
  readonly format: string = 'csv';
  readonly charset: string | null = 'utf-8';
  readonly #byteOrderMark: string;

  constructor({ bom = false }: CSVOptions = {}) {
    this.#byteOrderMark = bom ? '\ufeff' : '';
  }

  render(data: unknown, context?: RendererContext): string {
    const rows = shallowAsJson(isPage(data) ? data.results : data);
    let text: string;
    try {
      text = toCsv(rows, context?.form);
    } catch (error) {
      if (!context?.isError) throw error;
      text = toCsv(withoutEmptyObjects(asJson(rows)), undefined);
    }
    return text && this.#byteOrderMark + text;
  }
}

function toCsv(data: unknown, form: FormDescription | undefined): string {
  const rows: unknown[] = Array.isArray(data) ? data : [data];
  const table = new CsvTable();
  for (const row of rows) table.addRow(row);
  if (rows.length === 0 && form) for (const name of columnsOf(form)) table.addColumn(name);
  return table.toString();
}

/**
 * Drops the empty objects from validation errors, and turns lists into objects keyed by index. The errors of a list
 * contain `{}` for each valid item, and a column for each of those can exceed the table's limits.
 */
function withoutEmptyObjects(errors: Json): Json {
  if (typeof errors !== 'object' || errors === null) return errors;
  const kept: Record<string, Json> = {};
  const keep = (item: Json, key: string | number): void => {
    if (!isRecord(item) || Object.keys(item).length > 0) setOwn(kept, String(key), withoutEmptyObjects(item));
  };
  if (Array.isArray(errors)) errors.forEach(keep);
  else for (const [key, item] of Object.entries(errors)) keep(item, key);
  return kept;
}

/** Returns the column names for a response with no rows. They are those of a row whose lists are all empty. */
function columnsOf(form: FormDescription, ancestors: readonly FormDescription[] = []): string[] {
  return [...form.fields].flatMap(([name, field]) => {
    if (field.writeOnly) return [];
    const nested = (field.expanded?.field.form ?? field.form)?.();
    if (!nested || nested === form || ancestors.includes(nested)) return [name];
    return columnsOf(nested, [...ancestors, form]).map((column) => `${name}.${column}`);
  });
}
