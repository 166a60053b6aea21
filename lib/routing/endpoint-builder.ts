import type { Type } from '@nestjs/common';
import { BasicAuthentication } from '../authentication/basic.authentication.js';
import { SessionAuthentication } from '../authentication/session.authentication.js';
import { TokenAuthentication } from '../authentication/token.authentication.js';
import type { Endpoint, Handler, Policies } from '../endpoints/endpoint.js';
import type { AccessPolicy, Ref, Settings } from '../endpoints/settings.js';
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

/** A policy must have at least one of the methods that are listed for its kind. */
const REQUIRED_METHODS = {
  renderers: ['render'],
  parsers: ['parse'],
  authenticators: ['authenticate'],
  permissions: ['hasPermission', 'hasObjectPermission'],
  throttles: ['wait'],
  access: ['read'],
  negotiator: ['selectRenderer'],
  throttleStore: ['increment'],
  serializer: ['serialize'],
} as const;

const AUTHENTICATORS_NEEDING_VALIDATE = [BasicAuthentication, TokenAuthentication, SessionAuthentication];
const POLICY_KINDS = ['renderers', 'parsers', 'authenticators', 'permissions', 'throttles'] as const;

/** Builds each handler's `Endpoint` at startup, so that no request has to resolve a policy or plan a form. */
export class EndpointBuilder {
  #defaults: Policies | undefined;

  constructor(
    private readonly settings: Settings,
    private readonly injector: PolicyInjector,
  ) {}

  /** Returns the default policies, from the module's options. */
  async defaults(): Promise<Policies> {
    // The settings have a list of every kind, so the result is complete.
    this.#defaults ??= (await withErrorPrefix('RestFrameworkModule', () =>
      this.#buildPolicies(this.settings, undefined),
    )) as Policies;
    return this.#defaults;
  }

  /** Instantiates the entries of the module's `access` option. */
  accessPolicies(): Promise<AccessPolicy[]> {
    return withErrorPrefix('RestFrameworkModule', () =>
      mapSequentially(this.settings.access ?? [], (ref) => this.instantiate('access', ref)),
    );
  }

  /** Builds the endpoint of a view's handler in one module. Throws if the view is misconfigured. */
  build(handler: DeclaredHandler, { module: host, instance }: ControllerEntry): Promise<Endpoint> {
    return withErrorPrefix(`${handler.controller.name}.${handler.key}`, async () => {
      const policies = { ...(await this.defaults()), ...(await this.#buildPolicies(handler.choices, host)) };
      if (policies.renderers.length === 0) throw new Error('a view needs at least one renderer.');
      const resource = handler.resource && (await this.instantiate('serializer', handler.resource, host));
      const serializer =
        'serializer' in handler.choices
          ? await this.instantiate('serializer', handler.choices.serializer, host)
          : resource;
      const usesSession = policies.authenticators.some(
        (authenticator) => authenticator instanceof SessionAuthentication,
      );
      const parent = resource && handler.planParent?.(handler, resource);
      const presenter = serializer && handler.view.planPresenter?.(serializer, resource ?? serializer, instance);
      const endpoint = {
        ...policies,
        ...planForms(handler, { serializer, resource, presenter, parent }),
        presenter,
        parent,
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

  /**
   * Builds a plain route's endpoint, for `NegotiationInterceptor`. It has no authenticators, permissions or throttles.
   */
  async buildPlain(handler: Handler): Promise<Endpoint> {
    const { renderers: defaultRenderers, parsers } = await this.defaults();
    const renderers = defaultRenderers.length > 0 ? defaultRenderers : [new JSONRenderer()];
    const hasSuffixes = this.#hasSuffixes(handler.nest.route?.path);
    const vary = renderers.length > 1 ? 'Accept' : '';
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

  /** A wildcard route has no format suffixes by default, because it probably matches file names with extensions. */
  #hasSuffixes(path: string | string[] | undefined): boolean {
    return this.settings.formatSuffixes && !String(path).includes('*');
  }

  /**
   * Resolves a policy's class or instance to a checked instance. `host` is the module whose providers it may inject.
   */
  async instantiate<T>(kind: keyof typeof REQUIRED_METHODS, ref: Ref<T> | undefined, host?: NestModule): Promise<T> {
    if (ref instanceof Combination) {
      const operands = await mapSequentially(ref.operands, (operand) => this.instantiate(kind, operand, host));
      return new Combination(ref.operator, operands) as T;
    }
    if (ref == null) throw new Error(`one of its ${kind} is undefined. Look for a circular import.`);
    const name = typeof ref === 'function' ? ref.name : (ref as object).constructor.name;
    const check = (instance: unknown): void => checkPolicy(kind, name, instance);
    const instance =
      typeof ref === 'function'
        ? await withErrorPrefix(`${name} can't be built`, () => this.injector.resolve(ref as Type<T>, host, check))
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
      if (refs) policies[kind] = await mapSequentially(refs, (ref) => this.instantiate(kind, ref, host));
    }
    return policies as Partial<Policies>;
  }
}

function checkPolicy(kind: keyof typeof REQUIRED_METHODS, name: string, instance: unknown): void {
  if (!REQUIRED_METHODS[kind].some((method) => typeof Reflect.get(instance as object, method) === 'function')) {
    throw new Error(`${name} can't be used for ${kind}: it needs a ${REQUIRED_METHODS[kind].join(' or ')} method.`);
  }
  const needsValidate = AUTHENTICATORS_NEEDING_VALIDATE.some((base) => instance instanceof base);
  if (needsValidate && !('validate' in (instance as object))) {
    throw new Error(`${name} can't look up users by itself. Extend it with a class that has a validate method.`);
  }
  // The rate is parsed on first use. Parsing it now makes an invalid rate throw at startup.
  if (instance instanceof RateThrottle) instance.quota();
}

async function mapSequentially<T, R>(items: readonly T[], map: (item: T) => Promise<R>): Promise<R[]> {
  const results: R[] = [];
  for (const item of items) results.push(await map(item));
  return results;
}

/** Runs `build`, and puts `subject` in front of the message of any error, to say where the mistake is. */
async function withErrorPrefix<T>(subject: string, build: () => Promise<T>): Promise<T> {
  try {
    return await build();
  } catch (cause) {
    throw new Error(`${subject}: ${(cause as Error).message}`, { cause });
  }
}
