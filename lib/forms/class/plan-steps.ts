import type { FormClass } from '../../http/form.js';
import type { DtoProperty } from '../dto/dto-property.js';
import { checkRules, isOptionalRule, type PropertyRules } from '../dto/rules.js';
import type { FieldSpec } from '../core/field.js';
import type { Hooks } from './hooks.js';
import { ValidationFailure } from '../core/validation-failure.js';
import type { Step } from '../core/steps.js';

/** The order in which a form is cleaned: each field, class-validator's rules on it, its hook, then any checks. */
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
  // class-validator's rules may read any other property, so where there are some, every field is cleaned first.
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

/** The class has its say too: a property's initial value is its field's default, and `@IsOptional()` makes it optional. */
export function withClassOptions(
  form: FormClass,
  specs: ReadonlyMap<string, FieldSpec>,
  rules: ReadonlyMap<string, PropertyRules>,
): Map<string, FieldSpec> {
  const adjust = (name: string, spec: FieldSpec): FieldSpec => {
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
