/**
 * Works out which declarations apply to a controller or a method. They may be written on it, inherited from a base
 * class, or copied from another class by a mixin. A copy is recognized by its `DeclarationGuard`s, which are copied
 * with it and record where each decorator was written.
 */

import type { Type } from '@nestjs/common';
import { DeclarationGuard } from '../cycle/declaration.guard.js';
import type { ControllerMethod } from '../platform/controller-methods.js';
import { enhancersOf } from '../platform/metadata.js';
import { writtenOn, type Choices, type Declarations } from './declarations.js';

/** All declarations that apply to a class or a method, wherever they were written. */
export interface ResolvedDeclarations extends Declarations {
  /** The guards of the decorators that these declarations include. */
  readonly guards: readonly DeclarationGuard[];
}

/** Returns a class's declarations, including those of its base classes and of any mixins. */
export function declaredOnClass(controller: Type): ResolvedDeclarations {
  const prototype = controller.prototype as object;
  const guards = guardsOn(controller);
  const copied = originsOf(guards).filter(
    (origin) => origin.prototype !== prototype && !isFromBaseOf(origin, prototype),
  );
  return {
    ...copied.map((origin) => inherited(origin.prototype, undefined)).reduce(merge, inherited(prototype, undefined)),
    guards,
  };
}

/**
 * Returns a method's declarations. As in Nest, an overriding method does not inherit decorators. The exception is an
 * override of a route that one of the library's base classes declares, such as a viewset's action.
 */
export function declaredOnMethod({ owner, key, run }: ControllerMethod): ResolvedDeclarations {
  const includingInherited = inherited(owner, key);
  let declared = includingInherited.view?.role ? includingInherited : (writtenOn(owner, key) ?? {});
  // If a mixin copied the method from another class, its guards say where it came from.
  const guards = guardsOn(run, declared.view?.unwrapped ?? run);
  for (const origin of originsOf(guards)) {
    if (origin.prototype === owner && origin.key === key) continue;
    const copied = writtenOn(origin.prototype, origin.key) ?? {};
    declared = isFromBaseOf(origin, owner) ? override(copied, declared) : merge(declared, copied);
  }
  const unwrapped = declared.view?.unwrapped;
  const inner = unwrapped
    ? guardsOn(unwrapped).filter((guard) => guards.some((other) => isSamePlace(other, guard)))
    : [];
  return { ...declared, guards: [...guards, ...inner] };
}

/** Returns the declarations of each of a controller's methods, after applying `ViewDeclaration.follows`. */
export function declaredOnMethods(methods: readonly ControllerMethod[]): Map<ControllerMethod, ResolvedDeclarations> {
  const declared = new Map(methods.map((method) => [method, declaredOnMethod(method)]));
  for (const [follower, onFollower] of declared) {
    const { view } = onFollower;
    if (!view?.follows) continue;
    const leader = methods.find(({ key }) => key === view.follows);
    if (!leader || !isOverride(leader) || isOverride(follower)) continue;
    const onLeader = declared.get(leader);
    if (!onLeader?.view) continue;

    // The follower's HTTP methods move to the leader.
    const httpMethods = [...onLeader.view.methods, ...view.methods];
    declared.set(leader, { ...onLeader, view: { ...onLeader.view, methods: httpMethods } });
    declared.set(follower, { ...onFollower, view: { ...view, methods: [] } });
  }
  return declared;
}

/** Whether a view's method is a subclass's override, which gets its view from the method that it overrides. */
function isOverride({ owner, key }: ControllerMethod): boolean {
  return !writtenOn(owner, key)?.view;
}

function guardsOn(...targets: object[]): DeclarationGuard[] {
  return enhancersOf('guards', ...new Set(targets)).filter((guard) => guard instanceof DeclarationGuard);
}

/**
 * Returns one guard for each class or method that the guards were written on. A class is left out if one of its
 * subclasses is included.
 */
function originsOf(guards: readonly DeclarationGuard[]): DeclarationGuard[] {
  return guards.filter(
    (guard, index) =>
      guards.findIndex((other) => isSamePlace(other, guard)) === index &&
      !guards.some((other) => guard.key === undefined && isFromBaseOf(guard, other.prototype)),
  );
}

function isSamePlace(one: DeclarationGuard, other: DeclarationGuard): boolean {
  return one.prototype === other.prototype && one.key === other.key;
}

/** Whether the guard's decorator was written in a base class of the given prototype. */
function isFromBaseOf({ prototype }: DeclarationGuard, subclassPrototype: object): boolean {
  return Object.prototype.isPrototypeOf.call(prototype, subclassPrototype);
}

/** Combines the declarations along a prototype chain. Parameter decorators are never inherited. */
function inherited(prototype: object | null, key: string | undefined): Declarations {
  if (prototype === null) return {};
  const nearer = writtenOn(prototype, key);
  return {
    ...override(inherited(Object.getPrototypeOf(prototype) as object | null, key), nearer),
    parameters: nearer?.parameters,
  };
}

function override(base: Declarations, nearer: Declarations | undefined): Declarations {
  return { ...base, ...nearer, choices: { ...base.choices, ...nearer?.choices } };
}

/**
 * Merges a mixin's declarations with those of the class or method itself. Neither overrides the other, so their lists
 * of policies are concatenated, as Nest does with guards.
 */
function merge(target: Declarations, copied: Declarations): Declarations {
  const lists = Object.entries(copied.choices ?? {}).flatMap(([kind, copiedList]) => {
    const targetList: unknown = target.choices?.[kind as keyof Choices];
    if (!Array.isArray(copiedList) || !Array.isArray(targetList)) return [];
    return [[kind, [...new Set([...targetList, ...copiedList])]]];
  });
  const { choices, ...rest } = override(copied, target);
  return {
    ...rest,
    parameters: target.parameters ?? copied.parameters,
    choices: { ...choices, ...Object.fromEntries(lists) },
  };
}
