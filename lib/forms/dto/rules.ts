import {
  getMetadataStorage,
  IsOptional,
  type ValidationArguments,
  type ValidatorConstraintInterface,
} from 'class-validator';
import { isThenable } from '../../http/maybe-promise.js';
import type { Binding } from '../core/binding.js';
import { FIELD_MARKER } from '../core/field.js';
import type { Outcome } from '../core/outcome.js';
import { Issue, ValidationFailure } from '../core/validation-failure.js';
import { argumentFor, recoverFromRuleError } from './built-in-rules.js';

type MetadataStorage = ReturnType<typeof getMetadataStorage>;
/** The metadata of one class-validator decorator. */
export type Rule = ReturnType<MetadataStorage['getTargetValidationMetadatas']>[number];

/** A rule, together with the validator that implements it and the error code that it reports. */
interface Constraint {
  readonly rule: Rule;
  readonly code: string;
  readonly validator: (binding: Binding) => ValidatorConstraintInterface;
}

/** The class-validator rules of one property. */
export interface PropertyRules {
  readonly all: readonly Rule[];
  /** The conditions from `@ValidateIf` and `@IsOptional`. The property is validated only if all of them hold. */
  readonly conditions: readonly ((object: object, value: unknown) => unknown)[];
  readonly constraints: readonly Constraint[];
  /** The `@ValidateNested` rule, if there is one. */
  readonly nested: Rule | undefined;
}

/**
 * Reads a class's rules by property. Plans do this once, whereas class-validator's `validate` does it on every call.
 */
export function rulesOf(target: Function): Map<string, PropertyRules> {
  const storage = getMetadataStorage();
  const byName = new Map<string, Rule[]>();
  for (const rule of storage.getTargetValidationMetadatas(target, '', false, false)) {
    if (rule.type !== FIELD_MARKER) byName.set(rule.propertyName, [...(byName.get(rule.propertyName) ?? []), rule]);
  }
  return new Map(
    [...byName].map(([name, all]) => {
      const ofType = (type: string): Rule[] => all.filter((rule) => rule.type === type);
      const constraints = [...ofType('isDefined'), ...ofType('customValidation')].flatMap(constraintsOf);
      const conditions = ofType('conditionalValidation').map((rule) => rule.constraints[0] as () => unknown);
      return [name, { all, conditions, constraints, nested: ofType('nestedValidation')[0] }];
    }),
  );
}

class OptionalProbe {
  @IsOptional() value?: unknown;
}

/**
 * Whether a rule is `@IsOptional()`. Early releases of class-validator 0.14 give that rule no name, so there it is
 * recognized by the source text of its condition.
 */
export function isOptionalRule({ name, type, constraints }: Rule): boolean {
  if (name !== undefined || type !== 'conditionalValidation') return name === 'isOptional';
  return String(constraints[0]) === String(rulesOf(OptionalProbe).get('value')?.conditions[0]);
}

function constraintsOf(rule: Rule): Constraint[] {
  return getMetadataStorage()
    .getTargetValidatorConstraints(rule.constraintCls)
    .map((constraint) => {
      const type = constraint.target as new () => ValidatorConstraintInterface;
      // class-validator wraps each inline validator in a class of this name, which has nothing to inject.
      const inline = type.name === 'CustomConstraint' && type.length === 0 ? new type() : undefined;
      const validator = (binding: Binding): ValidatorConstraintInterface => {
        const provided = inline ?? binding.find(type);
        return provided === undefined || isThenable(provided) ? constraint.instance : (provided as never);
      };
      return { rule, code: constraint.name || rule.type, validator };
    });
}

/** Whether a property's conditions say that it should be validated. */
export function appliesTo(rules: PropertyRules, value: unknown, object: object): boolean {
  return rules.conditions.length === 0 || rules.conditions.every((condition) => condition(object, value));
}

/** Validates a value if its conditions hold. Returns a failure with one issue for each failed rule, or undefined. */
export function checkRules(rules: PropertyRules, value: unknown, object: object, binding: Binding): Outcome {
  return appliesTo(rules, value, object) ? checkConstraints(rules, value, object, binding) : undefined;
}

/**
 * Runs a property's constraints in order. `index` and `issues` are for resuming after an asynchronous rule. Every value
 * of a DTO passes through this function, so it creates no closure unless a rule is asynchronous.
 */
export function checkConstraints(
  rules: PropertyRules,
  value: unknown,
  object: object,
  binding: Binding,
  index = 0,
  issues?: Map<string, Issue>,
): Outcome {
  const { constraints } = rules;
  for (; index < constraints.length; index++) {
    const constraint = constraints[index] as Constraint;
    const { rule, validator } = constraint;
    if (rule.validateIf && !rule.validateIf(object, value)) continue;
    const isValid = runRule(validator(binding), rule, argumentsOf(rule, value, object));
    if (isValid instanceof Promise) {
      return continueAfterAsyncRule(isValid, rules, value, object, binding, index, issues);
    }
    if (!isValid) issues = withIssue(issues, constraint, value, object, binding);
  }
  return issues && new ValidationFailure([...issues.values()]);
}

async function continueAfterAsyncRule(
  isValid: Promise<unknown>,
  rules: PropertyRules,
  value: unknown,
  object: object,
  binding: Binding,
  index: number,
  issues: Map<string, Issue> | undefined,
): Promise<Outcome> {
  if (!(await isValid)) issues = withIssue(issues, rules.constraints[index] as Constraint, value, object, binding);
  return checkConstraints(rules, value, object, binding, index + 1, issues);
}

function withIssue(
  issues: Map<string, Issue> | undefined,
  { rule, code, validator }: Constraint,
  value: unknown,
  object: object,
  binding: Binding,
): Map<string, Issue> {
  return (issues ?? new Map<string, Issue>()).set(code, ruleIssue(rule, code, value, object, validator(binding)));
}

/** Returns a truthy value, or a promise of one, if the value satisfies the rule. With `each`, every item must. */
function runRule(validator: ValidatorConstraintInterface, rule: Rule, args: ValidationArguments): unknown {
  const items = rule.each ? itemsOf(args.value) : undefined;
  if (!items) return runRuleOnValue(args.value, validator, rule, args);
  const results = items.map((item) => runRuleOnValue(item, validator, rule, args));
  return results.some(isThenable) ? Promise.all(results).then((all) => all.every(Boolean)) : results.every(Boolean);
}

function runRuleOnValue(
  value: unknown,
  validator: ValidatorConstraintInterface,
  rule: Rule,
  args: ValidationArguments,
): unknown {
  try {
    const isValid = validator.validate(argumentFor(rule, value), args);
    return isThenable(isValid) ? Promise.resolve(isValid) : isValid;
  } catch (error) {
    return recoverFromRuleError(error, rule, value);
  }
}

/** Returns the items of an array, a `Set` or a `Map`, or undefined for any other value. */
export function itemsOf(value: unknown): unknown[] | undefined {
  if (Array.isArray(value)) return value as unknown[];
  return value instanceof Set || value instanceof Map ? [...(value.values() as Iterable<unknown>)] : undefined;
}

function argumentsOf(rule: Rule, value: unknown, object: object): ValidationArguments {
  const { propertyName: property, constraints } = rule;
  return { targetName: object.constructor.name, property, object, value, constraints };
}

/** Creates the issue for a failed rule, with the message that class-validator would produce. */
export function ruleIssue(
  rule: Rule,
  code: string,
  value: unknown,
  object: object,
  validator?: ValidatorConstraintInterface,
): Issue {
  const args = argumentsOf(rule, value, object);
  const { property, constraints } = args;
  return new Issue(messageOf(rule, args, validator), code, { property, value, constraints });
}

function messageOf(rule: Rule, args: ValidationArguments, validator?: ValidatorConstraintInterface): string {
  const customMessage = typeof rule.message === 'function' ? rule.message(args) : rule.message;
  const template = customMessage || validator?.defaultMessage?.(args) || '';
  return template.replace(/\$(?:constraint(\d+)|value|property|target)/g, (token, position: string | undefined) =>
    replacementFor(token, position, args),
  );
}

/** Returns the text for a token such as `$property` or `$constraint1`, or the token itself if it has no text. */
function replacementFor(token: string, position: string | undefined, args: ValidationArguments): string {
  if (token === '$property') return args.property;
  if (token === '$target') return args.targetName;
  if (token === '$value') {
    return ['string', 'number', 'boolean'].includes(typeof args.value) ? String(args.value) : token;
  }
  if (Number(position) > (args.constraints?.length ?? 0)) return token;
  const constraint: unknown = args.constraints[Number(position) - 1];
  return Array.isArray(constraint) ? constraint.join(', ') : String(constraint);
}
