import { cleanData } from '../forms/bind-form.js';
import type { FormPlan } from '../forms/form.js';
import { Refusal } from '../forms/outcome.js';
import { planOf } from '../forms/plan.js';
import { after, Memo, type Eventually } from '../http/eventually.js';
import type { Form } from '../http/form.js';
import { ValidationError } from '../http/validation-error.js';
import type { ViewRequest } from './view-request.js';

export type Part = 'body' | 'query';

/** What forms have made of one request. Each cleans the body or the query once, whatever comes of it. */
export class Cleanings {
  readonly #done: { part: Part; plan: FormPlan; many: boolean; result: Memo }[] = [];

  constructor(private readonly request: ViewRequest) {}

  /** With no form given, it is the view's. */
  of(part: Part, form: Form | undefined): Eventually<unknown> {
    const { endpoint, method } = this.request;
    const plan = form ? planOf(form) : part === 'body' ? endpoint.bodyForm : endpoint.queryForm;
    if (!plan) throw new Error(`The view has no form for ${method}. Pass one, or add @UseForms.`);
    const many = part === 'body' && !form && endpoint.takesList;

    let done = this.#done.find((each) => each.part === part && each.plan === plan && each.many === many);
    if (!done) this.#done.push((done = { part, plan, many, result: new Memo(() => this.#clean(part, plan, many)) }));
    return after(done.result.read(), (result) => {
      if (result instanceof ValidationError) throw result;
      return result;
    });
  }

  #clean(part: Part, plan: FormPlan, many: boolean): Eventually<unknown> {
    const { request } = this;
    const partial = part === 'body' && request.method === 'PATCH';
    if (part === 'body') request.bodyForms.push(plan);
    const options = { request, many, partial, instance: request.subject?.object };
    const outcome = after(part === 'body' ? request.body.data() : request.queryParams, (data) =>
      cleanData(plan, data, options),
    );
    return after(outcome, (settled) => (settled instanceof Refusal ? settled.toError() : settled));
  }
}
