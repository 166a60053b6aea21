import type { Type } from '@nestjs/common';
import type { FormPlan } from '../forms/form.js';
import type { Form } from '../http/form.js';
import type { Paginator } from '../pagination/paginator.js';
import type { ControllerMethod } from '../platform/controller-methods.js';
import { requireFilter } from '../platform/route-writer.js';
import type { BaseSerializer } from '../serializers/serializer.js';
import type { Policies, Ref } from './settings.js';
import { ViewExceptionFilter } from './view-exception.filter.js';

export interface ApiViewOptions {
  path?: string | string[];
  /** For OPTIONS and the browsable API. Made from the names of the class and the method by default. */
  name?: string;
  description?: string;
  /** Overrides the module's setting. */
  formatSuffixes?: boolean;
  /** The paginator that the handler uses for GET, so that OpenAPI can describe its pages. */
  pagination?: Paginator;
}

export interface ViewDeclaration extends ApiViewOptions {
  readonly methods: readonly string[];
  /** The method as `@ApiView` saw it. */
  readonly unwrapped?: Function;
  /** Set by a base class of ours, whose routes outlive a subclass's override. */
  readonly role?: 'list' | 'action' | 'placeholder' | 'signIn' | 'signOut';
  readonly status?: number;
  /** The method whose override serves this route too, decorators and all, unless this one is overridden as well. */
  readonly follows?: string;
  /** The query parameters that it reads, which may depend on its serializer. */
  readonly planQuery?: (serializer: BaseSerializer) => FormPlan;
}

export interface ParameterDeclaration {
  readonly index: number;
  readonly kind: 'CleanedData' | 'CleanedParams' | 'CurrentUser';
  readonly form?: Form;
}

export type Forms = Partial<Record<'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE', Form>>;

/** What a method or a class may say. The nearest word on each replaces the others. */
export type Choices = { readonly [Kind in keyof Policies]?: readonly Ref<Policies[Kind][number]>[] } & {
  readonly forms?: Forms;
  readonly serializer?: Ref<BaseSerializer>;
  readonly isCsrfExempt?: boolean;
};

/** Everything that the decorators record on a method or a class. */
export interface Declarations {
  readonly choices?: Choices;
  readonly view?: ViewDeclaration;
  readonly parameters?: readonly ParameterDeclaration[];
  readonly isApiController?: boolean;
  /** A viewset's serializer, for its actions and for rows that its other routes return. */
  readonly resource?: Ref<BaseSerializer>;
}

// By prototype and name rather than by function, so that a decorator that wraps the method loses nothing.
const declarations = new WeakMap<object, Map<string | undefined, Declarations>>();

export function declare(
  target: object,
  key: string | symbol | undefined,
  add: (present: Declarations) => Declarations,
): void {
  if (typeof key === 'symbol') throw new Error(`Nest can't route to ${String(key)}. Give the method a plain name.`);
  const prototype = typeof target === 'function' ? (target.prototype as object) : target;
  const byKey = declarations.get(prototype) ?? new Map<string | undefined, Declarations>();
  const present = byKey.get(key) ?? {};
  declarations.set(prototype, byKey.set(key, { ...present, ...add(present) }));
  requireFilter(prototype, ViewExceptionFilter);
}

function inherited(prototype: object | null, key: string | undefined): Declarations {
  if (prototype === null) return {};
  const base = inherited(Object.getPrototypeOf(prototype) as object | null, key);
  const own = declarations.get(prototype)?.get(key);
  return { ...base, ...own, parameters: own?.parameters, choices: { ...base.choices, ...own?.choices } };
}

export function declaredOnClass(controller: Type): Declarations {
  return inherited(controller.prototype as object, undefined);
}

/** As in Nest, an override starts afresh, unless what it overrides is one of our base classes' routes. */
export function declaredOnMethod({ owner, key }: ControllerMethod): Declarations {
  const all = inherited(owner, key);
  return all.view?.role ? all : (declarations.get(owner)?.get(key) ?? {});
}

/** Each of a controller's methods with what is declared on it, once `follows` has been applied. */
export function declaredOnMethods(methods: readonly ControllerMethod[]): Map<ControllerMethod, Declarations> {
  const declared = new Map(methods.map((method) => [method, declaredOnMethod(method)]));
  const isOverride = ({ owner, key }: ControllerMethod): boolean => !declarations.get(owner)?.get(key)?.view;
  for (const [follower, own] of declared) {
    const leader = own.view?.follows ? methods.find(({ key }) => key === own.view?.follows) : undefined;
    const led = leader && declared.get(leader);
    if (!own.view || !led?.view || !leader || !isOverride(leader) || isOverride(follower)) continue;
    declared.set(leader, { ...led, view: { ...led.view, methods: [...led.view.methods, ...own.view.methods] } });
    declared.set(follower, { ...own, view: { ...own.view, methods: [] } });
  }
  return declared;
}
