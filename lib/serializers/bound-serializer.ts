import { markOrigin, originOf } from '../forms/core/patches.js';
import { ValidationFailure } from '../forms/core/validation-failure.js';
import type { FormOptions } from '../http/form-options.js';
import type { FormDescription } from '../http/form.js';
import { isRecord, placeAt, type Data } from '../http/records.js';
import type { Errors, FieldErrors } from '../http/validation-error.js';

export interface SaveOptions {
  /** A transaction of the app's own for a model serializer to join, such as TypeORM's `EntityManager`. */
  readonly transaction?: object;
}

interface Saveable<Saved, Output> {
  /** The saved object, serialized. Before `save`, the instance with the cleaned data over it. */
  readonly data: Output;
  /** Creates or updates, with `extra` over the cleaned data. Rejects with `ValidationError` if not valid. */
  save(extra?: Readonly<Record<string, unknown>>, options?: SaveOptions): Promise<Saved>;
}

/** Narrows on `isValid`. */
export type BoundSerializer<Cleaned, Saved, Output = Data, E = FieldErrors> = Saveable<Saved, Output> &
  (
    | { readonly isValid: true; readonly cleaned: Cleaned }
    | { readonly isValid: false; readonly errors: E; readonly codes: E }
  );

/** What a bound serializer asks of the one that made it. */
export interface Saver {
  readonly form: FormDescription;
  readonly options: FormOptions;
  serialize(value: object): unknown;
  save(values: Data | Data[], options: SaveOptions): Promise<object>;
}

export class Bound {
  readonly isValid: boolean;
  readonly cleaned: Data | Data[] | undefined;
  readonly errors: Errors | undefined;
  readonly codes: Errors | undefined;
  readonly #failure: ValidationFailure | undefined;
  readonly #saver: Saver;
  readonly #instance: object | undefined;
  #saved: object | undefined;

  constructor(outcome: unknown, instance: object | undefined, saver: Saver) {
    this.#failure = outcome instanceof ValidationFailure ? outcome : undefined;
    this.#saver = saver;
    this.#instance = instance;
    this.isValid = !this.#failure;
    this.cleaned = this.#failure ? undefined : (outcome as Data | Data[]);
    this.errors = this.#failure?.errors;
    this.codes = this.#failure?.codes;
  }

  get data(): unknown {
    if (this.#failure) throw this.#failure.toError(this.#saver.options);
    if (this.#saved) return this.#saver.serialize(this.#saved);
    const values = this.#values({});
    const instance = this.#instance;
    if (!instance || Array.isArray(values)) return this.#saver.serialize(values);
    return this.#saver.serialize(
      Object.assign(Object.create(Object.getPrototypeOf(instance) as object) as object, instance, values),
    );
  }

  async save(extra: Data = {}, options: SaveOptions = {}): Promise<object> {
    if (this.#failure) throw this.#failure.toError(this.#saver.options);
    if (this.#saved) throw new Error('This data has already been saved.');
    return (this.#saved = await this.#saver.save(this.#values(extra), options));
  }

  #values(extra: Data): Data | Data[] {
    const toValues = (cleaned: Data): Data => {
      const values = toSources(cleaned, this.#saver.form);
      // They go last, because of two names for one value, such as a relation and its key, the later wins.
      for (const name of Object.keys(extra)) delete values[name];
      return Object.assign(values, extra);
    };
    return Array.isArray(this.cleaned) ? this.cleaned.map(toValues) : toValues(this.cleaned as Data);
  }
}

/** Cleaned data under the names that the object has: each field's `source`. */
export function toSources(cleaned: Data, form: FormDescription): Data {
  const values: Data = { ...cleaned };
  const moves: [source: string, value: unknown][] = [];
  for (const [name, { source, form: nested, child, type }] of form.fields) {
    const describe = type === 'list' ? child?.form : nested;
    if ((source === undefined && !describe) || !Object.hasOwn(cleaned, name)) continue;
    const convert = (item: unknown): unknown => (describe && isRecord(item) ? toSources(item, describe()) : item);
    const value = cleaned[name];
    if (source !== undefined) delete values[name];
    moves.push([source ?? name, Array.isArray(value) ? value.map(convert) : convert(value)]);
  }
  const origin = originOf(cleaned);
  for (const [source, value] of moves) {
    const path = source === '*' ? [] : source.split('.');
    placeAt(values, path, value);
    // An object that is made to hold a field's value is only a part of the stored one.
    if (origin) path.slice(0, -1).reduce((holder, key) => markOrigin(holder[key] as Data, origin), values);
  }
  return markOrigin(values, origin);
}
