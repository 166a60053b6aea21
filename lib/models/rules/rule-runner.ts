import { AsyncLocalStorage } from 'node:async_hooks';
import { inspect } from 'node:util';
import { isThenable, Memo, type MaybePromise } from '../../http/maybe-promise.js';
import type { RestRequest } from '../../http/request.js';
import type { Condition } from '../adapter/query.js';
import { EVERY_ROW, NO_ROW } from '../query/conditions.js';
import type { Rule } from './model-rules.js';

/** One call of a rule. */
interface RuleCall {
  readonly rule: Rule;
  /** The rule's condition or error. It is undefined while the rule's synchronous part is running. */
  outcome?: Memo;
  isSettled: boolean;
  /** The calls whose results this one has asked for, as it does by reading through `storageFor`. */
  readonly awaited: Set<RuleCall>;
}

const runningCall = new AsyncLocalStorage<RuleCall>();
let unsettledCount = 0;

/** Calls the app's rules for one request, each at most once, and turns their results into conditions. */
export class RuleRunner {
  readonly #calls = new Map<Rule, RuleCall>();

  constructor(private readonly request: RestRequest) {}

  /** Returns the rule's condition. Throws the rule's own error, or an error for a result that is not allowed. */
  conditionOf(rule: Rule): MaybePromise<Condition> {
    const known = this.#calls.get(rule);
    const call = known ?? { rule, isSettled: false, awaited: new Set() };
    if (!call.isSettled) recordWait(call);
    if (!known) this.#start(call);
    return call.outcome?.read() as MaybePromise<Condition>;
  }

  #start(call: RuleCall): void {
    const { rule } = call;
    const settle = (outcome: () => Condition): Condition => {
      call.outcome = new Memo(outcome);
      call.isSettled = true;
      // An enabled AsyncLocalStorage slows down every promise in the process.
      if (--unsettledCount === 0) runningCall.disable();
      return call.outcome.read() as Condition;
    };
    const accept = (result: unknown): Condition => settle(() => toCondition(rule, result));
    const reject = (error: unknown): Condition =>
      settle(() => {
        throw error;
      });

    this.#calls.set(rule, call);
    unsettledCount++;
    let result: unknown;
    try {
      result = runningCall.run(call, () => rule.call(this.request));
    } catch (error) {
      reject(error);
    }
    if (!isThenable(result)) return void accept(result);
    const pending = Promise.resolve(result).then(accept, reject);
    call.outcome = new Memo(() => pending);
  }
}

/** If a rule is running and needs the result of `call`, records that. Throws if `call` in turn waits for that rule. */
function recordWait(call: RuleCall): void {
  const caller = runningCall.getStore();
  if (!caller || caller.isSettled) return;
  if (waitsFor(call, caller)) {
    throw new Error(
      `${caller.rule.name} reads rows that depend on its own result. Query them with your ORM, and not with storageFor.`,
    );
  }
  caller.awaited.add(call);
}

function waitsFor(call: RuleCall, other: RuleCall): boolean {
  return call === other || [...call.awaited].some((awaited) => !awaited.isSettled && waitsFor(awaited, other));
}

/** An empty or missing result would match every row, and is more often a mistake than not. So it is never accepted. */
function toCondition({ model, name }: Rule, result: unknown): Condition {
  const alternatives: unknown[] = Array.isArray(result) ? result : [result];
  if (alternatives.includes(true)) return EVERY_ROW;
  if (alternatives.every((alternative) => alternative === false)) return NO_ROW;
  if (typeof result !== 'object' || result === null || model.adapter.isEmptyWhere(result)) {
    const returned = typeof result === 'object' && result !== null ? 'an empty where' : inspect(result);
    throw new Error(`${name} returned ${returned}. Return a where with a condition, true for every row, or false.`);
  }
  return { scope: result, isRule: true };
}
