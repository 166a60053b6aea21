import { EndpointRequest } from '../../endpoints/view-catalog.js';
import { after, type MaybePromise } from '../../http/maybe-promise.js';
import { createPrivateTag } from '../../http/private-tags.js';
import type { RestRequest } from '../../http/request.js';
import type { Model, Relation, Row } from '../adapter/metadata.js';
import type { Condition } from '../adapter/query.js';
import { EVERY_ROW, everyCondition, isConstant, NO_ROW } from '../query/conditions.js';
import { accessRulesOf, type AccessRules } from './access-rules.js';
import type { ModelRules, ProtectedField, RowAction, Rule } from './model-rules.js';
import { RuleRunner } from './rule-runner.js';

/** Pass this in place of a `RequestAccess` for a query or a write that no caller's rules apply to. */
export const NO_RULES = null;

/** The rules that apply to a query or a write: those of a request, or `NO_RULES`. */
export type Access = RequestAccess | typeof NO_RULES;

/** A count that has been taken under the caller's rules. */
interface VisibleCount {
  readonly relation: Relation;
  /** The count, if the row's own property doesn't hold it. */
  readonly value?: unknown;
}

/** What the database has confirmed about one row object. */
interface RowResults {
  readonly matches: Map<Condition, boolean>;
  counts?: ReadonlyMap<string, VisibleCount>;
}

type PendingCondition = MaybePromise<Condition>;

const accessByRequest = createPrivateTag<RequestAccess>();

/**
 * Returns what the caller of a request may do. It is `NO_RULES` without a request, and in an app without the `access`
 * option. A probe shares the access of the real request, so that no rule runs twice.
 */
export function accessOf(request: RestRequest | undefined, rules = accessRulesOf(request?.environment)): Access {
  if (!request || !rules) return NO_RULES;
  const real = request instanceof EndpointRequest ? request.realRequest : request;
  const known = accessByRequest.get(real);
  // A request changes its user if it signs in or out.
  if (known?.rules === rules && known.user === real.user) return known;
  const access = new RequestAccess(rules, real);
  accessByRequest.set(real, access);
  return access;
}

/**
 * What the caller of one request may do, as conditions for the database to evaluate. A method returns a promise only
 * if a rule is async. It returns the same object each time, so that a condition can be the key of its results.
 */
export class RequestAccess {
  readonly user: unknown;
  readonly #runner: RuleRunner;
  readonly #conditions = new Map<object, Map<string, Condition>>();
  readonly #results = new WeakMap<Row, RowResults>();

  constructor(
    readonly rules: AccessRules,
    request: RestRequest,
  ) {
    this.user = request.user;
    this.#runner = new RuleRunner(request);
  }

  /** Returns the condition for the rows on which the caller may take an action. Throws if the model has no rules. */
  rows(model: Model, action: RowAction): PendingCondition {
    return this.#cached(model, action, () => {
      const rules = this.rules.of(model);
      const { parent } = rules;
      const parentAction = action === 'read' || rules.ruleFor(action) ? 'read' : 'update';
      return inSequence([
        () => (parent ? after(this.rows(parent.target, parentAction), (where) => hasRow(parent, where)) : EVERY_ROW),
        () => this.#ownRows(rules, action),
      ]);
    });
  }

  /**
   * Like `rows`, for the children in a relation, which are written through a parent that has passed its own rules. If
   * that parent is also the `parent` of their rules, it is not checked again. Otherwise an order that may be submitted,
   * but not changed afterwards, could never be submitted together with its lines.
   */
  childRows(relation: Relation, action: RowAction): PendingCondition {
    if (this.rules.followsParent(relation)) return EVERY_ROW;
    const rules = this.rules.of(relation.target);
    const isThroughParent =
      rules.parent !== undefined && (rules.parent === relation.inverse || rules.parent.inverse === relation);
    return isThroughParent ? this.#ownRows(rules, action) : this.rows(relation.target, action);
  }

  /** Returns the condition for the related rows that the caller may see in a relation. */
  relatedRows(relation: Relation): PendingCondition {
    return this.#cached(relation, 'read', () => {
      if (this.rules.followsParent(relation)) return EVERY_ROW;
      const fieldConditions = this.rules.fieldsOnOwningSide(relation).map((field) => () => this.field(field, 'read'));
      return inSequence([() => this.rows(relation.target, 'read'), ...fieldConditions]);
    });
  }

  /** Returns the condition for the rows in which the caller may read or write a protected field. */
  field(field: ProtectedField, use: 'read' | 'write'): PendingCondition {
    return this.#conditionOf(field[use]);
  }

  /** Returns the condition for the rows in which the caller may read the column or the relation at a path. */
  readableAt(model: Model, path: string): PendingCondition {
    return inSequence(this.rules.fieldsAt(model, path).map((field) => () => this.field(field, 'read')));
  }

  /** Returns whether a row matches a condition, or undefined if the database has not evaluated it for this object. */
  resultOf(row: Row, condition: Condition): boolean | undefined {
    return isConstant(condition) ? condition === EVERY_ROW : this.#results.get(row)?.matches.get(condition);
  }

  recordResult(row: Row, condition: Condition, isMatch: boolean): void {
    if (!isConstant(condition)) this.#resultsOf(row).matches.set(condition, isMatch);
  }

  /** Returns undefined unless the row's count of this name has been taken under the caller's rules. */
  countOf(row: Row, name: string): VisibleCount | undefined {
    return this.#results.get(row)?.counts?.get(name);
  }

  recordCount(row: Row, name: string, count: VisibleCount): void {
    const results = this.#resultsOf(row);
    results.counts = new Map(results.counts).set(name, count);
  }

  /** Replaces a row's results with those of another object for the same row, or with none. */
  replaceResults(row: Row, source: Row | undefined): void {
    const results = source && this.#results.get(source);
    this.#results.set(row, { matches: new Map(results?.matches), counts: results?.counts });
  }

  #resultsOf(row: Row): RowResults {
    const results = this.#results.get(row) ?? { matches: new Map() };
    this.#results.set(row, results);
    return results;
  }

  /** Returns the condition of a model's own rules, without its parent's. Only a readable row can be changed. */
  #ownRows(rules: ModelRules, action: RowAction): PendingCondition {
    const actions = action === 'update' || action === 'delete' ? (['read', action] as const) : [action];
    return this.#cached(rules, action, () =>
      inSequence(actions.map((each) => () => this.#conditionOf(rules.ruleFor(each)))),
    );
  }

  #conditionOf(rule: Rule | undefined): PendingCondition {
    return rule ? this.#runner.conditionOf(rule) : EVERY_ROW;
  }

  /** Promises are not cached, so that `RuleRunner` sees every wait and can detect a rule that waits for itself. */
  #cached(owner: object, key: string, build: () => PendingCondition): PendingCondition {
    const conditions = this.#conditions.get(owner) ?? new Map<string, Condition>();
    this.#conditions.set(owner, conditions);
    return (
      conditions.get(key) ??
      after(build(), (condition) => conditions.set(key, conditions.get(key) ?? condition).get(key) as Condition)
    );
  }
}

/** Builds conditions one after the other, and returns their `and`. It stops at the first that matches no row. */
function inSequence(builders: readonly (() => PendingCondition)[], built: Condition[] = []): PendingCondition {
  const build = builders[built.length];
  if (!build || built.at(-1) === NO_ROW) return everyCondition(built);
  return after(build(), (condition) => inSequence(builders, [...built, condition]));
}

/** Returns the condition that a to-one relation has a row which matches `where`. */
function hasRow(relation: Relation, where: Condition): Condition {
  const { foreignKeyOn, joinColumns, target } = relation;
  const isAlwaysSet = foreignKeyOn === 'self' && !target.deletedAt && joinColumns.every(([key]) => !key.isNullable);
  return where === NO_ROW || (where === EVERY_ROW && isAlwaysSet) ? where : { some: relation, via: [], where };
}
