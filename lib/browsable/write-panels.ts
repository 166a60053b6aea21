import type { AllowedEndpoint } from '../endpoints/endpoint.js';
import type { EndpointRequest } from '../endpoints/view-catalog.js';
import { reachableForms, toInputValue } from '../forms/core/description.js';
import type { FieldDescription, FormDescription } from '../http/form.js';
import { isPage } from '../http/page.js';
import { IF_MATCH_PARAMETER } from '../http/preconditions.js';
import { countValues, isRecord } from '../http/records.js';
import { withQuery } from '../http/urls.js';
import { FORM_MEDIA_TYPE } from '../parsers/form.parser.js';
import { MULTIPART_MEDIA_TYPE } from '../parsers/multipart.parser.js';
import { attributes, html, type Html } from '../renderers/html.js';
import { asJson, toJson } from '../renderers/json.renderer.js';
import { alert, controls } from './controls.js';
import { isTooLargeForForm, MAX_FORM_CHARACTERS } from './form-size.js';
import { currentUrl } from './navigation.js';
import { isSecret } from './submission.js';
import { validationErrorsOf, type ViewResult } from './view-result.js';

// With more values than this, only the "Raw" tab is offered. Their controls would make the document huge, and the form
// could exceed the default `formFields` limit.
const MAX_VALUES_IN_CONTROLS = 400;

const CONFLICT_MESSAGE =
  "Someone else has saved this since you opened it, so your changes were not saved. They are still below. If you send them again, they replace the other person's.";

/** Renders a panel for each allowed write method. PUT and PATCH share one panel if they use the same form. */
export function writePanels(result: ViewResult, allowed: ReadonlyMap<string, AllowedEndpoint>): Html[] {
  const sharesForm = allowed.get('PUT')?.bodyForm === allowed.get('PATCH')?.bodyForm;
  const groups = [['POST'], ...(sharesForm ? [['PUT', 'PATCH']] : [['PUT'], ['PATCH']])];
  const panels = groups.flatMap((group) => {
    const methods = group.filter((method) => allowed.has(method));
    const endpoint = allowed.get(methods[0] ?? '');
    return endpoint ? [writePanel(result, methods, endpoint)] : [];
  });
  return allowed.has('DELETE') ? [...panels, deletePanel(result.request)] : panels;
}

/**
 * Renders a panel with a "Form" tab of controls and a "Raw" tab for the body as text. The panel is filled with the
 * submitted values if the view has just rejected them, or else with the object being edited.
 */
function writePanel(
  result: ViewResult,
  methods: readonly string[],
  { bodyForm, parsers, takesList }: AllowedEndpoint,
): Html {
  const { request, data, submission } = result;
  const id = String(methods[0]).toLowerCase();
  const status = request.response.statusCode;
  const rejected = status >= 400 && methods.includes(request.method) ? submission : undefined;
  const showsObject =
    id !== 'post' &&
    status < 300 &&
    ['GET', 'PUT', 'PATCH'].includes(request.method) &&
    isRecord(data) &&
    !isPage(data);
  if (rejected?.isTooLarge || (showsObject && isTooLargeForForm(data))) return tooLargeNotice(methods);
  if (showsObject && request.selectedForm) return fieldSelectionNotice(request);
  const current = showsObject ? asJson(data) : undefined;
  const values = rejected ? (rejected.entered ?? {}) : current;

  const mediaTypes = parsers.flatMap((parser) => parser.mediaTypes.find((type) => !type.includes('*')) ?? []);
  const encoding =
    bodyForm && !takesList && countValues(values, MAX_VALUES_IN_CONTROLS) <= MAX_VALUES_IN_CONTROLS
      ? encodingFor(bodyForm, mediaTypes)
      : undefined;
  const raw = rejected?.raw ?? {
    mediaType: '',
    text: initialRawText(bodyForm, rejected?.values ?? current, takesList, mediaTypes),
  };
  if (Math.max(raw.text.length, toJson(values).length) > MAX_FORM_CHARACTERS) return tooLargeNotice(methods);

  const action = id === 'post' ? currentUrl(request) : urlWithIfMatch(request);
  const tab = (kind: string, text: string, checked: boolean): Html =>
    html`<label><input class="unseen pick-${kind}"${attributes({ type: 'radio', name: `${id}-tab`, checked })}>${text}</label>`;
  const state = {
    request,
    id,
    values,
    errors: rejected && validationErrorsOf(result),
    isUserInput: rejected && !rejected.raw,
    mayPatch: methods.includes('PATCH'),
  };
  return html`<section class="card" aria-labelledby="heading-${id}">
    <div class="row spread">
    <h2 id="heading-${id}">${id === 'post' ? 'Send' : 'Edit'}</h2>
    ${encoding && html`<div class="segments" role="radiogroup" aria-label="Way to write the body">${tab('form', 'Form', !rejected?.raw)}${tab('raw', 'Raw', Boolean(rejected?.raw))}</div>`}
    </div>
    ${status === 412 && rejected && alert([CONFLICT_MESSAGE])}
    ${
      bodyForm &&
      encoding &&
      html`<form class="as-form" method="post"${attributes({ action, enctype: encoding === MULTIPART_MEDIA_TYPE && encoding })} novalidate>
      ${controls(bodyForm, state)}
      ${buttons(request, action, methods, encoding)}
      </form>`
    }
    <form class="as-raw" method="post" action="${action}">
    <div class="field"><label for="raw-type-${id}">Media type</label><select id="raw-type-${id}" name="_content_type">${mediaTypes.map((type) => rawOption(type, raw.mediaType))}</select></div>
    <div class="field"><label for="raw-content-${id}">Content</label><textarea id="raw-content-${id}" name="_content" rows="12" spellcheck="false">${'\n'}${raw.text}</textarea>${rejected?.isWithheld && html`<p class="help">What was sent is not shown again, because it may hold a secret.</p>`}</div>
    ${buttons(request, action, methods, 'raw')}
    </form>
    </section>`;
}

/**
 * Returns the current URL with the displayed object's ETag as a precondition. The ETag is omitted if it dates from
 * before a successful write, because it may then be stale.
 */
function urlWithIfMatch(request: EndpointRequest): string {
  const { etag, method, response } = request;
  const isCurrent = etag && (etag.isOfResponse || method === 'GET' || response.statusCode >= 400);
  return isCurrent ? withQuery(currentUrl(request), { [IF_MATCH_PARAMETER]: `"${etag.value}"` }) : currentUrl(request);
}

/**
 * Replaces the edit form when the request has `?fields=` or `?expand=`. A form that was filled from only some of the
 * fields would blank the others when submitted.
 */
function fieldSelectionNotice(request: EndpointRequest): Html {
  const urlWithoutSelection = withQuery(currentUrl(request), { fields: undefined, expand: undefined });
  return html`<section class="card"><p class="muted">To edit this, <a href="${urlWithoutSelection}">show it as it is written</a>.</p></section>`;
}

function tooLargeNotice(methods: readonly string[]): Html {
  return html`<section class="card"><p class="muted">This is too large to ${methods.join(' or ')} from the page.</p></section>`;
}

function rawOption(type: string, selectedType: string): Html {
  const value = type === MULTIPART_MEDIA_TYPE ? `${type}; boundary=boundary` : type;
  return html`<option${attributes({ selected: selectedType.startsWith(type) })}>${value}</option>`;
}

/** Chooses the HTML form's `enctype`. Returns undefined if the form has no fields or the view parses neither type. */
function encodingFor(form: FormDescription, mediaTypes: readonly string[]): string | undefined {
  const fields = [...reachableForms(form)].flatMap((nestedForm) => [...nestedForm.fields.values()]);
  const hasFiles = fields.some((field) => (field.child ?? field).type === 'file upload');
  const order = hasFiles ? [MULTIPART_MEDIA_TYPE, FORM_MEDIA_TYPE] : [FORM_MEDIA_TYPE, MULTIPART_MEDIA_TYPE];
  return fields.length > 0 ? order.find((type) => mediaTypes.includes(type)) : undefined;
}

/**
 * Returns the JSON that the "Raw" tab starts with: the current values, or a placeholder for each writable field.
 * Returns an empty string if JSON is not the view's first media type.
 */
function initialRawText(
  form: FormDescription | undefined,
  values: unknown,
  isList: boolean,
  mediaTypes: readonly string[],
): string {
  if (mediaTypes[0] !== 'application/json') return '';
  if (!form) return toJson(values, 2);
  const current = isRecord(values) ? values : undefined;
  const entries = [...form.fields]
    .filter(([, field]) => !field.readOnly && field.type !== 'file upload')
    .filter(([name, field]) => !current || (name in current && !isSecret(field)))
    .map(([name, field]) => [name, toInitialValue(current?.[name], field)] as const);
  const object = Object.fromEntries(entries);
  return toJson(isList ? [object] : object, 2);
}

/** Converts a value from a response to the value that a client would send for the field. */
function toInitialValue(value: unknown, field: FieldDescription): unknown {
  if (value === undefined) return field.initial ?? field.default ?? emptyValueOf(field);
  return Array.isArray(value) ? value.map((item) => toInputValue(item, field)) : toInputValue(value, field);
}

function emptyValueOf(field: FieldDescription): unknown {
  if (field.type === 'list') return [];
  if (field.type === 'boolean') return false;
  return field.allowNull ? null : '';
}

/**
 * Renders a submit button for each method. With the `browserForms` option they work without JavaScript, by sending
 * `_method`. Without it, the browser script sends everything except a POST from the "Form" tab.
 */
function buttons(
  request: EndpointRequest,
  action: string,
  methods: readonly string[],
  encoding: string,
  kind = 'primary',
): Html {
  const canOverrideMethod = request.environment.settings.browserForms;
  const button = (method: string, index: number): Html => {
    const needsScript = !canOverrideMethod && (method !== 'POST' || encoding === 'raw');
    const overridesMethod = canOverrideMethod && method !== 'POST';
    const inQuery = encoding === MULTIPART_MEDIA_TYPE;
    return html`<button${attributes({
      class: ['button', index === 0 && kind, needsScript && 'needs-js'].filter(Boolean).join(' '),
      'data-method': method,
      'data-fetch': needsScript,
      name: overridesMethod && !inQuery && '_method',
      value: overridesMethod && !inQuery && method,
      formaction: overridesMethod && inQuery && withQuery(action, { _method: method }),
    })}>${method}</button>`;
  };
  return html`<div class="row">${methods.map(button)}</div>`;
}

function deletePanel(request: EndpointRequest): Html {
  return html`<details class="card">
    <summary>Delete…</summary>
    <form class="row spread" method="post" action="${urlWithIfMatch(request)}">
    <span>Delete this? It can't be undone.</span>
    ${buttons(request, urlWithIfMatch(request), ['DELETE'], FORM_MEDIA_TYPE, 'danger')}
    </form>
    </details>`;
}
