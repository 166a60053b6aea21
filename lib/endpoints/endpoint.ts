import type { Type } from '@nestjs/common';
import type { FormPlan } from '../forms/core/form.js';
import type { Authenticator } from '../http/authenticator.js';
import type { MaybePromise } from '../http/maybe-promise.js';
import type { FieldDescription, Form, FormDescription } from '../http/form.js';
import type { Parser } from '../http/parser.js';
import type { Renderer } from '../http/renderer.js';
import type { RestRequest } from '../http/request.js';
import type { Paginator } from '../pagination/paginator.js';
import type { Permission } from '../permissions/permission.js';
import type { NestRoute } from '../platform/controller-methods.js';
import type { BaseSerializer } from '../serializers/serializer.js';
import type { Throttle } from '../throttling/throttle.js';

export interface Policies {
  readonly renderers: readonly Renderer[];
  readonly parsers: readonly Parser[];
  readonly authenticators: readonly Authenticator[];
  readonly permissions: readonly Permission[];
  readonly throttles: readonly Throttle[];
}

/** What a route of one of our base classes is for. */
export type Role = 'list' | 'action' | 'placeholder' | 'root' | 'signIn' | 'signOut';

/** What is known of one of a viewset's actions. */
export interface ViewSetMetadata {
  /** Absent where its path is to give it one. */
  readonly name: string | undefined;
  /** The path parameter that names a row. */
  readonly lookup: string;
  readonly place: 'list' | 'row';
  /** Whether its serializer is one that `serializers` has for this action. */
  readonly isChosen?: boolean;
}

export interface ViewParameter {
  readonly index: number;
  readonly kind: 'CleanedData' | 'CleanedParams' | 'CurrentUser';
  readonly form?: Form;
}

/** One HTTP method of one controller method, as the decorators declare it. Apps in one process share it. */
export interface Handler {
  readonly controller: Type<object>;
  readonly key: string;
  /** The name of the controller's function that Nest routes this HTTP method to. */
  readonly routeKey: string;
  readonly httpMethod: string;
  /** False for a plain route that only has its answers negotiated. */
  readonly isView: boolean;
  readonly name: string;
  readonly description?: string;
  readonly role?: Role;
  readonly viewset?: ViewSetMetadata;
  readonly pagination?: Paginator;
  /** Whether `@ApiView` declared it. */
  readonly isFunctionView?: boolean;
  /** Whether the controller's method serves other HTTP methods too. */
  readonly isShared?: boolean;
  /** Whether its data is its serializer's. A viewset's other routes may return anything. */
  readonly servesResource?: boolean;
  readonly isCsrfExempt?: boolean;
  readonly parameters: readonly ViewParameter[];
  readonly nest: NestRoute;
}

/** What a viewset's action does around its serializer. */
export interface Presenter {
  /** The query parameters that it reads. */
  readonly parameters: ReadonlyMap<string, FieldDescription>;
  /** Whether its rows have entity tags. */
  readonly hasEtags: boolean;
  readonly requiresIfMatch: boolean;
  /** Whether the controller overrides nothing that sees the action's rows. */
  readonly isDefault: boolean;
  /** Before the handler, so that a request is refused before anything is written. */
  prepare(request: RestRequest): MaybePromise<void>;
  present(data: unknown, request: RestRequest): unknown;
}

/** A handler in one module of one app, with its policies built and its forms planned. */
export interface Endpoint extends Policies {
  readonly handler: Handler;
  readonly bodyForm?: FormPlan;
  /** What `cleanedParams` cleans with: the app's form, or else `listForm`. */
  readonly queryForm?: FormPlan;
  /** A viewset's filters, search and ordering. */
  readonly listForm?: FormPlan;
  /** The fields of both, and the presenter's parameters. */
  readonly query?: FormDescription;
  /** Whether the body is a list of what `bodyForm` cleans. */
  readonly takesList: boolean;
  readonly serializer?: BaseSerializer;
  /** A viewset's own serializer, which `serializer` is unless this route has another. */
  readonly resource?: BaseSerializer;
  readonly presenter?: Presenter;
  readonly hasSuffixes: boolean;
  readonly vary: string;
}

/** The key of a viewset's method that says whether a request may have the object that it is about. */
export const CHECK_OBJECT = Symbol('checkObject');

/** The key of the name of the path parameter that says which object that is. */
export const LOOKUP = Symbol('lookup');
