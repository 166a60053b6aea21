import { after, firstResult, type MaybePromise } from '../http/maybe-promise.js';
import type { RestRequest } from '../http/request.js';
import type { Permission, PermissionRef } from './permission.js';

/**
 * The outcome of evaluating a permission.
 *
 * - `dependsOnObject`: the request passed, but the permission also has an object check and there is no object yet.
 * - `invalid`: a check returned something other than a boolean. Access is denied, even under `not()`.
 */
type Verdict = 'allowed' | 'denied' | 'dependsOnObject' | 'invalid';

interface Evaluation {
  readonly verdict: Verdict;
  readonly message?: string;
}

type Operator = 'anyOf' | 'allOf' | 'not';

/**
 * The object whose permissions are being checked, or undefined when only the request is checked. The object is wrapped
 * because it may itself be undefined.
 */
export type PermissionTarget = { readonly object: unknown } | undefined;

const NEGATIONS: Record<Verdict, Verdict> = {
  allowed: 'denied',
  denied: 'allowed',
  dependsOnObject: 'dependsOnObject',
  invalid: 'invalid',
};

// A combination's verdict is the first one in its list that any operand has. As soon as an operand has the verdict at
// the head of the list, the remaining operands are skipped.
const PRECEDENCE = {
  anyOf: ['allowed', 'dependsOnObject', 'invalid', 'denied'],
  allOf: ['denied', 'invalid', 'dependsOnObject', 'allowed'],
} as const;

/** The permission that `anyOf`, `allOf` and `not` return. */
export class Combination implements Permission {
  constructor(
    readonly operator: Operator,
    readonly operands: readonly PermissionRef[],
  ) {
    if (operands.length === 0) throw new Error(`${operator}() needs at least one permission.`);
  }

  async hasPermission(request: RestRequest): Promise<boolean> {
    return grantsAccess(await this.evaluate(request, undefined));
  }

  async hasObjectPermission(request: RestRequest, object: unknown): Promise<boolean> {
    return grantsAccess(await this.evaluate(request, { object }));
  }

  async evaluate(request: RestRequest, subject: PermissionTarget): Promise<Evaluation> {
    const evaluations: Evaluation[] = [];
    for (const operand of this.operands) {
      // A running app has already instantiated the operands. An operand is still a class only in a unit test.
      const evaluation = await evaluate(typeof operand === 'function' ? new operand() : operand, request, subject);
      if (this.operator === 'not') return { verdict: NEGATIONS[evaluation.verdict] };
      if (evaluation.verdict === PRECEDENCE[this.operator][0]) return evaluation;
      evaluations.push(evaluation);
    }
    const order = PRECEDENCE[this.operator as 'anyOf' | 'allOf'];
    return {
      verdict: order.find((verdict) => evaluations.some((evaluation) => evaluation.verdict === verdict)) ?? 'invalid',
      message: evaluations.find(({ message }) => message !== undefined)?.message,
    };
  }
}

function grantsAccess({ verdict }: Evaluation): boolean {
  return verdict === 'allowed' || verdict === 'dependsOnObject';
}

/** Evaluates `hasPermission` and then `hasObjectPermission`, and combines them into one verdict. */
async function evaluate(permission: Permission, request: RestRequest, subject: PermissionTarget): Promise<Evaluation> {
  if (permission instanceof Combination) return permission.evaluate(request, subject);
  let result: unknown = permission.hasPermission ? await permission.hasPermission(request) : true;
  if (result === true && permission.hasObjectPermission) {
    if (!subject) return { verdict: 'dependsOnObject' };
    result = await permission.hasObjectPermission(request, subject.object as never);
  }
  if (result === true) return { verdict: 'allowed' };
  return { verdict: result === false ? 'denied' : 'invalid', message: permission.message };
}

/**
 * Finds the first permission that denies the request or, if `subject` is given, that object. Returns an object with the
 * permission's message, or undefined if all of them allow access.
 */
export function findDenial(
  permissions: readonly Permission[],
  request: RestRequest,
  subject?: PermissionTarget,
): MaybePromise<{ readonly message?: string } | undefined> {
  return firstResult<Permission, { readonly message?: string }>(permissions, (permission) => {
    if (permission instanceof Combination) {
      return permission
        .evaluate(request, subject)
        .then((evaluation) => (grantsAccess(evaluation) ? undefined : evaluation));
    }
    const result = subject
      ? !permission.hasObjectPermission || permission.hasObjectPermission(request, subject.object as never)
      : !permission.hasPermission || permission.hasPermission(request);
    return after(result, (value: unknown) => (value === true ? undefined : permission));
  });
}

/**
 * Allows access if at least one of the permissions does. The same permission must pass both `hasPermission` and
 * `hasObjectPermission`.
 *
 * @example
 * ```ts
 * ﻿@﻿ApiController('articles')
 * ﻿@﻿UsePermissions(IsAuthenticated, anyOf(IsAdminUser, IsUnlocked))
 * class ArticlesController extends ModelViewSet(ArticleSerializer) {}
 * ```
 */
export function anyOf(...permissions: PermissionRef[]): Required<Omit<Permission<unknown>, 'message'>> {
  return new Combination('anyOf', permissions);
}

/**
 * Allows access only if all of the permissions do.
 *
 * @example
 * ```ts
 * // Administrators may edit any article, and other authenticated users only an unlocked one.
 * const mayEdit = anyOf(IsAdminUser, allOf(IsAuthenticated, IsUnlocked));
 * ```
 */
export function allOf(...permissions: PermissionRef[]): Required<Omit<Permission<unknown>, 'message'>> {
  return new Combination('allOf', permissions);
}

/**
 * Allows access if the permission denies it. The permission's `hasPermission` and `hasObjectPermission` are negated
 * together, so access is allowed if either returns false.
 *
 * @example
 * ```ts
 * ﻿@﻿ApiController('sign-up')
 * ﻿@﻿UsePermissions(not(IsAuthenticated))
 * class SignUpController extends ModelViewSet(UserSerializer, { actions: ['create'] }) {}
 * ```
 */
export function not(permission: PermissionRef): Required<Omit<Permission<unknown>, 'message'>> {
  return new Combination('not', [permission]);
}
