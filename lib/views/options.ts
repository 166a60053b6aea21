import { Catch, HttpException, type ArgumentsHost, type ExceptionFilter } from '@nestjs/common';
import { labelOf } from '../forms/description.js';
import type { Eventually } from '../http/eventually.js';
import type { FieldDescription, FormDescription } from '../http/form.js';
import type { Data } from '../http/records.js';
import { RestResponse } from '../http/response.js';
import { findRefusal } from '../permissions/combinations.js';
import { answerFromFilter } from './view-exception.filter.js';
import type { ViewRequest } from './view-request.js';
import { endpointsOf, FIND_OBJECT, type Endpoint } from './view.js';

/** Thrown, because a guard has no other way to answer in the place of the handler whose route it borrowed. */
export class OptionsAnswer {
  constructor(readonly description: Data) {}
}

@Catch(OptionsAnswer)
class OptionsFilter implements ExceptionFilter {
  catch({ description }: OptionsAnswer, host: ArgumentsHost): Eventually<void> {
    return answerFromFilter(host, false, () => new RestResponse(description));
  }
}

export const optionsFilter: ExceptionFilter = new OptionsFilter();

/** The view's methods that this caller's permissions allow, on the object in hand if there is one. */
export async function allowedEndpoints(request: ViewRequest): Promise<Map<string, Endpoint>> {
  const endpoints = endpointsOf(request.environment, request.route.view);
  for (const [method, endpoint] of endpoints) {
    if (!(await isAllowed(request.as(method, endpoint), request.subject))) endpoints.delete(method);
  }
  return endpoints;
}

async function isAllowed(probe: ViewRequest, known: ViewRequest['subject']): Promise<boolean> {
  const { permissions } = probe.endpoint;
  try {
    if (await findRefusal(permissions, probe)) return false;
    const subject = known ?? (await findSubject(probe));
    return !subject || !(await findRefusal(permissions, probe, subject));
  } catch (error) {
    if (error instanceof HttpException) return false;
    throw error;
  }
}

/** A viewset can load its object without running a handler. */
async function findSubject(probe: ViewRequest): Promise<ViewRequest['subject']> {
  const { controller } = probe.endpoint.handler;
  if (!(FIND_OBJECT in controller.prototype) || probe.params.pk === undefined) return undefined;
  const viewset = (await probe.environment.provide(controller, probe.native)) as {
    [FIND_OBJECT](request: ViewRequest): Promise<unknown>;
  };
  return { object: await viewset[FIND_OBJECT](probe) };
}

/** The answer to OPTIONS. */
export async function describeView(request: ViewRequest): Promise<Data> {
  const { handler, renderers, parsers } = request.endpoint;
  const allowed = await allowedEndpoints(request);
  const actions = ['POST', allowed.has('PUT') ? 'PUT' : 'PATCH'].flatMap((method) => {
    const form = allowed.get(method)?.bodyForm;
    return form ? [[method, describeFields(form, [])] as const] : [];
  });
  return {
    name: handler.name,
    description: handler.view.description ?? '',
    renders: renderers.map(({ mediaType }) => mediaType),
    parses: parsers.map(({ mediaTypes }) => mediaTypes[0]),
    ...(actions.length > 0 && { actions: Object.fromEntries(actions) }),
  };
}

function describeFields(form: FormDescription, ancestors: readonly FormDescription[]): Data | undefined {
  if (ancestors.includes(form)) return undefined;
  const fields = [...form.fields].map(([name, field]) => [
    name,
    describeField(field, labelOf(name, field), [...ancestors, form]),
  ]);
  return Object.fromEntries(fields) as Data;
}

function describeField(
  field: FieldDescription,
  label: string | undefined,
  ancestors: readonly FormDescription[],
): Data {
  return {
    type: field.type,
    required: field.required,
    read_only: field.readOnly ?? false,
    label,
    help_text: field.helpText,
    min_length: field.minLength,
    max_length: field.maxLength,
    min_value: field.minValue,
    max_value: field.maxValue,
    child: field.child && describeField(field.child, undefined, ancestors),
    children: field.form && describeFields(field.form(), ancestors),
    choices: field.readOnly
      ? undefined
      : field.choices?.map(({ value, label: text }) => ({ value, display_name: text })),
  };
}
