import type { CanActivate, ExecutionContext } from '@nestjs/common';
import type { MaybePromise } from '../http/maybe-promise.js';
import { authorizeRequest } from './cycle.js';
import { runAsGuard } from './error-handling.js';
import { ViewRequest } from './view-request.js';

/** Runs step 3 of `cycle.ts`. It is the last guard on each view's route, so it runs after all of the app's guards. */
export class AuthorizationGuard implements CanActivate {
  canActivate(context: ExecutionContext): MaybePromise<boolean> {
    return runAsGuard(ViewRequest.require(context.getArgByIndex(0)), authorizeRequest);
  }
}
