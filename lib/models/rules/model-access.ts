/**
 * The classes that an app extends to declare a model's access rules. Each ORM's folder adds the types of its `where`.
 */

import type { AccessPolicy } from '../../endpoints/settings.js';
import type { Data } from '../../http/records.js';
import type { RestRequest } from '../../http/request.js';

/**
 * The result of a rule: a `where` of the ORM for the rows that it allows, true for every row, or false for none. A rule
 * may also return a promise of one of those.
 */
export type RuleResult<Where> = Where | boolean | Promise<Where | boolean>;

/** The rules for one column or relation. Each selects the rows in which the caller may use that field. */
export interface FieldRules<Where> {
  /** The rows in which the field is sent. By default it is sent in every row that the caller may read. */
  readonly read?: (request: RestRequest) => RuleResult<Where>;
  /** The rows in which a client may set the field. The default is `read`. */
  readonly write?: (request: RestRequest) => RuleResult<Where>;
}

/** The names of the properties of `T` that may be to-one relations: those that hold one object. */
export type ToOneKeys<T> = {
  [Key in keyof T]-?: NonNullable<T[Key]> extends Function | Date | readonly unknown[]
    ? never
    : NonNullable<T[Key]> extends object
      ? Key
      : never;
}[keyof T] &
  string;

/**
 * A property of `T` or of an embedded object, up to three levels deep. The paths are all listed, because with a pattern
 * among its keys a type would accept any misspelt name.
 */
type FieldPath<T> =
  | (keyof T & string)
  | { [Key in ToOneKeys<T>]: `${Key}.${TwoLevelPath<NonNullable<T[Key]>>}` }[ToOneKeys<T>];

type TwoLevelPath<T> =
  | (keyof T & string)
  | { [Key in ToOneKeys<T>]: `${Key}.${keyof NonNullable<T[Key]> & string}` }[ToOneKeys<T>];

/** The options of `ModelAccess`. */
export interface ModelAccessOptions<Parent extends string = string> {
  /**
   * A to-one relation. A row can then be read or written only if the related row can be read. `read` defaults to true,
   * and `write` to whether the caller may update the related row.
   */
  readonly parent: Parent;
}

/** What a class or an object in the module's `access` option has been declared for. */
export interface AccessSubject {
  /** The entity classes or the generated Prisma models. */
  readonly models: readonly object[];
  readonly parent?: string;
  readonly isUnrestricted?: boolean;
}

/** The key of the `AccessSubject`. It is a symbol so that it can't clash with a member of an app's subclass. */
export const SUBJECT = Symbol('access subject');

/** Says who may do what with one model's rows. Create one by extending `ModelAccess(...)`. */
export abstract class BaseModelAccess<Shape, Where> {
  /** @internal */
  declare readonly [SUBJECT]: AccessSubject;

  /** The rules for single columns and relations. They apply in every serializer of the model. */
  readonly fields?: { readonly [Path in FieldPath<Shape>]?: FieldRules<Where> };

  /** Returns the rows that exist for this caller. Any other row is left out of every response, and is a 404. */
  abstract read(request: RestRequest): RuleResult<Where>;

  /** Returns the rows that this caller may write. It is the default of `create`, `update` and `delete`. */
  abstract write(request: RestRequest): RuleResult<Where>;

  /** Returns what a new row must match once it is saved. Otherwise the save is rolled back, and is a 403. */
  create(request: RestRequest): RuleResult<Where> {
    return this.write(request);
  }

  /** Returns the readable rows that this caller may change. Changing any other row is a 403. */
  update(request: RestRequest): RuleResult<Where> {
    return this.write(request);
  }

  /** Returns what a changed row must match once it is saved. The default is `update`. */
  updateTo(request: RestRequest): RuleResult<Where> {
    return this.update(request);
  }

  /** Returns the readable rows that this caller may delete. Deleting any other row is a 403. */
  delete(request: RestRequest): RuleResult<Where> {
    return this.write(request);
  }
}

/** The access rules of a model that has the `parent` option, for which every rule has a default. */
export abstract class BaseModelAccessWithParent<Shape, Where> extends BaseModelAccess<Shape, Where> {
  /** Returns the rows that exist for this caller, among those whose parent does. The default is all of them. */
  read(_request: RestRequest): RuleResult<Where> {
    return true;
  }

  /**
   * Returns the rows that this caller may write, among those whose parent they can read. By default they may write a
   * row if they may update its parent. That default is not a `where`, so your own rules can't call it.
   */
  write(_request: RestRequest): RuleResult<Where> {
    throw new Error(
      `A rule of ${this.constructor.name} has called the default write rule, which is not a where. Write its condition out, as in { ${this[SUBJECT].parent}: … }.`,
    );
  }
}

/** Implements `ModelAccess` for every ORM. */
export function createModelAccess(model: object | undefined, options: Partial<ModelAccessOptions> = {}): unknown {
  if (!model) throw new Error('ModelAccess was given undefined in place of a model. Look for a circular import.');
  const { parent } = options;
  const Base = parent === undefined ? BaseModelAccess : BaseModelAccessWithParent;
  abstract class DeclaredAccess extends Base<Data, unknown> {
    override readonly [SUBJECT]: AccessSubject = { models: [model as object], parent };
  }
  return DeclaredAccess;
}

/**
 * Declares that models need no access rules: every caller may read and write all of their rows, as far as the views'
 * permissions and scopes allow. List the result in the module's `access` option.
 *
 * @example
 * ```ts
 * RestFrameworkModule.forRoot({ access: [unrestricted(Article, User)] });
 * ```
 */
export function unrestricted(...models: readonly object[]): AccessPolicy {
  if (!models.every(Boolean)) {
    throw new Error('unrestricted was given undefined in place of a model. Look for a circular import.');
  }
  const policy = { [SUBJECT]: { models, isUnrestricted: true }, read: () => true, write: () => true };
  return policy;
}
