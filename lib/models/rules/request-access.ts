import { EndpointRequest } from '../../endpoints/view-catalog.js';
import type { ValidationFailure } from '../../forms/core/validation-failure.js';
import { after, type MaybePromise } from '../../http/maybe-promise.js';
import { createPrivateTag } from '../../http/private-tags.js';
import type { RestRequest } from '../../http/request.js';
import type { Model, Relation, Row } from '../adapter/metadata.js';
import type { Condition } from '../adapter/query.js';
import { EVERY_ROW, everyCondition, isConstant, NO_ROW } from '../query/conditions.js';
import { accessRulesOf, type AccessRules } from './access-rules.js';
import type { ProtectedField, RowAction, Rule } from './model-rules.js';
import { RuleRunner } from './rule-runner.js';

/** Pass this in place of a `RequestAccess` for a query or a write that no caller's rules apply to. */
export const NO_RULES = null;

/** The rules that apply to a query or a write: those of a request, or `NO_RULES`. */
export type Access = RequestAccess | typeof NO_RULES;

/** A protected field as a client has named it. */
export interface FieldInput {
  /** The name of the serializer's field. */
  readonly name: string;
  /** For a required field that the client has left out, the failure to report if the client may write it. */
  readonly failure?: ValidationFailure;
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
  /** The protected fields that the client has given a new value, which the save must check. */
  readonly changedFields = new Map<ProtectedField, FieldInput>();
  /** The required fields that the client has left out of a new row, and that it may turn out to be allowed to write. */
  readonly omittedFields = new Map<ProtectedField, FieldInput>();
  readonly #runner: RuleRunner;
  readonly #conditions = new Map<Model | Relation, Map<string, Condition>>();
  /** For each row object, the results of the conditions that the database has evaluated for it. */
  readonly #results = new WeakMap<Row, Map<Condition, boolean>>();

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
      const rule = rules.ruleFor(action);
      const parentAction = rule || action === 'read' ? 'read' : 'update';
      const readRule = action === 'update' || action === 'delete' ? rules.ruleFor('read') : undefined;
      return inSequence([
        () => (parent ? after(this.rows(parent.target, parentAction), (where) => hasRow(parent, where)) : EVERY_ROW),
        () => this.#conditionOf(readRule),
        () => this.#conditionOf(rule),
      ]);
    });
  }

  /** Returns the condition for the related rows that the caller may see in a relation. */
  relatedRows(relation: Relation): PendingCondition {
    return this.#cached(relation, 'read', () => {
      if (this.rules.followsParent(relation)) return EVERY_ROW;
      const fieldConditions = this.rules.fieldsBehind(relation).map((field) => () => this.field(field, 'read'));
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
    return isConstant(condition) ? condition === EVERY_ROW : this.#results.get(row)?.get(condition);
  }

  recordResult(row: Row, condition: Condition, isMatch: boolean): void {
    if (isConstant(condition)) return;
    const results = this.#results.get(row);
    if (results) results.set(condition, isMatch);
    else this.#results.set(row, new Map([[condition, isMatch]]));
  }

  /** Replaces a row's results with those of another object for the same row, or with none. */
  replaceResults(row: Row, source: Row | undefined): void {
    this.#results.set(row, new Map(source && this.#results.get(source)));
  }

  #conditionOf(rule: Rule | undefined): PendingCondition {
    return rule ? this.#runner.conditionOf(rule) : EVERY_ROW;
  }

  /** Promises are not cached, so that `RuleRunner` sees every wait and can detect a rule that waits for itself. */
  #cached(owner: Model | Relation, key: string, build: () => PendingCondition): PendingCondition {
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
