import { cleanQuery } from '../endpoints/clean-query.js';
import type { EndpointRequest } from '../endpoints/view-catalog.js';
import { cleanData, requireClean } from '../forms/bind-form.js';
import { isPartial } from '../forms/core/form-options.js';
import type { FormPlan } from '../forms/core/form.js';
import type { Outcome } from '../forms/core/outcome.js';
import { planOf } from '../forms/plan.js';
import { after, Memo, type MaybePromise } from '../http/maybe-promise.js';
import type { Form } from '../http/form.js';

type RequestPart = 'body' | 'query';

interface CacheEntry {
  readonly part: RequestPart;
  readonly plan: FormPlan;
  readonly many: boolean;
  readonly result: Memo;
}

/** Makes sure that each form validates a request's body or query only once. Errors are cached as well as results. */
export class ValidationCache {
  readonly #entries: CacheEntry[] = [];

  constructor(private readonly request: EndpointRequest) {}

  /** Returns the cleaned body or query, or throws a `ValidationError`. `form` defaults to the view's form. */
  clean(part: RequestPart, form?: Form): MaybePromise<unknown> {
    const { endpoint, environment, method } = this.request;
    const viewPlan = part === 'body' ? endpoint.bodyForm : endpoint.queryForm;
    const plan = form ? planOf(form) : viewPlan;
    if (!plan) throw new Error(`The view has no form for ${method}. Pass one, or add @UseForms.`);
    const many = part === 'body' && !form && endpoint.takesList;

    const cached = this.#entries.find((entry) => entry.part === part && entry.plan === plan && entry.many === many);
    if (cached) return cached.result.read();

    const result = new Memo(() => {
      const outcome = part === 'body' ? this.#cleanBody(plan, many) : cleanQuery(plan, this.request);
      return requireClean(outcome, environment.forms);
    });
    this.#entries.push({ part, plan, many, result });
    return result.read();
  }

  #cleanBody(plan: FormPlan, many: boolean): Outcome {
    const { request } = this;
    request.bodyForms.push(plan);
    const options = { request, many, partial: isPartial(request), instance: request.subject?.object };
    return after(request.body.data(), (data) => cleanData(plan, data, options));
  }
}
