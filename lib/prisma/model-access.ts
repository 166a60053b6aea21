import {
  createModelAccess,
  type BaseModelAccess,
  type BaseModelAccessWithParent,
  type ModelAccessOptions,
  type ToOneKeys,
} from '../models/rules/model-access.js';
import type { PrismaModel } from './schema/schema-metadata.js';

type RelationOperator = 'is' | 'isNot' | 'some' | 'every' | 'none';

/** A Prisma `where` in which the filter of a relation, or an operand of `AND`, `OR` or `NOT`, may also be false. */
type WhereOrFalse<Where> = Where extends readonly (infer Operand)[]
  ? (WhereOrFalse<Operand> | false)[]
  : Where extends object
    ? { [Key in keyof Where]: HoldsWhere<Key, Where[Key]> extends true ? WhereOrFalse<Where[Key]> | false : Where[Key] }
    : Where;

/** Whether a property of a `where` is an operator or a relation, as opposed to a column. */
type HoldsWhere<Key, Value> = Key extends RelationOperator | 'AND' | 'OR' | 'NOT'
  ? true
  : [(Value extends object ? keyof Value : never) & RelationOperator] extends [never]
    ? false
    : true;

/** A rule's `where`. An entry of a list may be true or false, which match every row and no row. */
type RuleWhere<Where> = Where | WhereOrFalse<Where> | (Where | WhereOrFalse<Where> | boolean)[];

/**
 * Returns a base class for the access rules of a Prisma model. List the class in the module's `access` option. Each
 * rule returns a `where`, true for every row, or false for none. Import `model` from the output of the
 * `nestjs-rest-framework-prisma` generator.
 *
 * @example
 * ```ts
 * class PostAccess extends ModelAccess(Post) {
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
export function ModelAccess<Shape, Wheres extends { readonly own: unknown }>(
  model: PrismaModel<Shape, unknown, Wheres>,
): abstract new () => BaseModelAccess<Shape, RuleWhere<Wheres['own']>>;
export function ModelAccess<Shape, Wheres extends { readonly own: unknown }>(
  model: PrismaModel<Shape, unknown, Wheres>,
  options: ModelAccessOptions<ToOneKeys<Shape>>,
): abstract new () => BaseModelAccessWithParent<Shape, RuleWhere<Wheres['own']>>;
export function ModelAccess(model: PrismaModel, options?: ModelAccessOptions): unknown {
  if (model && !model.schema) {
    throw new Error(
      "ModelAccess needs a model that nestjs-rest-framework-prisma generated. Import the model from that generator's output, not from the Prisma client.",
    );
  }
  return createModelAccess(model, options);
}
