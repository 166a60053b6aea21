import { unflatten } from '../forms/bind-form.js';
import { ParseError } from '../http/exceptions.js';
import type { FieldDescription, FormDescription } from '../http/form.js';
import { splitUrl } from '../http/native.js';
import type { RestRequest } from '../http/request.js';
import { html, type Fragment } from '../renderers/html.js';
import { validationErrorsOf, type ViewResult } from './view-result.js';
import { controls } from './controls.js';
import { currentUrl } from './navigation.js';

// These parameters are dropped when the form is submitted, so that a new query starts from the first page.
const POSITION_PARAMETERS = new Set(['page', 'offset', 'cursor']);
const MAX_FIELDS_WITHOUT_COLLAPSING = 8;
const NEVER_COLLAPSED = new Set(['search', 'ordering']);

/** Renders the form for a view's query parameters. Returns undefined if the view has none. */
export function queryPanel(result: ViewResult, form: FormDescription | undefined): Fragment {
  if (!form || form.fields.size === 0) return undefined;
  const { request } = result;
  const [path, query] = splitUrl(currentUrl(request));
  const parameters = new URLSearchParams(query);
  const otherParameters = [...parameters].filter(
    ([name]) => !form.fields.has(fieldNameOf(name)) && !POSITION_PARAMETERS.has(name),
  );
  const errors = request.method === 'GET' ? validationErrorsOf(result) : undefined;
  const state = { request, id: 'query', values: valuesOf(request), errors, isQuery: true, isUserInput: true };
  const isCollapsed = ([name, { required }]: [string, FieldDescription]): boolean =>
    form.fields.size > MAX_FIELDS_WITHOUT_COLLAPSING && !required && !NEVER_COLLAPSED.has(name);
  const collapsed = new Map([...form.fields].filter(isCollapsed));
  const shown = new Map([...form.fields].filter(([name]) => !collapsed.has(name)));
  const isOpen = [...parameters].some(([name, value]) => value !== '' && collapsed.has(fieldNameOf(name)));
  return html`<section class="card" aria-label="Query">
    <form class="query" method="get" action="${path}" data-query novalidate>
    ${otherParameters.map(([name, value]) => html`<input type="hidden" name="${name}" value="${value}">`)}
    ${controls({ name: form.name, fields: shown }, state)}
    <button class="button">Apply</button>
    ${collapsed.size > 0 && html`<details${isOpen && html` open`}><summary>More filters</summary><div class="query">${controls({ name: form.name, fields: collapsed }, { ...state, hidesFormErrors: true })}</div></details>`}
    </form>
    </section>`;
}

/** Returns the field that a query parameter belongs to, such as `price` for `price.min` or `price[0]`. */
function fieldNameOf(parameter: string): string {
  return parameter.split(/[.[]/)[0] ?? '';
}

/** Returns the query's values, or an empty object if it is malformed, so that the form is still shown. */
function valuesOf(request: RestRequest): unknown {
  try {
    return unflatten(request.queryParams, request.environment.limits);
  } catch (error) {
    if (error instanceof ParseError) return {};
    throw error;
  }
}
