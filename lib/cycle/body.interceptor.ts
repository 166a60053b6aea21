import type { CallHandler, ExecutionContext, NestInterceptor } from '@nestjs/common';
import type { Observable } from 'rxjs';
import { prepare } from '../forms/bind-form.js';
import { Binding } from '../forms/binding.js';
import { nestKeys } from '../forms/form-keys.js';
import { typeTextDeeply } from '../forms/typed-text.js';
import { ParseError } from '../http/exceptions.js';
import { getOwn, isRecord } from '../http/records.js';
import { markSource, sourceOf, type TextSource } from '../http/text-source.js';
import { hasBody } from '../parsers/body-stream.js';
import { isAdmitted, ViewRequest } from './view-request.js';
import { outOfOrder } from './wiring.js';

/** Gives `@Body()` the body in any of the view's formats, or raises its fault. It runs just before the pipes. */
export class BodyInterceptor implements NestInterceptor {
  async intercept(context: ExecutionContext, next: CallHandler): Promise<Observable<unknown>> {
    const request = ViewRequest.require(context.getArgByIndex(0));
    if (!isAdmitted(request)) throw outOfOrder('A request came to its body without being admitted');
    if (hasBody(request.native) && !request.body.isTakenByApp) await fillBody(request);
    request.stage = 'filled';
    return next.handle();
  }
}

async function fillBody(request: ViewRequest): Promise<void> {
  const { native, body, acceptedRenderer, route } = request;
  const data = await request.data();
  const source = sourceOf(data);
  if (body.isShared && (typeof data !== 'object' || data === null)) {
    throw new ParseError('JSON parse error - expected an object or a list.');
  }
  // What Nest would have parsed stays as the app has left it, and is typed only for the browsable API's own form.
  if (!body.isShared) native.body = data;
  const isTyping = !route.pipedKeys?.includes(undefined) && (!body.isShared || acceptedRenderer.isBrowsable);
  if (isTyping) native.body = await typed(request, native.body, source);

  // A `FormPipe` types text itself, once it is told that it has text.
  for (const key of route.pipedKeys ?? []) {
    if (source && isRecord(native.body)) markSource(key === undefined ? native.body : getOwn(native.body, key), source);
  }
}

/** The app's `ValidationPipe` expects JSON's types, so text is typed by the DTO first. */
async function typed(request: ViewRequest, data: unknown, source: TextSource | undefined): Promise<unknown> {
  const form = request.endpoint.bodyForm;
  const binding = new Binding({ request, partial: request.method === 'PATCH' }, source);
  if (!form) return source === 'form' && isRecord(data) ? nestKeys(data, binding.limits, { dots: false }) : data;
  const nested = await prepare(data, form, binding);
  return source && isRecord(nested) ? typeTextDeeply(nested, form, binding) : nested;
}
