import type { NestInterceptor } from '@nestjs/common';
import { prepare } from '../forms/bind-form.js';
import { Binding } from '../forms/binding.js';
import { nestKeys } from '../forms/form-keys.js';
import { typeTextDeeply } from '../forms/typed-text.js';
import { ParseError } from '../http/exceptions.js';
import { isRecord } from '../http/records.js';
import { sourceOf, type TextSource } from '../http/text-source.js';
import { hasBody } from '../parsers/body-stream.js';
import { ViewRequest } from './view-request.js';

/** Gives `@Body()` the body in any of the view's formats, or raises its fault. It runs just before the pipes. */
export const bodyInterceptor: NestInterceptor = {
  async intercept(context, next) {
    const request = ViewRequest.require(context.getArgByIndex(0));
    if (hasBody(request.native) && !request.body.isTakenByApp) await fillBody(request);
    return next.handle();
  },
};

async function fillBody(request: ViewRequest): Promise<void> {
  const { native, body, acceptedRenderer } = request;
  const data = await request.data();
  const source = sourceOf(data);
  if (!body.isShared) {
    native.body = await typed(request, data, source);
  } else if (typeof data !== 'object' || data === null) {
    throw new ParseError('JSON parse error - expected an object or a list.');
  } else if (acceptedRenderer.isBrowsable) {
    // What Nest would have parsed stays as the app has left it, and is typed only for the browsable API's own form.
    native.body = await typed(request, native.body, source);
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
