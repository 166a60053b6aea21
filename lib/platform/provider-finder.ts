import { Scope, type Type } from '@nestjs/common';
import { ContextIdFactory, type ContextId, type ModuleRef } from '@nestjs/core';

const SCOPED = Symbol('scoped');
const contexts = new WeakMap<object, ContextId>();

/**
 * Returns the provider of a token, or undefined if there is none. For a provider that is not a singleton it returns a
 * promise, or undefined if no request is passed.
 */
export type ProviderFinder = (token: unknown, request?: object) => unknown;

/**
 * Creates a cached provider lookup. With `strict` it searches only the module of `moduleRef`, and otherwise all
 * modules.
 */
export function providerFinder(moduleRef: ModuleRef, { strict = false } = {}): ProviderFinder {
  const found = new Map<unknown, unknown>();
  const lookUp = (token: Type): unknown => {
    try {
      return moduleRef.introspect(token).scope === Scope.DEFAULT ? moduleRef.get(token, { strict }) : SCOPED;
    } catch {
      // Nest throws if the token has no provider, and has no method that only checks.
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
    context = ContextIdFactory.getByRequest(request);
    contexts.set(request, context);
    moduleRef.registerRequestByContextId(request, context);
  }
  return context;
}
