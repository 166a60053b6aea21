import type { Type } from '@nestjs/common';
import type { ModuleRef } from '@nestjs/core';
import { BasicAuthentication } from '../authentication/basic.authentication.js';
import { SessionAuthentication } from '../authentication/session.authentication.js';
import { TokenAuthentication } from '../authentication/token.authentication.js';
import { reachableForms } from '../forms/description.js';
import type { FormPlan } from '../forms/form.js';
import { isFormClass, planOf } from '../forms/plan.js';
import type { Form } from '../http/form.js';
import { Combination } from '../permissions/combinations.js';
import type { Providers } from '../platform/providers.js';
import { BaseSerializer } from '../serializers/serializer.js';
import { RateThrottle } from '../throttling/rate.throttles.js';
import type { Forms, ParameterDeclaration } from './declarations.js';
import type { Policies, Ref, Settings } from './settings.js';
import { servesResource, type Endpoint, type Handler } from './view.js';

// A policy needs one of the members of its kind.
const MEMBERS = {
  renderers: ['render'],
  parsers: ['parse'],
  authenticators: ['authenticate'],
  permissions: ['hasPermission', 'hasObjectPermission'],
  throttles: ['wait'],
  negotiator: ['selectRenderer'],
  throttleStore: ['increment'],
  serializer: ['serialize'],
} as const;

const NEED_LOOK_UP = [BasicAuthentication, TokenAuthentication, SessionAuthentication];
const POLICY_KINDS = ['renderers', 'parsers', 'authenticators', 'permissions', 'throttles'] as const;

/** Works out, once, everything that a request to a handler will need. */
export class EndpointBuilder {
  #defaults: Policies | undefined;

  constructor(
    private readonly settings: Settings,
    private readonly providers: Providers,
  ) {}

  /** The module's own policies. */
  async defaults(): Promise<Policies> {
    return (this.#defaults ??= (await explain('RestFrameworkModule', () =>
      this.#buildPolicies(this.settings, undefined),
    )) as Policies);
  }

  build(handler: Handler, host: ModuleRef): Promise<Endpoint> {
    return explain(`${handler.controller.name}.${handler.key}`, async () => {
      const policies = { ...(await this.defaults()), ...(await this.#buildPolicies(handler.choices, host)) };
      if (policies.renderers.length === 0) throw new Error('a view needs at least one renderer.');
      const ref =
        'serializer' in handler.choices ? [handler.choices.serializer] : handler.resource ? [handler.resource] : [];
      const serializer = ref.length > 0 ? await this.instantiate('serializer', ref[0], host) : undefined;
      const usesSession = policies.authenticators.some((each) => each instanceof SessionAuthentication);
      return {
        ...policies,
        ...planForms(handler, serializer),
        handler,
        serializer,
        // What a wildcard takes is likely a file's path, extension and all.
        hasSuffixes:
          handler.view.formatSuffixes ?? (this.settings.formatSuffixes && !String(handler.view.path).includes('*')),
        vary: [policies.renderers.length > 1 && 'Accept', usesSession && 'Cookie'].filter(Boolean).join(', '),
      };
    });
  }

  async instantiate<T>(kind: keyof typeof MEMBERS, ref: Ref<T> | undefined, host?: ModuleRef): Promise<T> {
    if (ref instanceof Combination) {
      const operands = await inTurn(ref.operands, (operand) => this.instantiate(kind, operand, host));
      return new Combination(ref.operator, operands) as T;
    }
    if (ref == null) throw new Error(`one of its ${kind} is undefined. Look for a circular import.`);
    const name = typeof ref === 'function' ? ref.name : (ref as object).constructor.name;
    const instance =
      typeof ref === 'function'
        ? await explain(`${name} can't be built`, () => this.providers.build(ref as Type<T>, host))
        : ref;

    if (!MEMBERS[kind].some((member) => typeof Reflect.get(instance as object, member) === 'function')) {
      throw new Error(`${name} can't be used for ${kind}: it needs a ${MEMBERS[kind].join(' or ')} method.`);
    }
    if (NEED_LOOK_UP.some((base) => instance instanceof base) && !('validate' in (instance as object))) {
      throw new Error(`${name} needs a look-up. Extend it with a class that has a validate method.`);
    }
    // These are worked out on first use, which must not be left to a request.
    if (instance instanceof RateThrottle) instance.quota();
    if (instance instanceof BaseSerializer) reachableForms(instance.plan);
    return instance as T;
  }

  async #buildPolicies(choices: Handler['choices'], host: ModuleRef | undefined): Promise<Partial<Policies>> {
    const policies: Partial<Record<keyof Policies, unknown[]>> = {};
    for (const kind of POLICY_KINDS) {
      const refs: readonly unknown[] | undefined = choices[kind];
      if (refs) policies[kind] = await inTurn(refs, (ref) => this.instantiate(kind, ref, host));
    }
    return policies as Partial<Policies>;
  }
}

async function inTurn<T, R>(items: readonly T[], map: (item: T) => Promise<R>): Promise<R[]> {
  const results: R[] = [];
  for (const item of items) results.push(await map(item));
  return results;
}

async function explain<T>(subject: string, build: () => Promise<T>): Promise<T> {
  try {
    return await build();
  } catch (cause) {
    throw new Error(`${subject}: ${(cause as Error).message}`, { cause });
  }
}

function planForms(
  handler: Handler,
  serializer: BaseSerializer | undefined,
): Pick<Endpoint, 'bodyForm' | 'queryForm' | 'takesList'> {
  const { httpMethod, choices, view, nest } = handler;
  const { forms = {} } = choices;
  for (const [method, form] of Object.entries(forms)) {
    if (!form) throw new Error(`the ${method} form of @UseForms is undefined. Look for a circular import.`);
    reachableForms(planOf(form));
  }
  const parameterOf = (kind: ParameterDeclaration['kind']): ParameterDeclaration | undefined =>
    handler.parameters.find((parameter) => parameter.kind === kind);

  const plan = (
    kind: ParameterDeclaration['kind'],
    chosen: Form | undefined,
    nestType: unknown,
    last?: FormPlan,
  ): FormPlan | undefined => {
    const parameter = parameterOf(kind);
    const type = parameter ? nest.types[parameter.index] : nestType;
    const form = parameter?.form ?? chosen ?? (isFormClass(type) ? type : undefined);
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
  return {
    bodyForm: plan(
      'CleanedData',
      chosen,
      nest.bodyType,
      isWrite && servesResource(handler) ? serializer?.plan : undefined,
    ),
    queryForm: plan('CleanedParams', forms.GET, nest.queryType, serializer && view.planQuery?.(serializer)),
    takesList: nest.types[parameterOf('CleanedData')?.index ?? -1] === Array,
  };
}
