import type { Provider, Type } from '@nestjs/common';
import { MODULE_METADATA } from '@nestjs/common/constants.js';
import { DiscoveryService, ModuleRef, type ModulesContainer } from '@nestjs/core';

/** Nest's record of one module. */
export type NestModule = NonNullable<ReturnType<ModulesContainer['get']>>;

/** A controller as one module declares it. */
export interface ControllerEntry {
  readonly type: Type<object>;
  readonly module: NestModule;
  /** Once providers have been made. For a request-scoped controller, the blank that Nest reads its routes from. */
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

export function refOf(module: NestModule): ModuleRef {
  return module.getProviderByKey<ModuleRef>(ModuleRef).instance;
}

/** The module whose provider `host` would be given: itself, or one that it imports and that exports it. */
export function providerHomeFor(host: NestModule, token: Type): NestModule | undefined {
  if (host.hasProvider(token)) return host;
  const reachable = new Set(host.imports);
  for (const module of reachable) {
    if (module.exports.has(token) && module.hasProvider(token)) return module;
    for (const inner of module.imports) {
      if (module.exports.has(token) || module.exports.has(inner.metatype)) reachable.add(inner);
    }
  }
  return undefined;
}

/** Whether the module lists the class as itself, with no value or factory of its own. A test's override leaves this true. */
export function listsPlainly(module: NestModule, type: Type): boolean {
  const { container } = module as unknown as {
    container?: { getDynamicMetadataByToken?(token: string, key: string): unknown };
  };
  const listed = [
    Reflect.getMetadata(MODULE_METADATA.PROVIDERS, module.metatype) ?? [],
    container?.getDynamicMetadataByToken?.(module.token, MODULE_METADATA.PROVIDERS) ?? [],
  ].flat() as (Provider & { provide?: unknown; useClass?: unknown })[];
  const listing = listed.findLast((each) => each === type || each?.provide === type);
  return listing === type || listing?.useClass === type;
}
