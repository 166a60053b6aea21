import { prepare } from '../forms/bind-form.js';
import { Binding } from '../forms/core/binding.js';
import { nestKeys } from '../forms/input/form-keys.js';
import { typeTextDeeply } from '../forms/input/coerce.js';
import { after, orElse, type MaybePromise } from '../http/maybe-promise.js';
import { ParseError, UnsupportedMediaType } from '../http/exceptions.js';
import { parseHeaderValue } from '../http/media-type.js';
import { hasBody } from '../http/native.js';
import { getOwn, isRecord, setOwn, type Data } from '../http/records.js';
import { markNested, markSource, sourceOf, type TextSource } from '../http/text-source.js';
import { Upload } from '../http/upload.js';
import { negotiate } from '../negotiation/negotiate.js';
import { serves } from './route.js';
import type { ViewRequest } from './view-request.js';

/** Gives `req.body` the fields that `@Body()` will get, in any format, before the first of the app's guards or interceptors. */

/** Why the body can't be had. It is raised only for a caller who is admitted. */
const faults = new WeakMap<ViewRequest, unknown>();
/** For a multipart body that waits at a large file: what reads the rest. */
const paused = new WeakMap<ViewRequest, () => Promise<void>>();
const shared = new WeakMap<ViewRequest, { readonly source: TextSource | undefined }>();

/** Each step of the cycle that the app's guards or interceptors follow ends with this. */
export function shareBody(request: ViewRequest): MaybePromise<void> {
  const { route, native, stage } = request;
  if (!route.bodyWatchers || !hasBody(native) || !serves(route, native.method)) return undefined;
  const resume = stage === 'admitted' ? paused.get(request) : undefined;
  const { firstAt, takesUploads } = route.bodyWatchers();
  if (!resume && (stage !== firstAt || request.body.isTakenByApp)) return undefined;
  if (takesUploads && parseHeaderValue(request.contentType).value.startsWith('multipart/')) return undefined;
  return orElse(resume ?? (() => share(request)), (error) => {
    faults.set(request, error);
    native.body ??= {};
  });
}

/** Just before the pipes: raises the body's fault, and tells a `FormPipe` that it has text. */
export async function settleBody(request: ViewRequest): Promise<void> {
  const { native, route, body } = request;
  if (!hasBody(native) || body.isTakenByApp) return;
  if (faults.has(request)) throw faults.get(request);
  if (!shared.has(request)) {
    // What looked like an upload interceptor was none, and whatever it or a guard has put there would be lost.
    if (isRecord(native.body) && Object.keys(native.body).length > 0) {
      throw new UnsupportedMediaType(request.contentType);
    }
    await share(request);
  }
  // The view's own parser has its say on a body that was parsed early.
  if (body.isShared) await request.data();
  const { source } = shared.get(request) ?? {};
  for (const key of route.pipedKeys ?? []) {
    if (source && isRecord(native.body)) {
      markNested(markSource(key === undefined ? native.body : getOwn(native.body, key), source));
    }
  }
}

function share(request: ViewRequest): MaybePromise<void> {
  const { body, stage, environment, parsers } = request;
  // One that no parser is for is left unread, since the app may be about to read it.
  if (!environment.negotiator.selectParser(request, parsers) && body.bytes?.length !== 0) {
    throw new UnsupportedMediaType(request.contentType);
  }
  negotiate(request, { isOptional: true });
  // Not through `data`, which would keep it, and so miss a `req.body` that a guard replaces.
  const parsed = request.arrival?.parsed;
  if (parsed) return show(request, parsed.data);
  if (stage === 'admitted' || request.isAuthenticated()) return after(body.data(), (data) => show(request, data));
  return body.dataSoFar().then(({ data, isWhole }) => {
    if (!isWhole) paused.set(request, () => addFiles(request, data as Data));
    return show(request, data);
  });
}

function show(request: ViewRequest, data: unknown): MaybePromise<void> {
  const { native, body, acceptedRenderer, route } = request;
  const source = sourceOf(data);
  if (body.isShared && (typeof data !== 'object' || data === null)) {
    throw new ParseError('JSON parse error - expected an object or a list.');
  }
  shared.set(request, { source });
  // What Nest would have parsed stays as the app's middleware has left it, unless it is the browsable API's own form.
  const isPiped = Boolean(route.pipedKeys?.length);
  if (body.isShared && (!source || (!acceptedRenderer.isBrowsable && !isPiped))) return undefined;
  return after(shaped(request, body.isShared ? native.body : data, source), (fields) => void (native.body = fields));
}

/** Keys are nested now, so that no other spelling of a field can undo what a guard does to it. */
async function shaped(request: ViewRequest, data: unknown, source: TextSource | undefined): Promise<unknown> {
  const { endpoint, route, method } = request;
  const form = endpoint.bodyForm;
  const binding = new Binding({ request, partial: method === 'PATCH' }, source);
  if (!form) {
    return source === 'form' && isRecord(data)
      ? nestKeys(data, binding.limits, { dots: Boolean(route.pipedKeys?.length) })
      : data;
  }
  const nested = await prepare(data, form, binding);
  // The app's `ValidationPipe` expects JSON's types. A `FormPipe` types text itself.
  return source && isRecord(nested) && !route.pipedKeys?.includes(undefined)
    ? typeTextDeeply(nested, form, binding)
    : nested;
}

/** The guards have seen `seen`, and a field that comes after it would go round them. */
async function addFiles(request: ViewRequest, seen: Data): Promise<void> {
  const whole = (await request.data()) as Data;
  const fields = request.native.body as Data;
  const itemsAt = (data: Data, key: string): unknown[] => [getOwn(data, key) ?? []].flat();
  for (const key of Object.keys(whole)) {
    const [before, all] = [itemsAt(seen, key), itemsAt(whole, key)];
    if (all.length === before.length) continue;
    const isUntouched = before.length > 0 || !Object.hasOwn(fields, key.replace(/\[\]$/, ''));
    if (!isUntouched || !all.every((item) => item instanceof Upload) || !/^[\w-]+(?:\[\])?$/.test(key)) {
      throw new UnsupportedMediaType(
        '',
        `The field "${key}" comes after a large file. Send the fields first, and then the files.`,
      );
    }
    const added = await shaped(request, { [key]: whole[key] }, 'form');
    const name = key.replace(/\[\]$/, '');
    setOwn(fields, name, getOwn(added as Data, name));
  }
}
