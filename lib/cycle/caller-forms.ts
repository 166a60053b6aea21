import type { AllowedEndpoint } from '../endpoints/endpoint.js';
import type { FieldDescription, FormDescription } from '../http/form.js';
import type { PermissionTarget } from '../permissions/combinations.js';
import type { ViewRequest } from './view-request.js';

/** Describes a view's forms for one caller, without the fields that access rules are known to deny them. */
export class CallerForms {
  /** Methods that share a form also share its description, which the browsable API then shows once. */
  readonly #bodyForms = new Map<FormDescription, FormDescription>();

  /** `subject` is the object that the real request has checked, for a probe that has not loaded one itself. */
  async endpointFor(probe: ViewRequest, subject: PermissionTarget): Promise<AllowedEndpoint> {
    const { endpoint, environment, method } = probe;
    if (!environment.accessRules) return endpoint;
    const instance = (probe.subject ?? subject)?.object;
    const query = endpoint.query && (await describeFormFor(endpoint.query, probe, instance, []));
    if (!endpoint.bodyForm) return { ...endpoint, query };
    if (method === 'POST') {
      return { ...endpoint, query, bodyForm: await describeFormFor(endpoint.bodyForm, probe, undefined, []) };
    }

    const bodyForm =
      this.#bodyForms.get(endpoint.bodyForm) ?? (await describeFormFor(endpoint.bodyForm, probe, instance, []));
    this.#bodyForms.set(endpoint.bodyForm, bodyForm);
    return { ...endpoint, query, bodyForm };
  }
}

/** Returns the form itself if the rules change none of its fields. `ancestors` ends a form that nests itself. */
async function describeFormFor(
  form: FormDescription,
  request: ViewRequest,
  instance: unknown,
  ancestors: readonly FormDescription[],
): Promise<FormDescription> {
  if (ancestors.includes(form)) return form;
  const fields = new Map<string, FieldDescription>();
  for (const [name, original] of form.fields) {
    const field = original.access ? await original.access.describeFor(original, request, instance) : original;
    if (field) fields.set(name, await withNestedFormFor(field, request, [...ancestors, form]));
  }
  const isUnchanged = [...form.fields].every(([name, field]) => fields.get(name) === field);
  return isUnchanged ? form : { name: form.name, fields };
}

async function withNestedFormFor(
  field: FieldDescription,
  request: ViewRequest,
  ancestors: readonly FormDescription[],
): Promise<FieldDescription> {
  if (field.child) {
    const child = await withNestedFormFor(field.child, request, ancestors);
    return child === field.child ? field : { ...field, child };
  }
  const original = field.form?.();
  const form = original && (await describeFormFor(original, request, undefined, ancestors));
  return !form || form === original ? field : { ...field, form: () => form };
}
