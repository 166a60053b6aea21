import type { Type } from '@nestjs/common';
import type { RestRequest } from '../http/request.js';

/**
 * Decides whether a request is allowed. Implement at least one of the two methods. Any result other than `true` denies
 * the request.
 *
 * @example
 * ```ts
 * class IsUnlocked implements Permission {
 *   readonly message = 'This article is locked.';
 *
 *   hasObjectPermission(request: RestRequest, article: Article) {
 *     return request.method === 'GET' || !article.isLocked;
 *   }
 * }
 * ```
 */
export interface Permission<Subject = never> {
  /** The `detail` of the 403 response when this permission denies a request. */
  readonly message?: string;
  /** Checks the request before the handler runs. */
  hasPermission?(request: RestRequest): boolean | Promise<boolean>;
  /**
   * Checks access to one object. Viewsets run this check automatically. In any other view, call
   * `request.checkObjectPermissions(object)`.
   */
  hasObjectPermission?(request: RestRequest, object: Subject): boolean | Promise<boolean>;
}

/** A permission instance, or a permission class for the library to instantiate. */
export type PermissionRef = Permission | Type<Permission>;
