import { after, type MaybePromise } from '../http/maybe-promise.js';
import type { FormOptions } from '../http/form-options.js';
import type { Form, FormDescription } from '../http/form.js';
import type { Limits } from '../http/limits.js';
import { groupEntries, isRecord, toRecord } from '../http/records.js';
import type { RestRequest } from '../http/request.js';
import { isNested, sourceOf, type TextSource } from '../http/text-source.js';
import type { Errors, FieldErrors } from '../http/validation-error.js';
import { Binding, type BindingOptions } from './core/binding.js';
import { cleanList, cleanObject } from './core/clean.js';
import { checkList, failList } from './fields/collection.fields.js';
import { nestKeys } from './input/form-keys.js';
import type { FormPlan } from './core/form.js';
import { readJsonParts } from './input/json-parts.js';
import { andThen, type Outcome } from './core/outcome.js';
import { planOf } from './plan.js';
import { ValidationFailure } from './core/validation-failure.js';
import { restoreRawText } from './input/yaml-text.js';

export interface BindOptions<Instance = unknown> {
  /** Validates only the fields that are present. An absent field is not required and gets no default. */
  partial?: boolean;
  /** Expects a list of objects instead of one object. */
  many?: boolean;
  /** The object that is being updated. Hooks receive it as `context.instance`. */
  instance?: Instance;
  /** The current request. Hooks receive it as `context.request`, and need it to get providers. */
  request?: RestRequest;
}

/** The result of `bindForm`. Check `isValid` to narrow the type to either `cleaned` or `errors`. */
export type BoundForm<T, E = FieldErrors> =
  | { readonly isValid: true; readonly cleaned: T }
  | { readonly isValid: false; readonly errors: E; readonly codes: E };

type NotPartial = { partial?: false };
type One = { many?: false };
type Many = { many: true };

/**
 * Validates data with a form, and returns either the cleaned data or the errors. Cleaned data has been validated and
 * converted to the fields' types. This function also works outside a Nest app.
 *
 * @example
 * ```ts
 * const bound = await bindForm(SignUpForm, { email: 'reader@example.com', age: '30' });
 * if (bound.isValid) console.log(bound.cleaned.age); // The number 30
 * else console.log(bound.errors);
 * ```
 */
export function bindForm<T>(
  form: Form<T>,
  data: unknown,
  options?: BindOptions & NotPartial & One,
): Promise<BoundForm<T>>;
export function bindForm<T>(form: Form<T>, data: unknown, options: BindOptions & One): Promise<BoundForm<Partial<T>>>;
export function bindForm<T>(
  form: Form<T>,
  data: unknown,
  options: BindOptions & NotPartial & Many,
): Promise<BoundForm<T[], Errors>>;
export function bindForm<T>(
  form: Form<T>,
  data: unknown,
  options: BindOptions & Many,
): Promise<BoundForm<Partial<T>[], Errors>>;
export async function bindForm(
  form: Form,
  data: unknown,
  options: BindOptions = {},
): Promise<BoundForm<unknown, Errors>> {
  const outcome = await cleanData(planOf(form), data, options);
  if (outcome instanceof ValidationFailure) return { isValid: false, errors: outcome.errors, codes: outcome.codes };
  return { isValid: true, cleaned: outcome };
}

export interface CleaningOptions extends BindingOptions {
  readonly many?: boolean;
  /** The format of the data, for data that no parser has marked with `markSource`. */
  readonly source?: TextSource;
  /** Query parameters that the library reads itself, such as `format`. They are not rejected as unknown keys. */
  readonly reservedKeys?: readonly string[];
}

/** Cleans a whole payload, and translates any error messages. This is the entry point for all validation. */
export function cleanData(plan: FormPlan, input: unknown, options: CleaningOptions): Outcome {
  const binding = new Binding(options, options.source ?? sourceOf(input));
  const outcome =
    input == null
      ? ValidationFailure.of('No data provided', 'null').asNonFieldErrors()
      : andThen(normalizeInput(input, plan, binding), (data) => cleanPrepared(plan, data, binding, options));
  if (!binding.options.translate) return outcome;
  return after(outcome, (settled) =>
    settled instanceof ValidationFailure ? settled.translated(binding.options, binding.request) : settled,
  );
}

/** Returns the cleaned data of an outcome. Throws `ValidationError` if the outcome is a failure. */
export function requireClean(outcome: Outcome, options: FormOptions): MaybePromise<unknown> {
  return after(outcome, (settled) => {
    if (settled instanceof ValidationFailure) throw settled.toError(options);
    return settled;
  });
}

/**
 * Gives parsed data the structure that it would have in JSON. For an HTML form or a query string, this reads the JSON
 * parts and expands flat keys. For YAML, it restores the raw text of scalars. It does not convert strings to other
 * types.
 */
export function normalizeInput(data: unknown, form: FormDescription, binding: Binding): MaybePromise<unknown> {
  const { source } = binding;
  if (source !== 'form' && source !== 'query') return restoreRawText(data, form);
  if (isNested(data)) return data;
  return after(readJsonParts(data, form, binding), (flat) => unflatten(flat, binding.limits));
}

function cleanPrepared(plan: FormPlan, data: unknown, binding: Binding, options: CleaningOptions): Outcome {
  const { many, reservedKeys } = options;
  if (reservedKeys && binding.rejectsUnknownKeys && isRecord(data)) {
    const belongsToForm = ([key]: [string, unknown]): boolean => plan.fields.has(key) || !reservedKeys.includes(key);
    data = toRecord(Object.entries(data).filter(belongsToForm));
  }
  if (!many) return cleanObject(plan, data, binding);

  // In an HTML form or in XML, an empty list is parsed as an empty object.
  const items = binding.source && isRecord(data) && Object.keys(data).length === 0 ? [] : data;
  return checkList(items, {}, failList)?.asNonFieldErrors() ?? cleanList(plan, items as unknown[], binding);
}

/** Expands the flat keys of an HTML form or a query string, such as `items[0].name`, into nested data. */
export function unflatten(data: unknown, limits: Limits): unknown {
  const flat = data instanceof URLSearchParams ? groupEntries(data) : data;
  return isRecord(flat) ? nestKeys(flat, limits) : flat;
}
