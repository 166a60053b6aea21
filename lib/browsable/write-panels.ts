import type { Endpoint } from '../endpoints/endpoint.js';
import type { EndpointRequest } from '../endpoints/view-catalog.js';
import { asWritten, reachableForms } from '../forms/core/description.js';
import type { FieldDescription, FormDescription } from '../http/form.js';
import { isPage } from '../http/page.js';
import { IF_MATCH_PARAMETER } from '../http/preconditions.js';
import { countValues, isRecord, type Data } from '../http/records.js';
import { withQuery } from '../http/urls.js';
import { FORM_MEDIA_TYPE } from '../parsers/form.parser.js';
import { MULTIPART_MEDIA_TYPE } from '../parsers/multipart.parser.js';
import { attributes, html, type Html } from '../renderers/html.js';
import { asJson, toJson } from '../renderers/json.renderer.js';
import { errorsOf, type Answer } from './view-result.js';
import { alert, controls } from './controls.js';
import { ownUrl } from './navigation.js';
import { isTooLargeForForm, MAX_FORM_CHARACTERS } from './form-size.js';
import { isSecret } from './submission.js';

// More would make a huge page, and a form with more fields than the default limit. The raw tab still serves.
const MAX_VALUES_IN_CONTROLS = 400;

const CONFLICT =
  "Someone else has saved this since you opened it, so your changes were not saved. They are still below. If you send them again, they replace the other person's.";

/** One card for POST, one that PUT and PATCH share where they share a form, and one for DELETE. */
export function writePanels(answer: Answer, allowed: ReadonlyMap<string, Endpoint>): Html[] {
  const sharesForm = allowed.get('PUT')?.bodyForm === allowed.get('PATCH')?.bodyForm;
  const groups = [['POST'], ...(sharesForm ? [['PUT', 'PATCH']] : [['PUT'], ['PATCH']])];
  const panels = groups.flatMap((group) => {
    const methods = group.filter((method) => allowed.has(method));
    const endpoint = allowed.get(methods[0] ?? '');
    return endpoint ? [writePanel(answer, methods, endpoint)] : [];
  });
  return allowed.has('DELETE') ? [...panels, deletePanel(answer.request)] : panels;
}

function writePanel(answer: Answer, methods: readonly string[], { bodyForm, parsers, takesList }: Endpoint): Html {
  const { request, data, submission } = answer;
  const id = String(methods[0]).toLowerCase();
  const status = request.response.statusCode;
  const refused = status >= 400 && methods.includes(request.method) ? submission : undefined;
  const showsObject =
    id !== 'post' &&
    status < 300 &&
    ['GET', 'PUT', 'PATCH'].includes(request.method) &&
    isRecord(data) &&
    !isPage(data);
  if (refused?.isTooLarge || (showsObject && isTooLargeForForm(data))) return tooLarge(methods);
  if (showsObject && request.selectedForm) return shapedNote(request);
  const current = showsObject ? asJson(data) : undefined;
  const values = refused ? (refused.typed ?? {}) : current;

  const mediaTypes = parsers.flatMap((parser) => parser.mediaTypes.find((type) => !type.includes('*')) ?? []);
  const encoding =
    bodyForm && !takesList && countValues(values, MAX_VALUES_IN_CONTROLS) <= MAX_VALUES_IN_CONTROLS
      ? encodingFor(bodyForm, mediaTypes)
      : undefined;
  const raw = refused?.raw ?? {
    mediaType: '',
    text: startingText(bodyForm, refused?.values ?? current, takesList, mediaTypes),
  };
  if (Math.max(raw.text.length, toJson(values).length) > MAX_FORM_CHARACTERS) return tooLarge(methods);

  const action = id === 'post' ? ownUrl(request) : taggedUrl(request);
  const tab = (kind: string, text: string, checked: boolean): Html =>
    html`<label><input class="unseen pick-${kind}"${attributes({ type: 'radio', name: `${id}-tab`, checked })}>${text}</label>`;
  const state = {
    request,
    id,
    values,
    errors: refused && errorsOf(answer),
    isTyped: refused && !refused.raw,
    mayPatch: methods.includes('PATCH'),
  };
  return html`<section class="card" aria-labelledby="heading-${id}">
    <div class="row spread">
    <h2 id="heading-${id}">${id === 'post' ? 'Send' : 'Edit'}</h2>
    ${encoding && html`<div class="segments" role="radiogroup" aria-label="Way to write the body">${tab('form', 'Form', !refused?.raw)}${tab('raw', 'Raw', Boolean(refused?.raw))}</div>`}
    </div>
    ${status === 412 && refused && alert([CONFLICT])}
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
    <div class="field"><label for="raw-content-${id}">Content</label><textarea id="raw-content-${id}" name="_content" rows="12" spellcheck="false">${'\n'}${raw.text}</textarea>${refused?.isWithheld && html`<p class="help">What was sent is not shown again, because it may hold a secret.</p>`}</div>
    ${buttons(request, action, methods, 'raw')}
    </form>
    </section>`;
}

/** With the version that the page shows, which a write that has succeeded may have left behind. */
function taggedUrl(request: EndpointRequest): string {
  const { etag: tag, method, response } = request;
  const isCurrent = tag && (tag.isOfResponse || method === 'GET' || response.statusCode >= 400);
  return isCurrent ? withQuery(ownUrl(request), { [IF_MATCH_PARAMETER]: `"${tag.value}"` }) : ownUrl(request);
}

/** A form that was filled from some of the fields would blank the others. */
function shapedNote(request: EndpointRequest): Html {
  const whole = withQuery(ownUrl(request), { fields: undefined, expand: undefined });
  return html`<section class="card"><p class="muted">To edit this, <a href="${whole}">show it as it is written</a>.</p></section>`;
}

function tooLarge(methods: readonly string[]): Html {
  return html`<section class="card"><p class="muted">This is too large to ${methods.join(' or ')} from the page.</p></section>`;
}

function rawOption(type: string, chosen: string): Html {
  const value = type === MULTIPART_MEDIA_TYPE ? `${type}; boundary=boundary` : type;
  return html`<option${attributes({ selected: chosen.startsWith(type) })}>${value}</option>`;
}

function encodingFor(form: FormDescription, mediaTypes: readonly string[]): string | undefined {
  const fields = [...reachableForms(form)].flatMap((each) => [...each.fields.values()]);
  const hasFiles = fields.some((field) => (field.child ?? field).type === 'file upload');
  const order = hasFiles ? [MULTIPART_MEDIA_TYPE, FORM_MEDIA_TYPE] : [FORM_MEDIA_TYPE, MULTIPART_MEDIA_TYPE];
  return fields.length > 0 ? order.find((type) => mediaTypes.includes(type)) : undefined;
}

/** JSON to start from: the current values, or a blank for each field. */
function startingText(
  form: FormDescription | undefined,
  values: unknown,
  isList: boolean,
  mediaTypes: readonly string[],
): string {
  if (mediaTypes[0] !== 'application/json') return '';
  if (!form) return toJson(values, 2);
  const asInput = (value: unknown, field: FieldDescription): unknown => {
    if (value === undefined) {
      return (
        field.initial ??
        field.default ??
        (field.type === 'list' ? [] : field.type === 'boolean' ? false : field.allowNull ? null : '')
      );
    }
    return Array.isArray(value) ? value.map((item) => asWritten(item, field)) : asWritten(value, field);
  };
  const given = isRecord(values) ? values : undefined;
  const entries = [...form.fields]
    .filter(
      ([name, field]) =>
        !field.readOnly && field.type !== 'file upload' && (!given || (name in given && !isSecret(field))),
    )
    .map(([name, field]) => [name, asInput(given?.[name], field)]);
  const object = Object.fromEntries(entries) as Data;
  return toJson(isList ? [object] : object, 2);
}

/** With `browserForms` these are plain submit buttons. Without it, all but a form's POST need the script. */
function buttons(
  request: EndpointRequest,
  action: string,
  methods: readonly string[],
  encoding: string,
  kind = 'primary',
): Html {
  const canTunnel = request.environment.settings.browserForms;
  const button = (method: string, index: number): Html => {
    const needsScript = !canTunnel && (method !== 'POST' || encoding === 'raw');
    const isTunnelled = canTunnel && method !== 'POST';
    const inQuery = encoding === MULTIPART_MEDIA_TYPE;
    return html`<button${attributes({
      class: ['button', index === 0 && kind, needsScript && 'needs-js'].filter(Boolean).join(' '),
      'data-method': method,
      'data-fetch': needsScript,
      name: isTunnelled && !inQuery && '_method',
      value: isTunnelled && !inQuery && method,
      formaction: isTunnelled && inQuery && withQuery(action, { _method: method }),
    })}>${method}</button>`;
  };
  return html`<div class="row">${methods.map(button)}</div>`;
}

function deletePanel(request: EndpointRequest): Html {
  return html`<details class="card">
    <summary>Delete…</summary>
    <form class="row spread" method="post" action="${taggedUrl(request)}">
    <span>Delete this? It can't be undone.</span>
    ${buttons(request, taggedUrl(request), ['DELETE'], FORM_MEDIA_TYPE, 'danger')}
    </form>
    </details>`;
}
