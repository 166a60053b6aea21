import type { CallHandler, ExecutionContext, NestInterceptor } from '@nestjs/common';
import type { Observable } from 'rxjs';
import { settleBody } from './populate-body.js';
import { isAdmitted, ViewRequest } from './view-request.js';
import { outOfOrder } from './route-binding.js';

/** Runs just before the pipes of a route that has `@Body()`, which it stops if the body could not be read. */
export class BodyInterceptor implements NestInterceptor {
  async intercept(context: ExecutionContext, next: CallHandler): Promise<Observable<unknown>> {
    const request = ViewRequest.require(context.getArgByIndex(0));
    if (!isAdmitted(request)) throw outOfOrder('A request came to its body without being admitted');
    await settleBody(request);
    request.stage = 'filled';
    return next.handle();
  }
}
