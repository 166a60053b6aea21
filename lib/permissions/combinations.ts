import { after, firstResult, type MaybePromise } from '../http/maybe-promise.js';
import type { RestRequest } from '../http/request.js';
import type { Permission, PermissionRef } from './permission.js';

/**
 * `depends` is a pass that an object could still overturn. `broken` is an answer that was neither true nor false:
 * it refuses, and negating it refuses too.
 */
type Verdict = 'allows' | 'refuses' | 'depends' | 'broken';

interface Judgement {
  readonly verdict: Verdict;
  readonly message?: string;
}

type Operator = 'anyOf' | 'allOf' | 'not';

/** Present when the question is about an object, which may itself be undefined. */
export type Subject = { readonly object: unknown } | undefined;

const NEGATIONS = { allows: 'refuses', refuses: 'allows', depends: 'depends', broken: 'broken' } as const;

// The first verdict settles the matter at once; of the others, the earlier one wins.
const PRECEDENCE = {
  anyOf: ['allows', 'depends', 'broken', 'refuses'],
  allOf: ['refuses', 'broken', 'depends', 'allows'],
} as const;

export class Combination implements Permission {
  constructor(
    readonly operator: Operator,
    readonly operands: readonly PermissionRef[],
  ) {
    if (operands.length === 0) throw new Error(`${operator}() needs at least one permission.`);
  }

  async hasPermission(request: RestRequest): Promise<boolean> {
    return passes(await this.judge(request, undefined));
  }

  async hasObjectPermission(request: RestRequest, object: unknown): Promise<boolean> {
    return passes(await this.judge(request, { object }));
  }

  async judge(request: RestRequest, subject: Subject): Promise<Judgement> {
    const judgements: Judgement[] = [];
    for (const operand of this.operands) {
      // An app has built its operands by now; a class is still here only in a unit test.
      const judgement = await judge(typeof operand === 'function' ? new operand() : operand, request, subject);
      if (this.operator === 'not') return { verdict: NEGATIONS[judgement.verdict] };
      if (judgement.verdict === PRECEDENCE[this.operator][0]) return judgement;
      judgements.push(judgement);
    }
    const order = PRECEDENCE[this.operator as 'anyOf' | 'allOf'];
    return {
      verdict: order.find((verdict) => judgements.some((each) => each.verdict === verdict)) ?? 'broken',
      message: judgements.find(({ message }) => message !== undefined)?.message,
    };
  }
}

function passes({ verdict }: Judgement): boolean {
  return verdict === 'allows' || verdict === 'depends';
}

/** Both of a permission's checks, as one verdict. */
async function judge(permission: Permission, request: RestRequest, subject: Subject): Promise<Judgement> {
  if (permission instanceof Combination) return permission.judge(request, subject);
  let answer: unknown = permission.hasPermission ? await permission.hasPermission(request) : true;
  if (answer === true && permission.hasObjectPermission) {
    if (!subject) return { verdict: 'depends' };
    answer = await permission.hasObjectPermission(request, subject.object as never);
  }
  if (answer === true) return { verdict: 'allows' };
  return { verdict: answer === false ? 'refuses' : 'broken', message: permission.message };
}

/** The first failure among a view's permissions, of the request or, if there is a subject, of that object. */
export function findDenial(
  permissions: readonly Permission[],
  request: RestRequest,
  subject?: Subject,
): MaybePromise<{ readonly message?: string } | undefined> {
  return firstResult<Permission, { readonly message?: string }>(permissions, (permission) => {
    if (permission instanceof Combination) {
      return permission.judge(request, subject).then((judgement) => (passes(judgement) ? undefined : judgement));
    }
    const answer = subject
      ? !permission.hasObjectPermission || permission.hasObjectPermission(request, subject.object as never)
      : !permission.hasPermission || permission.hasPermission(request);
    return after(answer, (settled: unknown) => (settled === true ? undefined : permission));
  });
}

/** Allows what one of them allows. That one must pass both of its checks. */
export function anyOf(...permissions: PermissionRef[]): Required<Omit<Permission<unknown>, 'message'>> {
  return new Combination('anyOf', permissions);
}

/** Allows what all of them allow. */
export function allOf(...permissions: PermissionRef[]): Required<Omit<Permission<unknown>, 'message'>> {
  return new Combination('allOf', permissions);
}

/** Allows what it refuses, taking both of its checks together. */
export function not(permission: PermissionRef): Required<Omit<Permission<unknown>, 'message'>> {
  return new Combination('not', [permission]);
}
