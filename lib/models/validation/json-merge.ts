import type { FieldSpec } from '../../forms/core/field.js';
import { andThen } from '../../forms/core/outcome.js';
import type { FormDescription } from '../../http/form.js';
import { after } from '../../http/maybe-promise.js';
import { getOwn, isRecord, type Data } from '../../http/records.js';
import { isTyped, markTyped } from '../../http/text-source.js';
import { asJson } from '../../renderers/json.renderer.js';
import type { Column, Model } from '../adapter/metadata.js';
import { storedValue } from '../execution/select.js';
import { readPath } from '../query/values.js';

/**
 * For a field that keeps a form's objects in one column, which is written whole. In a partial update an object is laid
 * over the stored one, and what would be stored must pass the whole form. A list's items are whole in themselves.
 */
export function withJsonMerge(spec: FieldSpec, model: Model, column: Column): FieldSpec {
  const { form } = spec.description;
  return {
    ...spec,
    clean(input, binding) {
      if (!binding.partial || input === undefined || (form && !binding.instance)) return spec.clean(input, binding);
      const whole = binding.with({ partial: false });
      if (!form || !isRecord(input)) return input === '' ? spec.clean(input, binding) : spec.clean(input, whole);
      return after(storedValue(model, column, binding), (stored) => {
        if (!isRecord(stored)) return spec.clean(input, whole);
        const base = asJson(stored) as Data;
        return andThen(spec.clean(filledIn(input, base, form()), whole), (cleaned: Data) =>
          laidOver(asJson(base) as Data, cleaned, input, form()),
        );
      });
    },
  };
}

/** The input, with the stored value of each field that it leaves out. */
function filledIn(input: Data, stored: Data, { fields }: FormDescription): Data {
  const filled = { ...input };
  for (const [name, { source = name, form, readOnly }] of fields) {
    const [given, kept] = [getOwn(input, name), source === '*' ? stored : readPath(stored, source)];
    if (given === undefined && kept !== undefined && !readOnly) filled[name] = markTyped(structuredClone(kept));
    else if (form && isRecord(given) && isRecord(kept)) filled[name] = filledIn(given, kept, form());
  }
  return isTyped(input) ? markTyped(filled) : filled;
}

/** What cleaning made of a stored value is not kept, since a hook may change a value each time that it sees it. */
function laidOver(stored: Data, cleaned: Data, input: Data, { fields }: FormDescription): Data {
  const merged = Object.assign(Object.create(Object.getPrototypeOf(cleaned) as object) as Data, stored);
  for (const [name, value] of Object.entries(cleaned)) {
    const { source = name, form } = fields.get(name) ?? {};
    const [given, kept] = [getOwn(input, name), source === '*' ? stored : readPath(stored, source)];
    if (given === undefined && kept !== undefined) continue;
    const isNested = form && isRecord(value) && isRecord(given) && isRecord(kept);
    merged[name] = isNested ? laidOver(kept, value, given, form()) : value;
  }
  return merged;
}
