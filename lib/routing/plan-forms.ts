import type { Endpoint, Handler, Presenter, ViewParameter } from '../endpoints/endpoint.js';
import { reachableForms } from '../forms/core/description.js';
import type { FormPlan } from '../forms/core/form.js';
import { isFormClass, planOf } from '../forms/plan.js';
import type { Form } from '../http/form.js';
import type { Input } from '../platform/controller-methods.js';
import type { BaseSerializer } from '../serializers/serializer.js';
import type { Forms } from '../views/declarations.js';
import { formOfInput } from './form-pipes.js';
import type { DeclaredHandler } from './handlers.js';

type Kind = 'CleanedData' | 'CleanedParams';

const parameterOf = ({ parameters }: Handler, kind: Kind): ViewParameter | undefined =>
  parameters.find((each) => each.kind === kind);

/** The forms that a handler's decorators and types name. */
export function formsOf(handler: DeclaredHandler): { body?: Form; query?: Form } {
  const { httpMethod, choices, nest } = handler;
  const { forms = {} } = choices;
  const formOf = (kind: Kind, chosen: Form | undefined, input: Input | undefined): Form | undefined => {
    const parameter = parameterOf(handler, kind);
    const type = parameter && nest.types[parameter.index];
    return parameter?.form ?? chosen ?? (parameter ? (isFormClass(type) ? type : undefined) : formOfInput(input));
  };
  const chosen =
    httpMethod === 'GET'
      ? undefined
      : (forms[httpMethod as keyof Forms] ?? (httpMethod === 'PATCH' ? forms.PUT : undefined));
  return { body: formOf('CleanedData', chosen, nest.body), query: formOf('CleanedParams', forms.GET, nest.query) };
}

/** The forms of a handler's body and query. */
export function planForms(
  handler: DeclaredHandler,
  serializer: BaseSerializer | undefined,
  resource: BaseSerializer | undefined,
  presenter: Presenter | undefined,
): Pick<Endpoint, 'bodyForm' | 'queryForm' | 'listForm' | 'query' | 'takesList'> {
  const { httpMethod, choices, view, nest } = handler;
  for (const [method, form] of Object.entries(choices.forms ?? {})) {
    if (!form) throw new Error(`the ${method} form of @UseForms is undefined. Look for a circular import.`);
    reachableForms(planOf(form));
  }
  const plan = (kind: Kind, form: Form | undefined, last: FormPlan | undefined): FormPlan | undefined => {
    const parameter = parameterOf(handler, kind);
    const planned = form ? planOf(form) : last;
    if (planned) reachableForms(planned);
    else if (parameter) throw noForm(kind, nest.types[parameter.index]);
    return planned;
  };

  const { body, query } = formsOf(handler);
  const isWrite = ['POST', 'PUT', 'PATCH'].includes(httpMethod) || parameterOf(handler, 'CleanedData');
  const listForm = serializer && view.planQuery?.(serializer, resource ?? serializer);
  const queryForm = plan('CleanedParams', query, listForm);
  const fields = new Map([...(listForm?.fields ?? []), ...(queryForm?.fields ?? [])]);
  for (const [name, field] of presenter?.parameters ?? []) {
    if (fields.has(name)) {
      throw new Error(`shaping reads ?${name}=, which is a filter or a field of its query. Rename that.`);
    }
    fields.set(name, field);
  }
  return {
    listForm,
    queryForm,
    query: queryForm || fields.size > 0 ? { name: queryForm?.name ?? 'Query', fields } : undefined,
    bodyForm: plan('CleanedData', body, isWrite && handler.servesResource ? serializer?.plan : undefined),
    takesList: nest.types[parameterOf(handler, 'CleanedData')?.index ?? -1] === Array,
  };
}

function noForm(kind: Kind, type: unknown): Error {
  if (typeof type !== 'function' || type.name in globalThis) {
    return new Error(`@${kind}() has no form. Give the parameter a form's class as its type, or write @${kind}(Form).`);
  }
  const part = kind === 'CleanedData' ? 'Body' : 'Query';
  return new Error(
    `@${kind}() has no form: ${type.name} has no fields and no class-validator rules, so every key would be dropped. Add some, or keep @${part}(). For a DTO that is under one key, write @${part}('user', FormPipe).`,
  );
}
