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
 * Adapts a nested form or list field whose value is kept in one column, such as a JSON column. Such a column is always
 * written whole, so a partial update must produce a complete value:
 *
 * - An object is merged into the stored object, and the result must pass the nested form's full validation.
 * - A list replaces the stored list, and each of its items must be complete.
 */
export function withJsonMerge(spec: FieldSpec, model: Model, column: Column): FieldSpec {
  const { form } = spec.description;
  return {
    ...spec,
    clean(input, binding) {
      const isBlank = input === undefined || input === '';
      if (!binding.partial || isBlank || (form && !binding.instance)) return spec.clean(input, binding);
      const fullBinding = binding.with({ partial: false });
      if (!form || !isRecord(input)) return spec.clean(input, fullBinding);

      return after(storedValue(model, column, binding), (stored) => {
        if (!isRecord(stored)) return spec.clean(input, fullBinding);
        const storedJson = asJson(stored) as Data;
        const completeInput = fillFromStored(input, storedJson, form());
        return andThen(spec.clean(completeInput, fullBinding), (cleaned: Data) =>
          mergeIntoStored(asJson(storedJson) as Data, cleaned, input, form()),
        );
      });
    },
  };
}

/** Returns a copy of the input in which each missing field has its stored value, at any depth. */
function fillFromStored(input: Data, stored: Data, { fields }: FormDescription): Data {
  const filled = { ...input };
  for (const [name, { source = name, form, readOnly }] of fields) {
    const inputValue = getOwn(input, name);
    const oldValue = readSource(stored, source);
    if (inputValue === undefined && oldValue !== undefined && !readOnly) {
      // A stored value already has its JSON types, so it must not be parsed like the text of an HTML form.
      filled[name] = markTyped(structuredClone(oldValue));
    } else if (form && isRecord(inputValue) && isRecord(oldValue)) {
      filled[name] = fillFromStored(inputValue, oldValue, form());
    }
  }
  return isTyped(input) ? markTyped(filled) : filled;
}

/**
 * Returns the stored object with the cleaned values merged into it. A field that the client left out keeps its stored
 * value rather than its cleaned one, because a hook may change a value again each time it runs.
 */
function mergeIntoStored(stored: Data, cleaned: Data, input: Data, { fields }: FormDescription): Data {
  const merged = Object.assign(Object.create(Object.getPrototypeOf(cleaned) as object) as Data, stored);
  for (const [name, cleanedValue] of Object.entries(cleaned)) {
    const { source = name, form } = fields.get(name) ?? {};
    const inputValue = getOwn(input, name);
    const oldValue = readSource(stored, source);
    if (inputValue === undefined && oldValue !== undefined) continue;
    const isNested = form && isRecord(cleanedValue) && isRecord(inputValue) && isRecord(oldValue);
    merged[name] = isNested ? mergeIntoStored(oldValue, cleanedValue, inputValue, form()) : cleanedValue;
  }
  return merged;
}

function readSource(object: Data, source: string): unknown {
  return source === '*' ? object : readPath(object, source);
}
