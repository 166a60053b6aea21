import { createField, type FieldSpec } from '../../forms/core/field.js';
import { toChoices } from '../../forms/fields/choice.fields.js';
import type { RequestAccess } from '../../models/rules/request-access.js';
import { toOrdering, type Ordering } from '../../pagination/row-source.js';
import { choiceAccess } from '../selection/choice-access.js';
import { toParameterName } from './filters.js';

/**
 * Creates the field that parses `?ordering=` into a list of `Ordering`s. As in Django REST framework, a term that is
 * not among `names` is ignored. If no term is left, the field has no value, and the default ordering applies.
 */
export function orderingField(
  names: readonly string[],
  labelFor: (name: string) => string,
  maySortBy: (access: RequestAccess, name: string) => Promise<boolean>,
): FieldSpec {
  const nameOf = ({ field }: Ordering): string | undefined =>
    names.find((name) => toParameterName(name) === toParameterName(field));
  const access = choiceAccess((caller, choice) => maySortBy(caller, nameOf(toOrdering(choice)) as string));
  const choices = names.flatMap((name) => {
    const label = labelFor(name);
    return toChoices([
      [toParameterName(name), `${label}, ascending`],
      [`-${toParameterName(name)}`, `${label}, descending`],
    ]);
  });
  const parse = (input: unknown): Ordering[] | undefined => {
    const termsByField = new Map<string, Ordering>();
    for (const text of (typeof input === 'string' ? input : '').split(',')) {
      const term = toOrdering(text.trim());
      const field = nameOf(term);
      if (field === undefined || termsByField.has(field)) continue;
      termsByField.set(field, { field, descending: term.descending });
    }
    return termsByField.size > 0 ? [...termsByField.values()] : undefined;
  };
  return createField({ required: false }, { description: { type: 'string', choices, access }, parse }).spec;
}
