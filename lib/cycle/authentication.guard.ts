import type { CanActivate, ExecutionContext } from '@nestjs/common';
import type { MaybePromise } from '../http/maybe-promise.js';
import { identify } from './cycle.js';
import { pass } from './error-handling.js';
import { ViewRequest } from './view-request.js';

/** The first guard of a controller that has views, which may have plain routes too. */
export class IdentityGuard implements CanActivate {
  canActivate(context: ExecutionContext): MaybePromise<boolean> {
    const request = ViewRequest.find(context.getArgByIndex(0));
    return request?.stage !== 'opened' || !request.endpoint.handler.isView || pass(request, identify);
  }
}
