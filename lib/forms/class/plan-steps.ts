import type { FormClass } from '../../http/form.js';
import type { DtoProperty } from '../dto/dto-property.js';
import { checkRules, isOptionalRule, type PropertyRules } from '../dto/rules.js';
import type { FieldSpec } from '../core/field.js';
import type { Hooks } from './hooks.js';
import { ValidationFailure } from '../core/validation-failure.js';
import type { Step } from '../core/steps.js';

/**
 * Lists the steps that clean a form. The steps of one field run in this order: the field's own validation, its
 * class-validator rules, its hook, and any `checks`.
 */
export function planSteps(
  specs: ReadonlyMap<string, FieldSpec>,
  properties: readonly DtoProperty[],
  hooks: Hooks,
  ruleSets: readonly (ReadonlyMap<string, PropertyRules> | undefined)[],
  checks: readonly Step[] = [],
): Step[] {
  const writable = [...specs].filter(([, { description }]) => !description.readOnly);
  const rulesFor = (name: string): Step[] =>
    ruleSets
      .flatMap((rules) => rules?.get(name) ?? [])
      .map((rules) => ({
        name,
        takes: 'cleaned',
        run: (value, binding, cleaned) => (value == null ? undefined : checkRules(rules, value, cleaned, binding)),
      }));
  const hooksFor = (name: string): Step[] =>
    [hooks.byField.get(name) ?? [], checks.filter((check) => check.name === name)].flat();

  const fieldSteps = writable.map(([name, { clean }]): Step => ({ name, takes: 'input', run: clean }));
  // A class-validator rule may read other properties. So if there are any rules, all the fields are cleaned first.
  if (properties.length === 0 && writable.every(([name]) => rulesFor(name).length === 0)) {
    return fieldSteps.flatMap((step) => [step, ...hooksFor(step.name)]);
  }
  return [
    ...fieldSteps,
    ...writable.flatMap(([name]) => [...rulesFor(name), ...hooksFor(name)]),
    ...properties.flatMap((property) => [
      property.step,
      ...hooksFor(property.name).map((step) => ({ ...step, key: property.key })),
    ]),
  ];
}

/**
 * Applies the options that the class itself implies to its fields. A property's initial value becomes the field's
 * default, and `@IsOptional()` makes the field optional.
 */
export function withClassOptions(
  form: FormClass,
  specs: ReadonlyMap<string, FieldSpec>,
  rules: ReadonlyMap<string, PropertyRules>,
): Map<string, FieldSpec> {
  const adjust = (name: string, spec: FieldSpec): FieldSpec => {
    // Each call creates a new instance, so that requests never share a mutable default such as an array.
    const initialValue = (): unknown => Object.getOwnPropertyDescriptor(new form(), name)?.value;
    const initial = initialValue();
    if (initial === undefined && !rules.get(name)?.all.some(isOptionalRule)) return spec;
    return {
      ...spec,
      description: { ...spec.description, required: false, default: initial ?? spec.description.default },
      clean(input, binding) {
        const outcome = spec.clean(input, binding);
        const isAbsent = input === undefined || (input === '' && binding.source !== undefined);
        if (!isAbsent || (outcome !== undefined && !(outcome instanceof ValidationFailure))) return outcome;
        return binding.partial ? undefined : initialValue();
      },
    };
  };
  return new Map([...specs].map(([name, spec]) => [name, adjust(name, spec)]));
}
