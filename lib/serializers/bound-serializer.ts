import { markAsPatch, patchOriginOf } from '../forms/core/patches.js';
import { ValidationFailure } from '../forms/core/validation-failure.js';
import type { FormOptions } from '../http/form-options.js';
import type { FormDescription } from '../http/form.js';
import { isRecord, setAtPath, type Data } from '../http/records.js';
import type { Errors, FieldErrors } from '../http/validation-error.js';

export interface SaveOptions {
  /** A transaction that the app has opened, such as a TypeORM `EntityManager`. A model serializer saves inside it. */
  readonly transaction?: object;
}

interface Saveable<Saved, Output> {
  /**
   * The serialized form of the saved object. Before `save` is called, it shows the instance with the cleaned data
   * applied. Reading it throws `ValidationError` if the data is invalid.
   */
  readonly data: Output;
  /**
   * Creates an object, or updates the instance if there is one. Values in `extra` override the cleaned data. Rejects
   * with `ValidationError` if the data is invalid.
   */
  save(extra?: Readonly<Record<string, unknown>>, options?: SaveOptions): Promise<Saved>;
}

/** The result of `serializer.bind()`. Check `isValid` to narrow the type to either `cleaned` or `errors`. */
export type BoundSerializer<Cleaned, Saved, Output = Data, E = FieldErrors> = Saveable<Saved, Output> &
  (
    | { readonly isValid: true; readonly cleaned: Cleaned }
    | { readonly isValid: false; readonly errors: E; readonly codes: E }
  );

/** The operations that a bound serializer delegates to the serializer that created it. */
export interface SerializerDelegate {
  readonly form: FormDescription;
  readonly options: FormOptions;
  serialize(value: object): unknown;
  save(values: Data | Data[], options: SaveOptions): Promise<object>;
}

/** Implements `BoundSerializer`, which is a union type and so cannot be a class itself. */
export class Bound {
  readonly isValid: boolean;
  readonly cleaned: Data | Data[] | undefined;
  readonly errors: Errors | undefined;
  readonly codes: Errors | undefined;
  readonly #failure: ValidationFailure | undefined;
  readonly #delegate: SerializerDelegate;
  readonly #instance: object | undefined;
  #saved: object | undefined;

  constructor(outcome: unknown, instance: object | undefined, delegate: SerializerDelegate) {
    this.#failure = outcome instanceof ValidationFailure ? outcome : undefined;
    this.#delegate = delegate;
    this.#instance = instance;
    this.isValid = !this.#failure;
    this.cleaned = this.#failure ? undefined : (outcome as Data | Data[]);
    this.errors = this.#failure?.errors;
    this.codes = this.#failure?.codes;
  }

  get data(): unknown {
    if (this.#failure) throw this.#failure.toError(this.#delegate.options);
    if (this.#saved) return this.#delegate.serialize(this.#saved);
    const values = this.#valuesToSave({});
    const instance = this.#instance;
    if (!instance || Array.isArray(values)) return this.#delegate.serialize(values);
    const preview = Object.create(Object.getPrototypeOf(instance) as object) as object;
    return this.#delegate.serialize(Object.assign(preview, instance, values));
  }

  async save(extra: Data = {}, options: SaveOptions = {}): Promise<object> {
    if (this.#failure) throw this.#failure.toError(this.#delegate.options);
    if (this.#saved) throw new Error('This data has already been saved.');
    this.#saved = await this.#delegate.save(this.#valuesToSave(extra), options);
    return this.#saved;
  }

  #valuesToSave(extra: Data): Data | Data[] {
    const toValues = (cleaned: Data): Data => {
      const values = toSources(cleaned, this.#delegate.form);
      // Move the keys of `extra` to the end. If two keys set the same value, such as a relation and its foreign key,
      // the later key wins.
      for (const name of Object.keys(extra)) delete values[name];
      return Object.assign(values, extra);
    };
    return Array.isArray(this.cleaned) ? this.cleaned.map(toValues) : toValues(this.cleaned as Data);
  }
}

/** Returns a copy of cleaned data in which each value has moved from its field's name to its field's `source` path. */
export function toSources(cleaned: Data, form: FormDescription): Data {
  const values: Data = { ...cleaned };

  // Remove all the old keys before adding any new one, because one field's source may be another field's name.
  const moves: [source: string, value: unknown][] = [];
  for (const [name, field] of form.fields) {
    const { source } = field;
    const nestedForm = field.type === 'list' ? field.child?.form : field.form;
    if ((source === undefined && !nestedForm) || !Object.hasOwn(cleaned, name)) continue;
    const convert = (item: unknown): unknown => (nestedForm && isRecord(item) ? toSources(item, nestedForm()) : item);
    const value = cleaned[name];
    if (source !== undefined) delete values[name];
    moves.push([source ?? name, Array.isArray(value) ? value.map(convert) : convert(value)]);
  }

  const origin = patchOriginOf(cleaned);
  for (const [source, value] of moves) {
    const path = source === '*' ? [] : source.split('.');
    setAtPath(values, path, value);
    if (origin) markParents(values, path, origin);
  }
  return markAsPatch(values, origin);
}

/** Marks the objects along a dotted source path as patches, because each holds only a part of the stored object. */
function markParents(values: Data, path: readonly string[], origin: object): void {
  let parent = values;
  for (const key of path.slice(0, -1)) parent = markAsPatch(parent[key] as Data, origin);
}
