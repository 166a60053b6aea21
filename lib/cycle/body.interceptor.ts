import type { CallHandler, ExecutionContext, NestInterceptor } from '@nestjs/common';
import type { Observable } from 'rxjs';
import { finalizeBody } from './populate-body.js';
import { isAuthorized, ViewRequest } from './view-request.js';
import { skippedStepError } from './skipped-step.js';

/**
 * The last interceptor on a view that has `@Body()`. It runs just before the pipes, and rejects the request if the body
 * could not be read or parsed.
 */
export class BodyInterceptor implements NestInterceptor {
  async intercept(context: ExecutionContext, next: CallHandler): Promise<Observable<unknown>> {
    const request = ViewRequest.require(context.getArgByIndex(0));
    if (!isAuthorized(request)) {
      throw skippedStepError('A request reached its @Body() parameter without being authorized');
    }
    await finalizeBody(request);
    request.stage = 'bodyReady';
    return next.handle();
  }
}
