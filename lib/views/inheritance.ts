import type { Type } from '@nestjs/common';
import { DeclarationGuard } from '../cycle/declaration.guard.js';
import type { ControllerMethod } from '../platform/controller-methods.js';
import { enhancersOf } from '../platform/metadata.js';
import { writtenOn, type Choices, type Declarations } from './declarations.js';

/** All that holds for a class or a method, from wherever it was written. */
export interface Declared extends Declarations {
  /** The guards of the decorators that it takes account of. */
  readonly guards: readonly DeclarationGuard[];
}

export function declaredOnClass(controller: Type): Declared {
  const prototype = controller.prototype as object;
  const guards = guardsOn(controller);
  const copied = originsOf(guards).filter((origin) => origin.prototype !== prototype && !isBase(origin, prototype));
  return {
    ...copied.map((origin) => inherited(origin.prototype, undefined)).reduce(join, inherited(prototype, undefined)),
    guards,
  };
}

/** As in Nest, an override starts afresh, unless what it overrides is one of our base classes' routes. */
export function declaredOnMethod({ owner, key, run }: ControllerMethod): Declared {
  const all = inherited(owner, key);
  let declared = all.view?.role ? all : (writtenOn(owner, key) ?? {});
  // A method that was copied from another class, as a mixin's is, says through its guards where it came from.
  const guards = guardsOn(run, declared.view?.unwrapped ?? run);
  for (const origin of originsOf(guards)) {
    if (origin.prototype === owner && origin.key === key) continue;
    const copied = writtenOn(origin.prototype, origin.key) ?? {};
    declared = isBase(origin, owner) ? override(copied, declared) : join(declared, copied);
  }
  const unwrapped = declared.view?.unwrapped;
  const inner = unwrapped ? guardsOn(unwrapped).filter((guard) => guards.some((each) => isSamePlace(each, guard))) : [];
  return { ...declared, guards: [...guards, ...inner] };
}

/** Each of a controller's methods with what is declared on it, once `follows` has been applied. */
export function declaredOnMethods(methods: readonly ControllerMethod[]): Map<ControllerMethod, Declared> {
  const declared = new Map(methods.map((method) => [method, declaredOnMethod(method)]));
  const isOverride = ({ owner, key }: ControllerMethod): boolean => !writtenOn(owner, key)?.view;
  for (const [follower, own] of declared) {
    const leader = own.view?.follows ? methods.find(({ key }) => key === own.view?.follows) : undefined;
    const led = leader && declared.get(leader);
    if (!own.view || !led?.view || !leader || !isOverride(leader) || isOverride(follower)) continue;
    declared.set(leader, { ...led, view: { ...led.view, methods: [...led.view.methods, ...own.view.methods] } });
    declared.set(follower, { ...own, view: { ...own.view, methods: [] } });
  }
  return declared;
}

function guardsOn(...targets: object[]): DeclarationGuard[] {
  return enhancersOf('guards', ...new Set(targets)).filter((guard) => guard instanceof DeclarationGuard);
}

/** One guard for each place that some were written in, less a base class whose subclass is among them. */
function originsOf(guards: readonly DeclarationGuard[]): DeclarationGuard[] {
  return guards.filter(
    (guard, index) =>
      guards.findIndex((each) => isSamePlace(each, guard)) === index &&
      !guards.some((each) => guard.key === undefined && isBase(guard, each.prototype)),
  );
}

function isSamePlace(one: DeclarationGuard, other: DeclarationGuard): boolean {
  return one.prototype === other.prototype && one.key === other.key;
}

function isBase({ prototype }: DeclarationGuard, of: object): boolean {
  return Object.prototype.isPrototypeOf.call(prototype, of);
}

function inherited(prototype: object | null, key: string | undefined): Declarations {
  if (prototype === null) return {};
  const own = writtenOn(prototype, key);
  return {
    ...override(inherited(Object.getPrototypeOf(prototype) as object | null, key), own),
    parameters: own?.parameters,
  };
}

function override(base: Declarations, own: Declarations | undefined): Declarations {
  return { ...base, ...own, choices: { ...base.choices, ...own?.choices } };
}

/** Neither is the nearer, so their lists add up, as guards do. */
function join(own: Declarations, copied: Declarations): Declarations {
  const lists = Object.entries(copied.choices ?? {}).flatMap(([kind, theirs]) => {
    const ours: unknown = own.choices?.[kind as keyof Choices];
    return Array.isArray(theirs) && Array.isArray(ours) ? [[kind, [...new Set([...ours, ...theirs])]]] : [];
  });
  const { choices, ...rest } = override(copied, own);
  return {
    ...rest,
    parameters: own.parameters ?? copied.parameters,
    choices: { ...choices, ...Object.fromEntries(lists) },
  };
}
