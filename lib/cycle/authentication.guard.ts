import type { CanActivate, ExecutionContext } from '@nestjs/common';
import type { MaybePromise } from '../http/maybe-promise.js';
import { authenticateRequest } from './cycle.js';
import { runAsGuard } from './error-handling.js';
import { ViewRequest } from './view-request.js';

/**
 * Runs step 2 of `cycle.ts`. It is the first guard on each controller that has views. Such a controller may also have
 * plain routes, whose requests the guard lets through.
 */
export class AuthenticationGuard implements CanActivate {
  canActivate(context: ExecutionContext): MaybePromise<boolean> {
    const request = ViewRequest.find(context.getArgByIndex(0));
    if (request?.stage !== 'opened' || !request.endpoint.handler.isView) return true;
    return runAsGuard(request, authenticateRequest);
  }
}
