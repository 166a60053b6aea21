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
import { argumentFor, verdictDespite } from './built-in-rules.js';

type Storage = ReturnType<typeof getMetadataStorage>;
export type Rule = ReturnType<Storage['getTargetValidationMetadatas']>[number];

interface Constraint {
  readonly rule: Rule;
  readonly code: string;
  readonly validator: (binding: Binding) => ValidatorConstraintInterface;
}

/** What class-validator's decorators say of one property. */
export interface PropertyRules {
  readonly all: readonly Rule[];
  readonly conditions: readonly ((object: object, value: unknown) => unknown)[];
  readonly constraints: readonly Constraint[];
  readonly nested: Rule | undefined;
}

/** Reads a class's rules, which class-validator's own `validate` would search for again on every call. */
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

/** Early releases of class-validator 0.14 don't name this rule, so there it is known by its code. */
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

export function appliesTo(rules: PropertyRules, value: unknown, object: object): boolean {
  return rules.conditions.length === 0 || rules.conditions.every((condition) => condition(object, value));
}

/** A failure with the message of each constraint that fails, or nothing. */
export function checkRules(rules: PropertyRules, value: unknown, object: object, binding: Binding): Outcome {
  return appliesTo(rules, value, object) ? checkConstraints(rules, value, object, binding) : undefined;
}

/** Every value of a DTO comes through here, so it makes no closure unless a rule is async. */
export function checkConstraints(
  rules: PropertyRules,
  value: unknown,
  object: object,
  binding: Binding,
  index = 0,
  faults?: Map<string, Issue>,
): Outcome {
  const { constraints } = rules;
  for (; index < constraints.length; index++) {
    const constraint = constraints[index] as Constraint;
    const { rule, validator } = constraint;
    if (rule.validateIf && !rule.validateIf(object, value)) continue;
    const verdict = holds(validator(binding), rule, argumentsOf(rule, value, object));
    if (verdict instanceof Promise) return awaitVerdict(verdict, rules, value, object, binding, index, faults);
    if (!verdict) faults = withFault(faults, constraint, value, object, binding);
  }
  return faults && new ValidationFailure([...faults.values()]);
}

async function awaitVerdict(
  verdict: Promise<unknown>,
  ...[rules, value, object, binding, index = 0, faults]: Parameters<typeof checkConstraints>
): Promise<Outcome> {
  const all = (await verdict)
    ? faults
    : withFault(faults, rules.constraints[index] as Constraint, value, object, binding);
  return checkConstraints(rules, value, object, binding, index + 1, all);
}

function withFault(
  faults: Map<string, Issue> | undefined,
  { rule, code, validator }: Constraint,
  value: unknown,
  object: object,
  binding: Binding,
): Map<string, Issue> {
  return (faults ?? new Map<string, Issue>()).set(code, ruleFault(rule, code, value, object, validator(binding)));
}

function holds(validator: ValidatorConstraintInterface, rule: Rule, about: ValidationArguments): unknown {
  const items = rule.each ? itemsOf(about.value) : undefined;
  if (!items) return holdsFor(about.value, validator, rule, about);
  const verdicts = items.map((item) => holdsFor(item, validator, rule, about));
  return verdicts.some(isThenable) ? Promise.all(verdicts).then((all) => all.every(Boolean)) : verdicts.every(Boolean);
}

function holdsFor(
  value: unknown,
  validator: ValidatorConstraintInterface,
  rule: Rule,
  about: ValidationArguments,
): unknown {
  try {
    const verdict = validator.validate(argumentFor(rule, value), about);
    return isThenable(verdict) ? Promise.resolve(verdict) : verdict;
  } catch (error) {
    return verdictDespite(error, rule, value);
  }
}

export function itemsOf(value: unknown): unknown[] | undefined {
  if (Array.isArray(value)) return value as unknown[];
  return value instanceof Set || value instanceof Map ? [...(value.values() as Iterable<unknown>)] : undefined;
}

function argumentsOf(rule: Rule, value: unknown, object: object): ValidationArguments {
  const { propertyName: property, constraints } = rule;
  return { targetName: object.constructor.name, property, object, value, constraints };
}

export function ruleFault(
  rule: Rule,
  code: string,
  value: unknown,
  object: object,
  validator?: ValidatorConstraintInterface,
): Issue {
  const about = argumentsOf(rule, value, object);
  const { property, constraints } = about;
  return new Issue(messageOf(rule, about, validator), code, { property, value, constraints });
}

function messageOf(rule: Rule, about: ValidationArguments, validator?: ValidatorConstraintInterface): string {
  const value: unknown = about.value;
  const template = typeof rule.message === 'function' ? rule.message(about) : rule.message;
  const isPrintable = ['string', 'number', 'boolean'].includes(typeof value);
  return (template || validator?.defaultMessage?.(about) || '').replace(
    /\$(?:constraint(\d+)|value|property|target)/g,
    (token, position: string | undefined) => {
      if (position === undefined) {
        return token === '$property'
          ? about.property
          : token === '$target'
            ? about.targetName
            : isPrintable
              ? String(value)
              : token;
      }
      if (Number(position) > (about.constraints?.length ?? 0)) return token;
      const constraint: unknown = about.constraints[Number(position) - 1];
      return Array.isArray(constraint) ? constraint.join(', ') : String(constraint);
    },
  );
}
