import { isSafeMethod } from '../authentication/same-site.js';
import type { RestRequest } from '../http/request.js';
import type { Permission } from './permission.js';

export class AllowAny implements Permission {
  hasPermission(_request: RestRequest): boolean {
    return true;
  }
}

export class IsAuthenticated implements Permission {
  hasPermission(request: RestRequest): boolean {
    return request.isAuthenticated();
  }
}

/** Anyone may GET, HEAD and OPTIONS. */
export class IsAuthenticatedOrReadOnly implements Permission {
  hasPermission(request: RestRequest): boolean {
    return isSafeMethod(request.method) || request.isAuthenticated();
  }
}

/** Asks the module's `users.isAdmin`. */
export class IsAdminUser implements Permission {
  hasPermission(request: RestRequest): boolean {
    return request.isAuthenticated() && request.environment.users.isAdmin(request.user);
  }
}
