import { UseFilters, UseGuards } from '@nestjs/common';
import { DeclarationGuard } from '../cycle/declaration.guard.js';
import { ViewExceptionFilter } from '../cycle/view-exception.filter.js';
import type { Endpoint, Policies, Presenter, Role, ViewParameter, ViewSetMetadata } from '../endpoints/endpoint.js';
import type { Ref } from '../endpoints/settings.js';
import type { FormPlan } from '../forms/core/form.js';
import type { Form } from '../http/form.js';
import type { Paginator } from '../pagination/paginator.js';
import { requireFilter } from '../platform/hidden-methods.js';
import type { BaseSerializer } from '../serializers/serializer.js';

export interface ApiViewOptions {
  path?: string | string[];
  /** For OPTIONS and the browsable API. Made from the names of the class and the method by default. */
  name?: string;
  description?: string;
  /** Overrides the class's setting, and the module's. */
  formatSuffixes?: boolean;
  /** The paginator that the handler uses for GET, so that OpenAPI can describe its pages. */
  pagination?: Paginator;
}

export interface ViewDeclaration extends ApiViewOptions {
  readonly methods: readonly string[];
  /** The method as `@ApiView` saw it. */
  readonly unwrapped?: Function;
  /** Set by a base class of ours, whose routes outlive a subclass's override. */
  readonly role?: Role;
  readonly viewset?: ViewSetMetadata;
  /** By HTTP method, in place of the class's. */
  readonly serializers?: Readonly<Record<string, Ref<BaseSerializer> | undefined>>;
  readonly status?: number;
  /** The method whose override serves this route too, decorators and all, unless this one is overridden as well. */
  readonly follows?: string;
  /** The query parameters that it reads, which may depend on its serializer. */
  readonly planQuery?: (serializer: BaseSerializer, resource: BaseSerializer) => FormPlan;
  readonly planPresenter?: (serializer: BaseSerializer, resource: BaseSerializer, controller: object) => Presenter;
  /** Throws, at start-up, if it could never work on this controller. */
  readonly check?: (endpoint: Endpoint, controller: object) => void;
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
  readonly parameters?: readonly ViewParameter[];
  readonly isApiController?: boolean;
  readonly formatSuffixes?: boolean;
  /** A viewset's serializer, for its actions and for rows that its other routes return. */
  readonly resource?: Ref<BaseSerializer>;
}

type Addition = (present: Declarations) => Declarations;

// By prototype and name rather than by function, so that a decorator that wraps the method loses nothing.
const declarations = new WeakMap<object, Map<string | undefined, Declarations>>();

/** What was written on that very method or, with no `key`, on that very class. */
export function writtenOn(prototype: object, key: string | undefined): Declarations | undefined {
  return declarations.get(prototype)?.get(key);
}

/** For our own base classes, whose methods have no route to guard until one is written for them. */
export function declare(prototype: object, key: string | undefined, add: Addition): void {
  const byKey = declarations.get(prototype) ?? new Map<string | undefined, Declarations>();
  const present = byKey.get(key) ?? {};
  declarations.set(prototype, byKey.set(key, { ...present, ...add(present) }));
  requireFilter(prototype, ViewExceptionFilter);
}

/** A decorator that records a declaration, and at once guards its class or method against being run without it. */
export function declaring(name: string, add: Addition): MethodDecorator & ClassDecorator {
  return (target: object, key?: string | symbol, descriptor?: PropertyDescriptor) => {
    if (typeof key === 'symbol') throw new Error(`Nest can't route to ${String(key)}. Give the method a plain name.`);
    const prototype = typeof target === 'function' ? (target.prototype as object) : target;
    declare(prototype, key, add);

    const guard = UseGuards(new DeclarationGuard(name, prototype, key));
    if (key === undefined) return typeof target === 'function' ? void guard(target) : undefined;
    const value: unknown = descriptor ? descriptor.value : Reflect.get(target, key);
    if (typeof value !== 'function') return;
    for (const decorator of [guard, UseFilters(ViewExceptionFilter)]) decorator(target, key, { value });
  };
}
