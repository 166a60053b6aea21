/** Reads an app's modules, providers and controllers from Nest's container. Much of this has no public API. */

import type { Provider, Type } from '@nestjs/common';
import { MODULE_METADATA } from '@nestjs/common/constants.js';
import { DiscoveryService, ModuleRef, type ModulesContainer } from '@nestjs/core';

/** Nest's internal record of one module. */
export type NestModule = NonNullable<ReturnType<ModulesContainer['get']>>;

/** A controller in one module. A class that several modules declare has an entry for each. */
export interface ControllerEntry {
  readonly type: Type<object>;
  readonly module: NestModule;
  /**
   * Available once the providers exist. For a request-scoped controller, it is the empty object that Nest reads the
   * routes from.
   */
  readonly instance: object;
}

export function listControllers(modules: ModulesContainer): ControllerEntry[] {
  return new DiscoveryService(modules).getControllers().map((wrapper) => ({
    type: wrapper.metatype as Type<object>,
    module: wrapper.host as NestModule,
    get instance() {
      return wrapper.instance as object;
    },
  }));
}

export function moduleRefOf(module: NestModule): ModuleRef {
  return module.getProviderByKey<ModuleRef>(ModuleRef).instance;
}

/**
 * Returns the instance that Nest has created for a guard, a pipe or the like that a module's controller names by its
 * class. Returns undefined if the class is request-scoped or transient.
 */
export function singletonEnhancerOf(module: NestModule, type: Function): unknown {
  const wrapper = module.injectables.get(type);
  return wrapper?.isDependencyTreeStatic() && !wrapper.isTransient ? wrapper.instance : undefined;
}

/**
 * Returns the module whose provider of `token` Nest would inject in `host`: either `host` itself, or an imported module
 * that exports the provider. Returns undefined if `host` can't see one.
 */
export function findProvidingModule(host: NestModule, token: Type): NestModule | undefined {
  if (host.hasProvider(token)) return host;
  const reachable = new Set(host.imports);
  for (const module of reachable) {
    if (module.exports.has(token) && module.hasProvider(token)) return module;
    for (const imported of module.imports) {
      if (module.exports.has(token) || module.exports.has(imported.metatype)) reachable.add(imported);
    }
  }
  return undefined;
}

/**
 * Whether the module lists the class as its own provider, as opposed to a value, a factory or another class. A test's
 * `overrideProvider` does not change the result.
 */
export function providesAsClass(module: NestModule, type: Type): boolean {
  const { container } = module as unknown as {
    container?: { getDynamicMetadataByToken?(token: string, key: string): unknown };
  };
  const listed = [
    Reflect.getMetadata(MODULE_METADATA.PROVIDERS, module.metatype) ?? [],
    container?.getDynamicMetadataByToken?.(module.token, MODULE_METADATA.PROVIDERS) ?? [],
  ].flat() as (Provider & { provide?: unknown; useClass?: unknown })[];
  const listing = listed.findLast((provider) => provider === type || provider?.provide === type);
  return listing === type || listing?.useClass === type;
}
