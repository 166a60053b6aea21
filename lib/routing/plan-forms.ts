import type { Endpoint, Handler, ViewParameter } from '../endpoints/endpoint.js';
import { reachableForms } from '../forms/core/description.js';
import type { FormPlan } from '../forms/core/form.js';
import { isFormClass, planOf } from '../forms/plan.js';
import type { Form } from '../http/form.js';
import type { InputParameter } from '../platform/controller-methods.js';
import type { Forms } from '../views/declarations.js';
import { formOfInput } from './form-pipes.js';
import type { DeclaredHandler } from './handlers.js';

type ParameterKind = 'CleanedData' | 'CleanedParams';

const parameterOf = ({ parameters }: Handler, kind: ParameterKind): ViewParameter | undefined =>
  parameters.find((parameter) => parameter.kind === kind);

/** Returns the forms that a handler's decorators and parameter types declare for its body and its query. */
export function formsOf(handler: DeclaredHandler): { body?: Form; query?: Form } {
  const { httpMethod, choices, nest } = handler;
  const { forms = {} } = choices;
  return {
    body: chooseForm(handler, 'CleanedData', bodyFormFor(httpMethod, forms), nest.body),
    query: chooseForm(handler, 'CleanedParams', forms.GET, nest.query),
  };
}

/** Picks the body's form from `@UseForms`. The GET form is for the query, and PATCH falls back to the PUT form. */
function bodyFormFor(httpMethod: string, forms: Forms): Form | undefined {
  if (httpMethod === 'GET') return undefined;
  if (httpMethod === 'PATCH') return forms.PATCH ?? forms.PUT;
  return forms[httpMethod as keyof Forms];
}

/** The parameter decorator's argument takes precedence, then `@UseForms`, and then the parameter's type. */
function chooseForm(
  handler: DeclaredHandler,
  kind: ParameterKind,
  fromUseForms: Form | undefined,
  input: InputParameter | undefined,
): Form | undefined {
  const parameter = parameterOf(handler, kind);
  if (!parameter) return fromUseForms ?? formOfInput(input);
  const type = handler.nest.types[parameter.index];
  return parameter.form ?? fromUseForms ?? (isFormClass(type) ? type : undefined);
}

/**
 * Plans the forms of a handler's body and query. A body without a form of its own uses the serializer's. Throws at
 * startup if a form is invalid, or if a parameter needs a form and has none.
 */
export function planForms(
  handler: DeclaredHandler,
  { serializer, resource, presenter, parent }: Pick<Endpoint, 'serializer' | 'resource' | 'presenter' | 'parent'>,
): Pick<Endpoint, 'bodyForm' | 'queryForm' | 'listForm' | 'query' | 'takesList'> {
  const { httpMethod, choices, view, nest } = handler;
  for (const [method, form] of Object.entries(choices.forms ?? {})) {
    if (!form) throw new Error(`the ${method} form of @UseForms is undefined. Look for a circular import.`);
    reachableForms(planOf(form));
  }
  const plan = (kind: ParameterKind, form: Form | undefined, fallback: FormPlan | undefined): FormPlan | undefined => {
    const parameter = parameterOf(handler, kind);
    const planned = form ? planOf(form) : fallback;
    if (planned) reachableForms(planned);
    else if (parameter) throw missingFormError(kind, nest.types[parameter.index]);
    return planned;
  };

  const { body, query } = formsOf(handler);
  const isWrite = ['POST', 'PUT', 'PATCH'].includes(httpMethod) || parameterOf(handler, 'CleanedData');
  const serializerForm = serializer && (parent?.formOf(serializer) ?? serializer.plan);
  const listForm = serializer && view.planQuery?.(serializer, resource ?? serializer);
  const queryForm = plan('CleanedParams', query, listForm);
  const fields = new Map([...(listForm?.fields ?? []), ...(queryForm?.fields ?? [])]);
  for (const [name, field] of presenter?.parameters ?? []) {
    if (fields.has(name)) {
      throw new Error(
        `shaping uses ?${name}=, which is also a filter or a field of the query form. Rename that filter or field.`,
      );
    }
    fields.set(name, field);
  }
  return {
    listForm,
    queryForm,
    query: queryForm || fields.size > 0 ? { name: queryForm?.name ?? 'Query', fields } : undefined,
    bodyForm: plan('CleanedData', body, isWrite && handler.servesResource ? serializerForm : undefined),
    takesList: nest.types[parameterOf(handler, 'CleanedData')?.index ?? -1] === Array,
  };
}

function missingFormError(kind: ParameterKind, type: unknown): Error {
  if (typeof type !== 'function' || type.name in globalThis) {
    return new Error(`@${kind}() has no form. Give the parameter a form's class as its type, or write @${kind}(Form).`);
  }
  const part = kind === 'CleanedData' ? 'Body' : 'Query';
  return new Error(
    `@${kind}() has no form: ${type.name} has no fields and no class-validator rules, so every key would be dropped. Add some, or keep @${part}(). For a DTO that is under one key, write @${part}('user', FormPipe).`,
  );
}
