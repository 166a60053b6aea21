import { after, type MaybePromise } from '../http/maybe-promise.js';
import type { FormOptions } from '../http/form-options.js';
import type { Form, FormDescription } from '../http/form.js';
import type { Limits } from '../http/limits.js';
import { collect, isRecord, toRecord } from '../http/records.js';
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
  /** Absent fields are neither required nor defaulted. */
  partial?: boolean;
  /** The data is a list of objects. */
  many?: boolean;
  /** For the hooks' context. */
  instance?: Instance;
  request?: RestRequest;
}

/** Narrows on `isValid`. */
export type BoundForm<T, E = FieldErrors> =
  | { readonly isValid: true; readonly cleaned: T }
  | { readonly isValid: false; readonly errors: E; readonly codes: E };

type Whole = { partial?: false };
type One = { many?: false };
type Many = { many: true };

/** Cleans data with a form. It needs no app. */
export function bindForm<T>(form: Form<T>, data: unknown, options?: BindOptions & Whole & One): Promise<BoundForm<T>>;
export function bindForm<T>(form: Form<T>, data: unknown, options: BindOptions & One): Promise<BoundForm<Partial<T>>>;
export function bindForm<T>(
  form: Form<T>,
  data: unknown,
  options: BindOptions & Whole & Many,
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
  /** For data that doesn't say itself that it is text. */
  readonly source?: TextSource;
  /** Keys of a query that belong to something other than its form. */
  readonly reservedKeys?: readonly string[];
}

/** Cleans a whole payload. */
export function cleanData(plan: FormPlan, given: unknown, options: CleaningOptions): Outcome {
  const binding = new Binding(options, options.source ?? sourceOf(given));
  const outcome =
    given == null
      ? ValidationFailure.of('No data provided', 'null').asNonFieldErrors()
      : andThen(prepare(given, plan, binding), (data) => cleanPrepared(plan, data, binding, options));
  if (!binding.options.translate) return outcome;
  return after(outcome, (settled) =>
    settled instanceof ValidationFailure ? settled.translated(binding.options, binding.request) : settled,
  );
}

/** The cleaned data. Throws `ValidationError` if there is none. */
export function requireClean(outcome: Outcome, options: FormOptions): MaybePromise<unknown> {
  return after(outcome, (settled) => {
    if (settled instanceof ValidationFailure) throw settled.toError(options);
    return settled;
  });
}

/** Gives data the shape that it would have in JSON, where that takes knowing the form. Text is still text. */
export function prepare(data: unknown, form: FormDescription, binding: Binding): MaybePromise<unknown> {
  const { source } = binding;
  if (source !== 'form' && source !== 'query') return restoreRawText(data, form);
  if (isNested(data)) return data;
  return after(readJsonParts(data, form, binding), (flat) => unflatten(flat, binding.limits));
}

function cleanPrepared(plan: FormPlan, data: unknown, binding: Binding, options: CleaningOptions): Outcome {
  const { many, reservedKeys } = options;
  if (reservedKeys && binding.rejectsUnknownKeys && isRecord(data)) {
    const isOwn = ([key]: [string, unknown]): boolean => plan.fields.has(key) || !reservedKeys.includes(key);
    data = toRecord(Object.entries(data).filter(isOwn));
  }
  if (!many) return cleanObject(plan, data, binding);

  // Neither a form nor XML can tell an empty list from an empty object.
  const items = binding.source && isRecord(data) && Object.keys(data).length === 0 ? [] : data;
  return checkList(items, {}, failList)?.asNonFieldErrors() ?? cleanList(plan, items as unknown[], binding);
}

export function unflatten(data: unknown, limits: Limits): unknown {
  const flat = data instanceof URLSearchParams ? collect(data) : data;
  return isRecord(flat) ? nestKeys(flat, limits) : flat;
}
