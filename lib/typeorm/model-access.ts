import type { Type } from '@nestjs/common';
import type { FindOptionsWhere, ObjectLiteral } from 'typeorm';
import {
  createModelAccess,
  type BaseModelAccess,
  type BaseModelAccessWithParent,
  type ModelAccessOptions,
  type ToOneKeys,
} from '../models/rules/model-access.js';

/** A rule's `where`. An entry of a list may be true or false, which match every row and no row. */
type RuleWhere<Entity> = FindOptionsWhere<Entity> | (FindOptionsWhere<Entity> | boolean)[];

/**
 * Returns a base class for the access rules of a TypeORM entity. List the class in the module's `access` option. Each
 * rule returns a `where`, true for every row, or false for none.
 *
 * @example
 * ```ts
 * class ArticleAccess extends ModelAccess(Article) {
 *   read() {
 *     return true;
 *   }
 *
 *   write(request: RestRequest) {
 *     return request.isAuthenticated() && { author: { id: request.user.id } };
 *   }
 * }
 * ```
 */
export function ModelAccess<Entity extends ObjectLiteral>(
  entity: Type<Entity>,
): abstract new () => BaseModelAccess<Entity, RuleWhere<Entity>>;
export function ModelAccess<Entity extends ObjectLiteral>(
  entity: Type<Entity>,
  options: ModelAccessOptions<ToOneKeys<Entity>>,
): abstract new () => BaseModelAccessWithParent<Entity, RuleWhere<Entity>>;
export function ModelAccess(entity: Type, options?: ModelAccessOptions): unknown {
  return createModelAccess(entity, options);
}
