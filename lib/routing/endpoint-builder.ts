import type { Type } from '@nestjs/common';
import { BasicAuthentication } from '../authentication/basic.authentication.js';
import { SessionAuthentication } from '../authentication/session.authentication.js';
import { TokenAuthentication } from '../authentication/token.authentication.js';
import type { Endpoint, Handler, Policies } from '../endpoints/endpoint.js';
import type { Ref, Settings } from '../endpoints/settings.js';
import { reachableForms } from '../forms/core/description.js';
import { Combination } from '../permissions/combinations.js';
import type { ControllerEntry, NestModule } from '../platform/modules.js';
import type { PolicyInjector } from '../platform/policy-injector.js';
import { JSONRenderer } from '../renderers/json.renderer.js';
import { BaseSerializer } from '../serializers/serializer.js';
import { RateThrottle } from '../throttling/rate.throttles.js';
import type { Choices } from '../views/declarations.js';
import type { DeclaredHandler } from './handlers.js';
import { planForms } from './plan-forms.js';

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
    private readonly injector: PolicyInjector,
  ) {}

  /** The module's own policies. */
  async defaults(): Promise<Policies> {
    return (this.#defaults ??= (await explain('RestFrameworkModule', () =>
      this.#buildPolicies(this.settings, undefined),
    )) as Policies);
  }

  build(handler: DeclaredHandler, { module: host, instance }: ControllerEntry): Promise<Endpoint> {
    return explain(`${handler.controller.name}.${handler.key}`, async () => {
      const policies = { ...(await this.defaults()), ...(await this.#buildPolicies(handler.choices, host)) };
      if (policies.renderers.length === 0) throw new Error('a view needs at least one renderer.');
      const resource = handler.resource && (await this.instantiate('serializer', handler.resource, host));
      const serializer =
        'serializer' in handler.choices
          ? await this.instantiate('serializer', handler.choices.serializer, host)
          : resource;
      const usesSession = policies.authenticators.some((each) => each instanceof SessionAuthentication);
      const presenter = serializer && handler.view.planPresenter?.(serializer, resource ?? serializer, instance);
      const endpoint = {
        ...policies,
        ...planForms(handler, serializer, resource, presenter),
        presenter,
        handler,
        serializer,
        resource,
        hasSuffixes: handler.formatSuffixes ?? this.#hasSuffixes(handler.view.path),
        vary: [policies.renderers.length > 1 && 'Accept', usesSession && 'Cookie'].filter(Boolean).join(', '),
      };
      handler.view.check?.(endpoint, instance);
      return endpoint;
    });
  }

  /** For `NegotiationInterceptor`: a plain route has the module's renderers, and no other policy. */
  async buildPlain(handler: Handler): Promise<Endpoint> {
    const { renderers: chosen, parsers } = await this.defaults();
    const renderers = chosen.length > 0 ? chosen : [new JSONRenderer()];
    const [hasSuffixes, vary] = [this.#hasSuffixes(handler.nest.route?.path), renderers.length > 1 ? 'Accept' : ''];
    return {
      handler,
      renderers,
      parsers,
      authenticators: [],
      permissions: [],
      throttles: [],
      takesList: false,
      hasSuffixes,
      vary,
    };
  }

  /** What a wildcard takes is likely a file's path, extension and all. */
  #hasSuffixes(path: string | string[] | undefined): boolean {
    return this.settings.formatSuffixes && !String(path).includes('*');
  }

  async instantiate<T>(kind: keyof typeof MEMBERS, ref: Ref<T> | undefined, host?: NestModule): Promise<T> {
    if (ref instanceof Combination) {
      const operands = await inTurn(ref.operands, (operand) => this.instantiate(kind, operand, host));
      return new Combination(ref.operator, operands) as T;
    }
    if (ref == null) throw new Error(`one of its ${kind} is undefined. Look for a circular import.`);
    const name = typeof ref === 'function' ? ref.name : (ref as object).constructor.name;
    const check = (instance: unknown): void => checkPolicy(kind, name, instance);
    const instance =
      typeof ref === 'function'
        ? await explain(`${name} can't be built`, () => this.injector.resolve(ref as Type<T>, host, check))
        : ref;
    check(instance);
    if (instance instanceof BaseSerializer) {
      await instance.prepare();
      reachableForms(instance.plan);
    }
    return instance as T;
  }

  async #buildPolicies(
    choices: Pick<Choices, keyof Policies>,
    host: NestModule | undefined,
  ): Promise<Partial<Policies>> {
    const policies: Partial<Record<keyof Policies, unknown[]>> = {};
    for (const kind of POLICY_KINDS) {
      const refs: readonly unknown[] | undefined = choices[kind];
      if (refs) policies[kind] = await inTurn(refs, (ref) => this.instantiate(kind, ref, host));
    }
    return policies as Partial<Policies>;
  }
}

function checkPolicy(kind: keyof typeof MEMBERS, name: string, instance: unknown): void {
  if (!MEMBERS[kind].some((member) => typeof Reflect.get(instance as object, member) === 'function')) {
    throw new Error(`${name} can't be used for ${kind}: it needs a ${MEMBERS[kind].join(' or ')} method.`);
  }
  if (NEED_LOOK_UP.some((base) => instance instanceof base) && !('validate' in (instance as object))) {
    throw new Error(`${name} needs a look-up. Extend it with a class that has a validate method.`);
  }
  // This is worked out on first use, which must not be left to a request.
  if (instance instanceof RateThrottle) instance.quota();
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
