import { isRecord, type Data } from '../../http/records.js';
import type { Binding } from '../core/binding.js';
import { capitalise, toWords } from '../core/description.js';
import { attempt, type Outcome } from '../core/outcome.js';
import { ValidationFailure } from '../core/validation-failure.js';
import type { Step } from '../core/steps.js';

type Hook = (this: Data, ...parameters: unknown[]) => unknown;

const HOOK_NAME = /^clean(?:$|\p{Lu})/u;

/** The hook methods of a form class. */
export interface Hooks {
  /** The `clean<Field>` hooks, as steps, by field name. */
  readonly byField: ReadonlyMap<string, Step>;
  /** The `clean` hook, which checks the whole object, if the form has one. */
  readonly whole: ((cleaned: Data, binding: Binding) => Outcome) | undefined;
}

/**
 * Finds the hooks of a form class, given a blank instance. They are read from the class once, so that a key in a
 * payload can never replace a hook.
 *
 * Throws for a method that is named like a hook but matches no field, because that is probably a typo. A DTO is exempt,
 * because it may have unrelated methods with such names.
 */
export function findHooks(blank: object, fieldNames: readonly string[], isDto: boolean): Hooks {
  const form = blank.constructor.name;
  const fieldsByHook = new Map(
    fieldNames.flatMap((name) => [
      [`clean${toWords(name).map(capitalise).join('')}`, name],
      [`clean${capitalise(name)}`, name],
    ]),
  );
  const byField = new Map<string, Step>();
  let whole: Hooks['whole'];

  for (const [hookName, hook] of hookMethodsOf(blank)) {
    const name = fieldsByHook.get(hookName);
    if (isDto && name === undefined && hookName !== 'clean') continue;
    if (Object.hasOwn(blank, hookName)) throw new Error(`${form}.${hookName} must be a method, not a property.`);
    if (name !== undefined) byField.set(name, fieldHook(name, hook));
    else if (hookName === 'clean') whole = wholeHook(hook);
    else {
      const validNames = fieldNames.map((field) => `clean${capitalise(field)}`).join(', ');
      throw new Error(
        `${form}.${hookName} is named like a hook, but has no field. Rename it. The valid names are ${validNames}.`,
      );
    }
  }
  return { byField, whole };
}

/** Returns the methods, including inherited ones, whose names look like hook names. */
function hookMethodsOf(object: object | null): Map<string, Hook> {
  if (object === null || object === Object.prototype) return new Map();
  const ownMethods = Object.entries(Object.getOwnPropertyDescriptors(object))
    .filter(([name, { value }]) => HOOK_NAME.test(name) && typeof value === 'function')
    .map(([name, { value }]) => [name, value as Hook] as const);
  return new Map([...hookMethodsOf(Object.getPrototypeOf(object) as object | null), ...ownMethods]);
}

function fieldHook(name: string, hook: Hook): Step {
  return {
    name,
    takes: 'cleaned',
    run: (value, binding, cleaned) =>
      value === undefined ? undefined : attempt(() => hook.call(cleaned, value, binding)),
  };
}

/** Wraps the `clean` hook. If the hook returns another object, its properties replace those of the cleaned data. */
function wholeHook(hook: Hook): NonNullable<Hooks['whole']> {
  return (cleaned, binding) => {
    const applyResult = (result: unknown): Outcome => {
      if (result instanceof ValidationFailure) return result.asNonFieldErrors();
      if (!isRecord(result) || result === cleaned) return cleaned;
      for (const key of Object.keys(cleaned)) if (!Object.hasOwn(result, key)) delete cleaned[key];
      return Object.assign(cleaned, result);
    };
    const outcome = attempt(() => hook.call(cleaned, binding));
    return outcome instanceof Promise ? outcome.then(applyResult) : applyResult(outcome);
  };
}
