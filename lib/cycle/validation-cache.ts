import { cleanQuery } from '../endpoints/clean-query.js';
import type { EndpointRequest } from '../endpoints/view-catalog.js';
import { cleanData, requireClean } from '../forms/bind-form.js';
import { isPartial } from '../forms/core/form-options.js';
import type { FormPlan } from '../forms/core/form.js';
import type { Outcome } from '../forms/core/outcome.js';
import { planOf } from '../forms/plan.js';
import { after, Memo, type MaybePromise } from '../http/maybe-promise.js';
import type { Form } from '../http/form.js';

type Part = 'body' | 'query';

/** What forms have made of one request. Each cleans the body or the query once, whatever comes of it. */
export class Cleanings {
  readonly #done: { part: Part; plan: FormPlan; many: boolean; result: Memo }[] = [];

  constructor(private readonly request: EndpointRequest) {}

  /** With no form given, it is the view's. */
  of(part: Part, form?: Form): MaybePromise<unknown> {
    const { endpoint, environment, method } = this.request;
    const plan = form ? planOf(form) : part === 'body' ? endpoint.bodyForm : endpoint.queryForm;
    if (!plan) throw new Error(`The view has no form for ${method}. Pass one, or add @UseForms.`);
    const many = part === 'body' && !form && endpoint.takesList;

    let done = this.#done.find((each) => each.part === part && each.plan === plan && each.many === many);
    if (!done) {
      const clean = (): Outcome => (part === 'body' ? this.#cleanBody(plan, many) : cleanQuery(plan, this.request));
      this.#done.push((done = { part, plan, many, result: new Memo(() => requireClean(clean(), environment.forms)) }));
    }
    return done.result.read();
  }

  #cleanBody(plan: FormPlan, many: boolean): Outcome {
    const { request } = this;
    request.bodyForms.push(plan);
    const options = { request, many, partial: isPartial(request), instance: request.subject?.object };
    return after(request.body.data(), (data) => cleanData(plan, data, options));
  }
}
