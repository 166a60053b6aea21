import { isSafeMethod } from '../authentication/same-site.js';
import type { RestRequest } from '../http/request.js';
import type { Permission } from './permission.js';

/**
 * Allows every request, whether or not it is authenticated.
 *
 * @example
 * ```ts
 * ﻿@﻿ApiController('articles')
 * ﻿@﻿UsePermissions(AllowAny) // This replaces the module's permissions.
 * class PublicArticlesController extends ModelViewSet(ArticleSerializer, { actions: ['list', 'retrieve'] }) {}
 * ```
 */
export class AllowAny implements Permission {
  hasPermission(_request: RestRequest): boolean {
    return true;
  }
}

/**
 * Allows only authenticated requests.
 *
 * @example
 * ```ts
 * RestFrameworkModule.forRoot({ authenticators: [BearerTokens], permissions: [IsAuthenticated] });
 * ```
 */
export class IsAuthenticated implements Permission {
  hasPermission(request: RestRequest): boolean {
    return request.isAuthenticated();
  }
}

/**
 * Allows GET, HEAD and OPTIONS for everyone, and other methods only for authenticated users.
 *
 * @example
 * ```ts
 * RestFrameworkModule.forRoot({ authenticators: [BearerTokens], permissions: [IsAuthenticatedOrReadOnly] });
 * ```
 */
export class IsAuthenticatedOrReadOnly implements Permission {
  hasPermission(request: RestRequest): boolean {
    return isSafeMethod(request.method) || request.isAuthenticated();
  }
}

/**
 * Allows only administrators, as decided by the module's `users.isAdmin` option.
 *
 * @example
 * ```ts
 * ﻿@﻿ApiController('users')
 * ﻿@﻿UsePermissions(IsAdminUser)
 * class UsersController extends ModelViewSet(UserSerializer) {}
 * ```
 */
export class IsAdminUser implements Permission {
  hasPermission(request: RestRequest): boolean {
    return request.isAuthenticated() && request.environment.users.isAdmin(request.user);
  }
}
