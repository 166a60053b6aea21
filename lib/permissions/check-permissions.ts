import { after, type MaybePromise } from '../http/maybe-promise.js';
import { NotAuthenticated, PermissionDenied } from '../http/exceptions.js';
import type { RestRequest } from '../http/request.js';
import { findDenial, type PermissionTarget } from './combinations.js';
import type { Permission } from './permission.js';

/**
 * Checks the permissions for the request or, if `subject` is given, for that object. If one denies access, this throws
 * `NotAuthenticated` when the request is anonymous and the view has authenticators, and `PermissionDenied` otherwise.
 */
export function checkPermissions(
  permissions: readonly Permission[],
  request: RestRequest,
  subject?: PermissionTarget,
): MaybePromise<void> {
  return after(findDenial(permissions, request, subject), (denial) => {
    if (!denial) return;
    const couldSignIn = request.authenticators.length > 0 && !request.isAuthenticated();
    throw couldSignIn ? new NotAuthenticated() : new PermissionDenied(denial.message);
  });
}
