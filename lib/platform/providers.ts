import { Injectable, Scope, type Type } from '@nestjs/common';
import { ContextIdFactory, ModuleRef, ModulesContainer, type ContextId } from '@nestjs/core';

const SCOPED = Symbol('scoped');
const NOT_A_SINGLETON =
  'it, or something that it injects, is request-scoped or transient. It is given the request, so make it a singleton.';

export interface ControllerEntry {
  readonly type: Type<object>;
  /** The module that declares it. */
  readonly host: ModuleRef;
}

export function listControllers(modules: ModulesContainer): ControllerEntry[] {
  return [...modules.values()].flatMap((module) =>
    [...module.controllers.values()].map(({ metatype }) => ({
      type: metatype as Type<object>,
      // Read late: while providers are still being made, a module may not have its reference yet.
      get host() {
        return module.getProviderByKey<ModuleRef>(ModuleRef).instance;
      },
    })),
  );
}

/** The app's dependency injection, as policies, serializers and hooks need it. */
@Injectable()
export class Providers {
  readonly #found = new Map<unknown, unknown>();
  readonly #built = new Map<ModuleRef | undefined, Map<Type, unknown>>();
  readonly #contexts = new WeakMap<object, ContextId>();

  constructor(
    private readonly moduleRef: ModuleRef,
    private readonly modules: ModulesContainer,
  ) {}

  /** A provider from any module, a promise of it if it is request-scoped, or undefined. */
  readonly find = (token: unknown, request?: object): unknown => {
    if (!this.#found.has(token)) this.#found.set(token, this.#lookUp(token as Type, this.moduleRef, false));
    const provider = this.#found.get(token);
    if (provider !== SCOPED) return provider;
    return request && this.moduleRef.resolve(token as Type, this.#contextOf(request), { strict: false });
  };

  /** The provider of that class if there is one. Otherwise a new instance, with its dependencies. */
  async build<T>(type: Type<T>, host?: ModuleRef): Promise<T> {
    const built = this.#built.get(host) ?? new Map<Type, unknown>();
    this.#built.set(host, built);
    if (!built.has(type)) built.set(type, await this.#build(type, host));
    return built.get(type) as T;
  }

  async #build(type: Type, host: ModuleRef | undefined): Promise<unknown> {
    const provider = (host && this.#lookUp(type, host, true)) ?? this.#lookUp(type, this.moduleRef, false);
    if (provider === SCOPED) throw new Error(NOT_A_SINGLETON);
    if (provider !== undefined) return provider;
    if (type.length > 0 && !Reflect.hasMetadata('design:paramtypes', type)) {
      throw new Error('its constructor takes arguments. Add @Injectable(), or pass an instance.');
    }
    // A policy of the whole app belongs to no module, so it is made in the first that has what it needs.
    const hosts = host
      ? [host]
      : [...this.modules.values()].map((module) => module.getProviderByKey<ModuleRef>(ModuleRef).instance);
    const errors: unknown[] = [];
    for (const each of hosts) {
      try {
        return await each.create(type);
      } catch (error) {
        errors.push(error);
      }
    }
    if (errors.some((error) => /contextId/.test(String(error)))) throw new Error(NOT_A_SINGLETON);
    const [reason] = String((errors[0] as Error).message).split('\n');
    throw new Error(`${reason} Add ${type.name} to the providers of a module that has its dependencies.`);
  }

  #lookUp(token: Type, host: ModuleRef, strict: boolean): unknown {
    try {
      return host.introspect(token).scope === Scope.DEFAULT ? host.get(token, { strict }) : SCOPED;
    } catch {
      // Nest's only way to say that there is no such provider.
      return undefined;
    }
  }

  #contextOf(request: object): ContextId {
    let context = this.#contexts.get(request);
    if (!context) {
      this.#contexts.set(request, (context = ContextIdFactory.getByRequest(request)));
      this.moduleRef.registerRequestByContextId(request, context);
    }
    return context;
  }
}
