/**
 * Supports Nest's `@Body()` on views, in every format that the view can parse. `req.body` is populated before the first
 * of the app's guards or interceptors runs, so that they see the same fields that the handler will receive.
 */

import { normalizeInput } from '../forms/bind-form.js';
import { Binding } from '../forms/core/binding.js';
import { nestKeys } from '../forms/input/form-keys.js';
import { coerceTextDeeply } from '../forms/input/coerce.js';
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

/** The error from reading or parsing each body. It is thrown only after the request has been authorized. */
const bodyErrors = new WeakMap<ViewRequest, unknown>();
/** For each multipart body whose parser is paused at a large file, the function that reads the rest. */
const paused = new WeakMap<ViewRequest, () => Promise<void>>();
/** The requests whose `req.body` has been populated, with the kind of text that their values came from, if any. */
const populated = new WeakMap<ViewRequest, { readonly source: TextSource | undefined }>();

/**
 * Called at the end of steps 1 to 3 of `cycle.ts`. Populates `req.body` if the first of the app's guards or
 * interceptors runs next. An error is kept for `finalizeBody`, so that a 401 or a 403 takes precedence over it.
 */
export function populateBody(request: ViewRequest): MaybePromise<void> {
  const { route, native, stage } = request;
  if (!route.bodyConsumers || !hasBody(native) || !serves(route, native.method)) return undefined;
  const resume = stage === 'authorized' ? paused.get(request) : undefined;
  const { populateAfter, readsUploads } = route.bodyConsumers();
  if (!resume && (stage !== populateAfter || request.body.wasReadByApp)) return undefined;
  if (readsUploads && parseHeaderValue(request.contentType).value.startsWith('multipart/')) return undefined;
  return orElse(resume ?? (() => parseIntoNativeBody(request)), (error) => {
    bodyErrors.set(request, error);
    native.body ??= {};
  });
}

/**
 * Called just before the pipes. Throws the body's error if there was one, and marks text values so that a `FormPipe`
 * converts them.
 */
export async function finalizeBody(request: ViewRequest): Promise<void> {
  const { native, route, body } = request;
  if (!hasBody(native) || body.wasReadByApp) return;
  if (bodyErrors.has(request)) throw bodyErrors.get(request);
  if (!populated.has(request)) {
    // An enhancer that seemed to read uploads did not read the body. Parsing it now would overwrite the values that the
    // enhancer or a guard has put in `req.body`.
    if (isRecord(native.body) && Object.keys(native.body).length > 0) {
      throw new UnsupportedMediaType(request.contentType);
    }
    await parseIntoNativeBody(request);
  }
  // The view's own parser may still reject a body that the built-in parser accepted.
  if (body.wasParsedEarly) await request.data();
  const { source } = populated.get(request) ?? {};
  for (const key of route.pipedKeys ?? []) {
    if (source && isRecord(native.body)) {
      markNested(markSource(key === undefined ? native.body : getOwn(native.body, key), source));
    }
  }
}

function parseIntoNativeBody(request: ViewRequest): MaybePromise<void> {
  const { body, stage, environment, parsers } = request;
  // A body that no parser supports is left unread, because the app may be about to read it.
  if (!environment.negotiator.selectParser(request, parsers) && body.bytes?.length !== 0) {
    throw new UnsupportedMediaType(request.contentType);
  }
  negotiate(request, { isOptional: true });
  // `body.data()` is avoided here, because it would cache the result and so miss a `req.body` that a guard replaces.
  const parsed = request.preRoute?.parsed;
  if (parsed) return assignNativeBody(request, parsed.data);
  if (stage === 'authorized' || request.isAuthenticated()) {
    return after(body.data(), (data) => assignNativeBody(request, data));
  }
  // An anonymous caller's large files are not stored until the request has been authorized.
  return body.dataUntilLargeFile().then(({ data, isWhole }) => {
    if (!isWhole) paused.set(request, () => addFiles(request, data as Data));
    return assignNativeBody(request, data);
  });
}

function assignNativeBody(request: ViewRequest, data: unknown): MaybePromise<void> {
  const { native, body, acceptedRenderer, route } = request;
  const source = sourceOf(data);
  if (body.wasParsedEarly && (typeof data !== 'object' || data === null)) {
    throw new ParseError('JSON parse error - expected an object or a list.');
  }
  populated.set(request, { source });
  // A body that Nest could have parsed stays as the app's middleware left it, unless it is a form that comes from the
  // browsable API or goes to a `FormPipe`.
  const isPiped = Boolean(route.pipedKeys?.length);
  if (body.wasParsedEarly && (!source || (!acceptedRenderer.isBrowsable && !isPiped))) return undefined;
  const fields = normalizeFields(request, body.wasParsedEarly ? native.body : data, source);
  return after(fields, (normalized) => {
    native.body = normalized;
  });
}

/**
 * Turns flat keys such as `a[b]` into nested objects, and converts text to the fields' types. This happens before the
 * guards run, so that a client can't use an alias of a field's name to undo a guard's change to that field.
 */
async function normalizeFields(request: ViewRequest, data: unknown, source: TextSource | undefined): Promise<unknown> {
  const { endpoint, route, method } = request;
  const form = endpoint.bodyForm;
  const binding = new Binding({ request, partial: method === 'PATCH' }, source);
  if (!form) {
    return source === 'form' && isRecord(data)
      ? nestKeys(data, binding.limits, { dots: Boolean(route.pipedKeys?.length) })
      : data;
  }
  const nested = await normalizeInput(data, form, binding);
  // The app's `ValidationPipe` expects JSON types, whereas a `FormPipe` converts text itself.
  return source && isRecord(nested) && !route.pipedKeys?.includes(undefined)
    ? coerceTextDeeply(nested, form, binding)
    : nested;
}

/**
 * Reads the rest of a paused multipart body, and adds its files to `req.body`. The guards have seen only
 * `seenByGuards`, so any later part that is not a file is rejected: it would bypass them.
 */
async function addFiles(request: ViewRequest, seenByGuards: Data): Promise<void> {
  const whole = (await request.data()) as Data;
  const fields = request.native.body as Data;
  for (const key of Object.keys(whole)) {
    const seenItems = itemsAt(seenByGuards, key);
    const allItems = itemsAt(whole, key);
    if (allItems.length === seenItems.length) continue;

    const name = key.replace(/\[\]$/, '');
    const overwritesField = seenItems.length === 0 && Object.hasOwn(fields, name);
    const isTopLevelKey = /^[\w-]+(?:\[\])?$/.test(key);
    if (overwritesField || !isTopLevelKey || !allItems.every((item) => item instanceof Upload)) {
      throw new UnsupportedMediaType(
        '',
        `The field "${key}" comes after a large file. Send the fields first, and then the files.`,
      );
    }
    const added = await normalizeFields(request, { [key]: whole[key] }, 'form');
    setOwn(fields, name, getOwn(added as Data, name));
  }
}

function itemsAt(data: Data, key: string): unknown[] {
  return [getOwn(data, key) ?? []].flat();
}
