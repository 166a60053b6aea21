/** Records what the library's decorators declare on classes and methods. `routing/` reads the records at startup. */

import { UseFilters, UseGuards } from '@nestjs/common';
import { DeclarationGuard } from '../cycle/declaration.guard.js';
import { ViewExceptionFilter } from '../cycle/view-exception.filter.js';
import type {
  Endpoint,
  EndpointParent,
  Handler,
  Policies,
  Presenter,
  Role,
  ViewParameter,
  ViewSetMetadata,
} from '../endpoints/endpoint.js';
import type { Ref } from '../endpoints/settings.js';
import type { FormPlan } from '../forms/core/form.js';
import type { Form } from '../http/form.js';
import type { Paginator } from '../pagination/paginator.js';
import { requireFilter } from '../platform/hidden-methods.js';
import type { BaseSerializer } from '../serializers/serializer.js';

/** The options of `@ApiView`. */
export interface ApiViewOptions {
  /** The view's path or paths, relative to the controller's. */
  path?: string | string[];
  /**
   * The name that OPTIONS and the browsable API show. By default it is made from the class's and the method's names.
   */
  name?: string;
  /** The description that OPTIONS and the browsable API show. */
  description?: string;
  /** Whether a suffix such as `.json` can choose the format. Overrides the settings of the class and the module. */
  formatSuffixes?: boolean;
  /** The paginator that the handler uses for GET, so that the OpenAPI document can describe its pages. */
  pagination?: Paginator;
}

/**
 * Declares that a method is a view. It comes from `@ApiView`, `@ApiController` or one of the library's base classes.
 */
export interface ViewDeclaration extends ApiViewOptions {
  readonly methods: readonly string[];
  /** The method that `@ApiView` was applied to, before any later decorator wrapped it. */
  readonly unwrapped?: Function;
  /** Set by the library's base classes. A route with a role stays in place when a subclass overrides its method. */
  readonly role?: Role;
  readonly viewset?: ViewSetMetadata;
  /** The serializer for each HTTP method, which replaces the class's serializer. */
  readonly serializers?: Readonly<Record<string, Ref<BaseSerializer> | undefined>>;
  readonly status?: number;
  /**
   * The name of another method. If a subclass overrides that method but not this one, the override and its decorators
   * serve this route too. For example, `partialUpdate` follows `update`.
   */
  readonly follows?: string;
  /** Plans the form for the query parameters that the view reads, which may depend on its serializer. */
  readonly planQuery?: (serializer: BaseSerializer, resource: BaseSerializer) => FormPlan;
  readonly planPresenter?: (serializer: BaseSerializer, resource: BaseSerializer, controller: object) => Presenter;
  /** Runs at startup, and throws if the view could never work on this controller. */
  readonly check?: (endpoint: Endpoint, controller: object) => void;
}

/** The form for each HTTP method, as `@UseForms` takes them. */
export type Forms = Partial<Record<'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE', Form>>;

/**
 * The policies and other settings that decorators choose for a method or a class. For each key, a method's value
 * replaces its class's, and a subclass's replaces its base class's.
 */
export type Choices = { readonly [Kind in keyof Policies]?: readonly Ref<Policies[Kind][number]>[] } & {
  readonly forms?: Forms;
  readonly serializer?: Ref<BaseSerializer>;
  readonly isCsrfExempt?: boolean;
};

/** Everything that the decorators record on a method or a class. */
export interface Declarations {
  readonly choices?: Choices;
  readonly view?: ViewDeclaration;
  readonly parameters?: readonly ViewParameter[];
  readonly isApiController?: boolean;
  readonly formatSuffixes?: boolean;
  /** A viewset's main serializer. It serializes the results of the actions, and rows that its other routes return. */
  readonly resource?: Ref<BaseSerializer>;
  /** Set by a viewset with the `parent` option. It runs at startup for each route, and throws if that can't work. */
  readonly planParent?: (handler: Handler, resource: BaseSerializer) => EndpointParent;
}

type DeclarationUpdate = (existing: Declarations) => Declarations;

/**
 * The key is the prototype and the method's name, not the function, so a decorator that wraps a method loses no
 * records.
 */
const declarations = new WeakMap<object, Map<string | undefined, Declarations>>();

/**
 * Returns the declarations on this exact method or, if `key` is undefined, this exact class. It ignores inheritance.
 */
export function writtenOn(prototype: object, key: string | undefined): Declarations | undefined {
  return declarations.get(prototype)?.get(key);
}

/**
 * Records a declaration without adding a `DeclarationGuard`. The library's base classes call this directly, because
 * their methods have no route to guard until one is generated.
 */
export function declare(prototype: object, key: string | undefined, update: DeclarationUpdate): void {
  const byKey = declarations.get(prototype) ?? new Map<string | undefined, Declarations>();
  const existing = byKey.get(key) ?? {};
  declarations.set(prototype, byKey.set(key, { ...existing, ...update(existing) }));
  requireFilter(prototype, ViewExceptionFilter);
}

/**
 * Creates a decorator that records a declaration. The decorator also adds a `DeclarationGuard`, which rejects requests
 * if the declaration is ever not applied.
 */
export function createDecorator(name: string, update: DeclarationUpdate): MethodDecorator & ClassDecorator {
  return (target: object, key?: string | symbol, descriptor?: PropertyDescriptor) => {
    if (typeof key === 'symbol') throw new Error(`Nest can't route to ${String(key)}. Give the method a plain name.`);
    const prototype = typeof target === 'function' ? (target.prototype as object) : target;
    declare(prototype, key, update);

    const guard = UseGuards(new DeclarationGuard(name, prototype, key));
    if (key === undefined) return typeof target === 'function' ? void guard(target) : undefined;
    const value: unknown = descriptor ? descriptor.value : Reflect.get(target, key);
    if (typeof value !== 'function') return;
    for (const decorator of [guard, UseFilters(ViewExceptionFilter)]) decorator(target, key, { value });
  };
}
