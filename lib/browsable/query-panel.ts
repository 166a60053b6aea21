import { unflatten } from '../forms/bind-form.js';
import { ParseError } from '../http/exceptions.js';
import type { FieldDescription, FormDescription } from '../http/form.js';
import { splitUrl } from '../http/native.js';
import type { RestRequest } from '../http/request.js';
import { html, type Fragment } from '../renderers/html.js';
import { errorsOf, type Answer } from './view-result.js';
import { controls } from './controls.js';
import { ownUrl } from './navigation.js';

// A new query starts from the first page.
const POSITION_PARAMETERS = new Set(['page', 'offset', 'cursor']);
const MAX_IN_SIGHT = 8;
const ALWAYS_IN_SIGHT = new Set(['search', 'ordering']);

export function queryPanel(answer: Answer, form: FormDescription | undefined): Fragment {
  if (!form || form.fields.size === 0) return undefined;
  const { request } = answer;
  const [path, query] = splitUrl(ownUrl(request));
  const parameters = new URLSearchParams(query);
  const kept = [...parameters].filter(
    ([name]) => !form.fields.has(name.split(/[.[]/)[0] ?? '') && !POSITION_PARAMETERS.has(name),
  );
  const errors = request.method === 'GET' ? errorsOf(answer) : undefined;
  const state = { request, id: 'query', values: valuesOf(request), errors, isQuery: true, isTyped: true };
  const isFolded = ([name, { required }]: [string, FieldDescription]): boolean =>
    form.fields.size > MAX_IN_SIGHT && !required && !ALWAYS_IN_SIGHT.has(name);
  const folded = new Map([...form.fields].filter(isFolded));
  const shown = new Map([...form.fields].filter(([name]) => !folded.has(name)));
  const isOpen = [...parameters].some(([name, value]) => value !== '' && folded.has(name.split(/[.[]/)[0] ?? ''));
  return html`<section class="card" aria-label="Query">
    <form class="query" method="get" action="${path}" data-query novalidate>
    ${kept.map(([name, value]) => html`<input type="hidden" name="${name}" value="${value}">`)}
    ${controls({ name: form.name, fields: shown }, state)}
    <button class="button">Apply</button>
    ${folded.size > 0 && html`<details${isOpen && html` open`}><summary>More filters</summary><div class="query">${controls({ name: form.name, fields: folded }, { ...state, isPart: true })}</div></details>`}
    </form>
    </section>`;
}

/** A query that can't be read still gets its page, with blank controls. */
function valuesOf(request: RestRequest): unknown {
  try {
    return unflatten(request.queryParams, request.environment.limits);
  } catch (error) {
    if (error instanceof ParseError) return {};
    throw error;
  }
}
