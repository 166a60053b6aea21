import type { CanActivate, ExecutionContext } from '@nestjs/common';
import type { MaybePromise } from '../http/maybe-promise.js';
import { admit } from './cycle.js';
import { pass } from './error-handling.js';
import { ViewRequest } from './view-request.js';

/** The last guard of a view. */
export class AdmissionGuard implements CanActivate {
  canActivate(context: ExecutionContext): MaybePromise<boolean> {
    return pass(ViewRequest.require(context.getArgByIndex(0)), admit);
  }
}
