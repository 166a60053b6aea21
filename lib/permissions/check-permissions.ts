import { after, type MaybePromise } from '../http/maybe-promise.js';
import { NotAuthenticated, PermissionDenied } from '../http/exceptions.js';
import type { RestRequest } from '../http/request.js';
import { findDenial, type Subject } from './combinations.js';
import type { Permission } from './permission.js';

/** Throws unless every permission allows the request or, if there is a subject, that object. */
export function checkPermissions(
  permissions: readonly Permission[],
  request: RestRequest,
  subject?: Subject,
): MaybePromise<void> {
  return after(findDenial(permissions, request, subject), (failure) => {
    if (!failure) return;
    const couldSignIn = request.authenticators.length > 0 && !request.isAuthenticated();
    throw couldSignIn ? new NotAuthenticated() : new PermissionDenied(failure.message);
  });
}
