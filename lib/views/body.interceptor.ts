import type { NestInterceptor } from '@nestjs/common';
import { unflatten } from '../forms/bind-form.js';
import { Binding } from '../forms/binding.js';
import { nestKeys } from '../forms/form-keys.js';
import { typeTextDeeply } from '../forms/typed-text.js';
import { isRecord } from '../http/records.js';
import { sourceOf } from '../http/text-source.js';
import { hasBody } from '../parsers/body-stream.js';
import { ViewRequest } from './view-request.js';

/** Gives `@Body()` the body in any of the view's formats, or raises its fault. It runs just before the pipes. */
export const bodyInterceptor: NestInterceptor = {
  async intercept(context, next) {
    const request = ViewRequest.require(context.getArgByIndex(0));
    const { native, body, acceptedRenderer } = request;
    if (hasBody(native) && !body.isTakenByApp) {
      const data = await request.data();
      // What Nest would have parsed stays as Nest gives it, unless it comes from the browsable API's own form.
      if (native.body === undefined || (acceptedRenderer.format === 'api' && sourceOf(data))) {
        native.body = toBody(request, data);
      }
    }
    return next.handle();
  },
};

/** The app's `ValidationPipe` expects JSON's types, so text is typed by the DTO first. */
function toBody({ endpoint, method }: ViewRequest, data: unknown): unknown {
  const source = sourceOf(data);
  if (!source || !isRecord(data)) return data;
  if (!endpoint.bodyForm) return source === 'form' ? nestKeys(data, { dots: false }) : data;
  const nested = source === 'form' ? unflatten(data) : data;
  return isRecord(nested)
    ? typeTextDeeply(nested, endpoint.bodyForm, new Binding({ partial: method === 'PATCH' }, source))
    : nested;
}
