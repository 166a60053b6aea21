import { isRecord, type Data } from '../../http/records.js';
import type { Binding } from '../core/binding.js';
import { capitalise, toWords } from '../core/description.js';
import { attempt, type Outcome } from '../core/outcome.js';
import { ValidationFailure } from '../core/validation-failure.js';
import type { Step } from '../core/steps.js';

type Hook = (this: Data, ...parameters: unknown[]) => unknown;

const HOOK_NAME = /^clean(?:$|\p{Lu})/u;

export interface Hooks {
  readonly byField: ReadonlyMap<string, Step>;
  /** The form's `clean`, if it has one. */
  readonly whole: ((cleaned: Data, binding: Binding) => Outcome) | undefined;
}

/** Hooks are taken from the class, once, so nothing in a payload can stand in for one. A DTO may have methods of its own that are named like them. */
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

  for (const [hookName, hook] of methodsOf(blank)) {
    const name = fieldsByHook.get(hookName);
    if (isDto && name === undefined && hookName !== 'clean') continue;
    if (Object.hasOwn(blank, hookName)) throw new Error(`${form}.${hookName} must be a method, not a property.`);
    if (name !== undefined) byField.set(name, fieldHook(name, hook));
    else if (hookName === 'clean') whole = wholeHook(hook);
    else {
      const choices = fieldNames.map((field) => `clean${capitalise(field)}`).join(', ');
      throw new Error(
        `${form}.${hookName} is named like a hook, but has no field. Rename it; the hooks are ${choices}.`,
      );
    }
  }
  return { byField, whole };
}

function methodsOf(object: object | null): Map<string, Hook> {
  if (object === null || object === Object.prototype) return new Map();
  const own = Object.entries(Object.getOwnPropertyDescriptors(object))
    .filter(([name, { value }]) => HOOK_NAME.test(name) && typeof value === 'function')
    .map(([name, { value }]) => [name, value as Hook] as const);
  return new Map([...methodsOf(Object.getPrototypeOf(object) as object | null), ...own]);
}

function fieldHook(name: string, hook: Hook): Step {
  return {
    name,
    takes: 'cleaned',
    run: (value, binding, cleaned) =>
      value === undefined ? undefined : attempt(() => hook.call(cleaned, value, binding)),
  };
}

function wholeHook(hook: Hook): NonNullable<Hooks['whole']> {
  return (cleaned, binding) => {
    const adopt = (result: unknown): Outcome => {
      if (result instanceof ValidationFailure) return result.asNonFieldErrors();
      if (!isRecord(result) || result === cleaned) return cleaned;
      for (const key of Object.keys(cleaned)) if (!Object.hasOwn(result, key)) delete cleaned[key];
      return Object.assign(cleaned, result);
    };
    const outcome = attempt(() => hook.call(cleaned, binding));
    return outcome instanceof Promise ? outcome.then(adopt) : adopt(outcome);
  };
}
