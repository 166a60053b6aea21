import type { FormClass } from '../../http/form.js';
import { setOwn, type Data } from '../../http/records.js';
import type { Binding } from '../core/binding.js';
import { ValidationFailure } from '../core/validation-failure.js';
import { DtoProperty, withoutDangerousKeys, type NestedForms } from './dto-property.js';
import type { PropertyRules } from './rules.js';
import { readsEveryKey, transformedProperties } from './transformation.js';

const NO_RULES: PropertyRules = { all: [], conditions: [], constraints: [], nested: undefined };

/**
 * Copies the keys that have no rule and no field onto a nested DTO. `ValidationPipe` removes such keys only when it
 * validates the nested object, so the parent's rules and `@Transform` functions can still see them.
 */
export class UndeclaredKeys {
  /** The properties that have a class-transformer decorator but no rule. */
  readonly #transformed: readonly DtoProperty[];
  readonly #declaredKeys: ReadonlySet<string | undefined>;
  readonly #readsEveryKey: boolean;

  /** `declaredKeys` holds every name and alias of the properties that have a rule or a field. */
  constructor(
    private readonly form: FormClass,
    declaredKeys: readonly (string | undefined)[],
    nested: NestedForms,
  ) {
    const names = [...transformedProperties(form)].filter((name) => !declaredKeys.includes(name));
    this.#transformed = names.map((name) => new DtoProperty(form, name, NO_RULES, nested));
    this.#declaredKeys = new Set([
      ...declaredKeys,
      ...this.#transformed.flatMap(({ name, key, alias }) => [name, key, alias]),
    ]);
    this.#readsEveryKey = readsEveryKey(form);
  }

  assign(object: Data, data: Data, binding: Binding): void {
    for (const property of this.#transformed) {
      property.assign(object, data, binding);
      if (object[property.name] instanceof ValidationFailure) delete object[property.name];
    }
    if (!this.#readsEveryKey) return;
    for (const key in data) {
      if (!this.#declaredKeys.has(key) && !(key in this.form.prototype)) {
        setOwn(object, key, withoutDangerousKeys(data[key]));
      }
    }
  }
}
