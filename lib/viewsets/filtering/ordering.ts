import { createField, type FieldSpec } from '../../forms/core/field.js';
import { toChoices } from '../../forms/fields/choice.fields.js';
import { toOrdering, type Ordering } from '../../pagination/row-source.js';
import { toParameterName } from './filters.js';

/**
 * Creates the field that parses `?ordering=` into a list of `Ordering`s. As in Django REST framework, a term that is
 * not among `names` is ignored. If no term is left, the field has no value, and the default ordering applies.
 */
export function orderingField(names: readonly string[], labelFor: (name: string) => string): FieldSpec {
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
      const field = names.find((name) => toParameterName(name) === toParameterName(term.field));
      if (field === undefined || termsByField.has(field)) continue;
      termsByField.set(field, { field, descending: term.descending });
    }
    return termsByField.size > 0 ? [...termsByField.values()] : undefined;
  };
  return createField({ required: false }, { description: { type: 'string', choices }, parse }).spec;
}
