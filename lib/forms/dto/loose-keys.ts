import type { FormClass } from '../../http/form.js';
import { setOwn, type Data } from '../../http/records.js';
import type { Binding } from '../core/binding.js';
import { ValidationFailure } from '../core/validation-failure.js';
import { DtoProperty, withoutDangerousKeys, type NestedForms } from './dto-property.js';
import type { PropertyRules } from './rules.js';
import { readsEveryKey, transformedProperties } from './transformation.js';

const NO_RULES: PropertyRules = { all: [], conditions: [], constraints: [], nested: undefined };

/**
 * The keys of a nested object that have no rule. `ValidationPipe` drops them only as it comes to that object, so the
 * rules and the `@Transform` of its parent still see them.
 */
export class LooseKeys {
  readonly #transformed: readonly DtoProperty[];
  readonly #taken: ReadonlySet<string | undefined>;
  readonly #readsEveryKey: boolean;

  /** `taken` are the names and the keys of those that have a rule or a field. */
  constructor(
    private readonly form: FormClass,
    taken: readonly (string | undefined)[],
    nested: NestedForms,
  ) {
    const names = [...transformedProperties(form)].filter((name) => !taken.includes(name));
    this.#transformed = names.map((name) => new DtoProperty(form, name, NO_RULES, nested));
    this.#taken = new Set([...taken, ...this.#transformed.flatMap(({ name, key, alias }) => [name, key, alias])]);
    this.#readsEveryKey = readsEveryKey(form);
  }

  assign(object: Data, data: Data, binding: Binding): void {
    for (const property of this.#transformed) {
      property.assign(object, data, binding);
      if (object[property.name] instanceof ValidationFailure) delete object[property.name];
    }
    if (!this.#readsEveryKey) return;
    for (const key in data) {
      if (!this.#taken.has(key) && !(key in this.form.prototype)) setOwn(object, key, withoutDangerousKeys(data[key]));
    }
  }
}
