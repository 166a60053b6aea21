import type { FormDescription } from '../http/form.js';
import { isPage } from '../http/page.js';
import { isRecord, setOwn } from '../http/records.js';
import type { Renderer, RendererContext } from '../http/renderer.js';
import { CsvTable } from './csv-table.js';
import { asJson, topAsJson, type Json } from './json.renderer.js';

export interface CSVOptions {
  /** Starts with a byte-order mark, without which Excel doesn't read the file as UTF-8. False by default. */
  bom?: boolean;
}

/** Renders a list, a page's results or one object as rows. Nested data becomes columns such as `owner.name`. */
export class CSVRenderer implements Renderer {
  readonly mediaType: string = 'text/csv';
  readonly format: string = 'csv';
  readonly charset: string | null = 'utf-8';
  readonly #mark: string;

  constructor({ bom = false }: CSVOptions = {}) {
    this.#mark = bom ? '\ufeff' : '';
  }

  render(data: unknown, context?: RendererContext): string {
    const rows = topAsJson(isPage(data) ? data.results : data);
    let text: string;
    try {
      text = toCsv(rows, context?.form);
    } catch (error) {
      if (!context?.isError) throw error;
      text = toCsv(withoutBlanks(asJson(rows)), undefined);
    }
    return text && this.#mark + text;
  }
}

function toCsv(data: unknown, form: FormDescription | undefined): string {
  const rows: unknown[] = Array.isArray(data) ? data : [data];
  const table = new CsvTable();
  for (const row of rows) table.addRow(row);
  if (rows.length === 0 && form) for (const name of columnsOf(form)) table.addColumn(name);
  return table.toString();
}

/** The errors of a long list have a `{}` for each good item, and a column for each would crowd out the bad ones. */
function withoutBlanks(errors: Json): Json {
  if (typeof errors !== 'object' || errors === null) return errors;
  const kept: Record<string, Json> = {};
  const keep = (item: Json, key: string | number): void => {
    if (!isRecord(item) || Object.keys(item).length > 0) setOwn(kept, String(key), withoutBlanks(item));
  };
  if (Array.isArray(errors)) errors.forEach(keep);
  else for (const [key, item] of Object.entries(errors)) keep(item, key);
  return kept;
}

/** Those of a row whose lists are empty. */
function columnsOf(form: FormDescription, ancestors: readonly FormDescription[] = []): string[] {
  return [...form.fields].flatMap(([name, field]) => {
    if (field.writeOnly) return [];
    const nested = (field.expanded?.field.form ?? field.form)?.();
    if (!nested || nested === form || ancestors.includes(nested)) return [name];
    return columnsOf(nested, [...ancestors, form]).map((column) => `${name}.${column}`);
  });
}
