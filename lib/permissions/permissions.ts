import { isSafeMethod } from '../authentication/same-site.js';
import type { RestRequest } from '../http/request.js';
import type { Permission } from './permission.js';

/** Allows every request, whether or not it is authenticated. */
export class AllowAny implements Permission {
  hasPermission(_request: RestRequest): boolean {
    return true;
  }
}

/** Allows only authenticated requests. */
export class IsAuthenticated implements Permission {
  hasPermission(request: RestRequest): boolean {
    return request.isAuthenticated();
  }
}

/** Allows GET, HEAD and OPTIONS for everyone, and other methods only for authenticated users. */
export class IsAuthenticatedOrReadOnly implements Permission {
  hasPermission(request: RestRequest): boolean {
    return isSafeMethod(request.method) || request.isAuthenticated();
  }
}

/** Allows only administrators, as decided by the module's `users.isAdmin` option. */
export class IsAdminUser implements Permission {
  hasPermission(request: RestRequest): boolean {
    return request.isAuthenticated() && request.environment.users.isAdmin(request.user);
  }
}
