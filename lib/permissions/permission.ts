import type { Type } from '@nestjs/common';
import type { RestRequest } from '../http/request.js';

/** Says whether a request may go on. Only `true` allows it. It needs at least one of the two methods. */
export interface Permission<Subject = never> {
  /** The `detail` of its failure. */
  readonly message?: string;
  hasPermission?(request: RestRequest): boolean | Promise<boolean>;
  /** Asked by `request.checkObjectPermissions(object)`, which viewsets call by themselves. */
  hasObjectPermission?(request: RestRequest, object: Subject): boolean | Promise<boolean>;
}

export type PermissionRef = Permission | Type<Permission>;
