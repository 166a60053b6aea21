import type { Endpoint, ViewParameter } from '../endpoints/endpoint.js';
import { reachableForms } from '../forms/description.js';
import type { FormPlan } from '../forms/form.js';
import { isFormClass, planOf } from '../forms/plan.js';
import type { Form } from '../http/form.js';
import type { Input } from '../platform/controller-methods.js';
import type { BaseSerializer } from '../serializers/serializer.js';
import type { Forms } from '../views/declarations.js';
import { formOfInput } from './form-pipes.js';
import type { DeclaredHandler } from './handlers.js';

/** The forms of a handler's body and query. */
export function planForms(
  handler: DeclaredHandler,
  serializer: BaseSerializer | undefined,
  resource: BaseSerializer | undefined,
): Pick<Endpoint, 'bodyForm' | 'queryForm' | 'listForm' | 'query' | 'takesList'> {
  const { httpMethod, choices, view, nest } = handler;
  const { forms = {} } = choices;
  for (const [method, form] of Object.entries(forms)) {
    if (!form) throw new Error(`the ${method} form of @UseForms is undefined. Look for a circular import.`);
    reachableForms(planOf(form));
  }
  const parameterOf = (kind: ViewParameter['kind']): ViewParameter | undefined =>
    handler.parameters.find((parameter) => parameter.kind === kind);

  const plan = (
    kind: ViewParameter['kind'],
    chosen: Form | undefined,
    input: Input | undefined,
    last?: FormPlan,
  ): FormPlan | undefined => {
    const parameter = parameterOf(kind);
    const type = parameter && nest.types[parameter.index];
    const form = parameter?.form ?? chosen ?? (parameter ? (isFormClass(type) ? type : undefined) : formOfInput(input));
    const planned = form ? planOf(form) : last;
    if (planned) reachableForms(planned);
    else if (parameter) {
      throw new Error(
        `@${kind}() has no form. Give the parameter a form's class as its type, or write @${kind}(Form).`,
      );
    }
    return planned;
  };

  const isWrite = ['POST', 'PUT', 'PATCH'].includes(httpMethod) || parameterOf('CleanedData');
  const chosen =
    httpMethod === 'GET'
      ? undefined
      : (forms[httpMethod as keyof Forms] ?? (httpMethod === 'PATCH' ? forms.PUT : undefined));
  const listForm = serializer && view.planQuery?.(serializer, resource ?? serializer);
  const queryForm = plan('CleanedParams', forms.GET, nest.query, listForm);
  return {
    listForm,
    queryForm,
    query: queryForm && { name: queryForm.name, fields: new Map([...(listForm?.fields ?? []), ...queryForm.fields]) },
    bodyForm: plan('CleanedData', chosen, nest.body, isWrite && handler.servesResource ? serializer?.plan : undefined),
    takesList: nest.types[parameterOf('CleanedData')?.index ?? -1] === Array,
  };
}
