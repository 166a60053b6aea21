import { Scope, type Type } from '@nestjs/common';
import { ContextIdFactory, type ContextId, type ModuleRef } from '@nestjs/core';

const SCOPED = Symbol('scoped');
const contexts = new WeakMap<object, ContextId>();

/** Gives a provider, a promise of it if it is request-scoped, or undefined. */
export type ProviderFinder = (token: unknown, request?: object) => unknown;

/** With `strict` it looks in that module alone, and otherwise in all. */
export function providerFinder(moduleRef: ModuleRef, { strict = false } = {}): ProviderFinder {
  const found = new Map<unknown, unknown>();
  const lookUp = (token: Type): unknown => {
    try {
      return moduleRef.introspect(token).scope === Scope.DEFAULT ? moduleRef.get(token, { strict }) : SCOPED;
    } catch {
      // Nest's only way to say that there is no such provider.
      return undefined;
    }
  };
  return (token, request) => {
    if (!found.has(token)) found.set(token, lookUp(token as Type));
    const provider = found.get(token);
    if (provider !== SCOPED) return provider;
    return request && moduleRef.resolve(token as Type, contextOf(request, moduleRef), { strict });
  };
}

function contextOf(request: object, moduleRef: ModuleRef): ContextId {
  let context = contexts.get(request);
  if (!context) {
    contexts.set(request, (context = ContextIdFactory.getByRequest(request)));
    moduleRef.registerRequestByContextId(request, context);
  }
  return context;
}
