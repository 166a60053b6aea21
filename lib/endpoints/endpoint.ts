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

/** The pluggable objects that decide how a view handles a request. The library calls each of them a policy. */
export interface Policies {
  readonly renderers: readonly Renderer[];
  readonly parsers: readonly Parser[];
  readonly authenticators: readonly Authenticator[];
  readonly permissions: readonly Permission[];
  readonly throttles: readonly Throttle[];
}

/**
 * The purpose of a route that one of the library's base classes declares. `list` and `action` are a viewset's actions,
 * and `root` is the API root. A `placeholder` exists only so that a viewset's path with no actions responds with a 405.
 */
export type Role = 'list' | 'action' | 'placeholder' | 'root' | 'signIn' | 'signOut';

/** Describes the viewset that an action belongs to. */
export interface ViewSetMetadata {
  /** The viewset's `name` option. If it is undefined, the name comes from the viewset's path. */
  readonly name: string | undefined;
  /** The name of the path parameter that identifies a row. */
  readonly lookup: string;
  /** Whether the action's URL is that of the list or that of one row. */
  readonly place: 'list' | 'row';
  /** Whether the viewset's `serializers` option gives this action its own serializer. */
  readonly hasActionSerializer?: boolean;
}

/** A handler's parameter that has one of the library's parameter decorators. */
export interface ViewParameter {
  readonly index: number;
  readonly kind: 'CleanedData' | 'CleanedParams' | 'CurrentUser';
  readonly form?: Form;
}

/**
 * One HTTP method of one controller method, as its decorators declare it. It holds no state of any app, so all apps in
 * a process share it.
 */
export interface Handler {
  readonly controller: Type<object>;
  /** The name of the controller's method. */
  readonly key: string;
  /** The name of the generated function that Nest routes this HTTP method to. */
  readonly routeKey: string;
  readonly httpMethod: string;
  /** False for a plain Nest route, which gets only content negotiation, and only with `NegotiationInterceptor`. */
  readonly isView: boolean;
  /** The name that OPTIONS and the browsable API show. */
  readonly name: string;
  readonly description?: string;
  readonly role?: Role;
  readonly viewset?: ViewSetMetadata;
  readonly pagination?: Paginator;
  /** Whether the view was declared with `@ApiView`. */
  readonly isFunctionView?: boolean;
  /** Whether the controller's method serves other HTTP methods too. */
  readonly servesSeveralMethods?: boolean;
  /**
   * Whether the handler's result is the serializer's resource. A route that an app adds to a viewset may return
   * anything.
   */
  readonly servesResource?: boolean;
  readonly isCsrfExempt?: boolean;
  readonly parameters: readonly ViewParameter[];
  readonly nest: NestRoute;
}

/** Adds field selection, expansion and ETags to a viewset's action, around the work of its serializer. */
export interface Presenter {
  /** The query parameters that the presenter reads. */
  readonly parameters: ReadonlyMap<string, FieldDescription>;
  /** Whether the action's rows have ETags. */
  readonly hasEtags: boolean;
  readonly requiresIfMatch: boolean;
  /** Whether the controller overrides none of the methods that see the action's rows. */
  readonly isDefault: boolean;
  /** Whether the controller has a `getObject` that never calls the built-in one, and so may ignore the lookup. */
  readonly isGetObjectReplaced: boolean;
  /** Throws if the access rules deny the action whatever its input is. */
  checkAccess(request: RestRequest): MaybePromise<void>;
  /** Runs before the handler, so that an invalid request is rejected before any row is written. */
  prepare(request: RestRequest): MaybePromise<void>;
  /** Serializes the rows in the handler's result. */
  present(data: unknown, request: RestRequest): unknown;
}

/** Implements the `parent` option of a nested viewset, for one of the controller's routes. */
export interface EndpointParent {
  /** The name of the relation to the parent. */
  readonly path: string;
  readonly modelName: string;
  /** Whether an endpoint belongs to a viewset of the parent's model. */
  isServedBy(endpoint: Endpoint): boolean;
  /** Runs the guards, authenticators and permissions of the parents' routes, and rejects with their denial. */
  authorize(request: RestRequest): Promise<unknown>;
  /** Loads the parents that the URL names. It rejects with the error that a GET of the parent would give. */
  load(request: RestRequest): Promise<unknown>;
  /** Returns the form with which a serializer validates this route's body. */
  formOf(serializer: BaseSerializer): FormPlan;
}

/** A handler in one module of one app, with its policies instantiated and its forms planned. It is built at startup. */
export interface Endpoint extends Policies {
  readonly handler: Handler;
  readonly bodyForm?: FormPlan;
  /** The form that `cleanedParams` validates with: the app's form, or else `listForm`. */
  readonly queryForm?: FormPlan;
  /** The form for a viewset's filter, search and ordering parameters. */
  readonly listForm?: FormPlan;
  /** Describes all query parameters: those of `queryForm`, `listForm` and the presenter. */
  readonly query?: FormDescription;
  /** Whether the body is a list, each item of which is validated by `bodyForm`. */
  readonly takesList: boolean;
  readonly serializer?: BaseSerializer;
  /** The viewset's main serializer. It is the same as `serializer`, unless this route has its own. */
  readonly resource?: BaseSerializer;
  readonly presenter?: Presenter;
  /** Set for every route of a nested viewset, including those that the app has added. */
  readonly parent?: EndpointParent;
  /** Whether the URL may end in a format suffix, such as `.json`. */
  readonly hasSuffixes: boolean;
  /** The value of the `Vary` header, or an empty string if none is needed. */
  readonly vary: string;
}

/** An endpoint that a caller may use. Its forms have only the fields that the access rules may allow that caller. */
export interface AllowedEndpoint extends Omit<Endpoint, 'bodyForm'> {
  readonly bodyForm?: FormDescription;
}

/** The key of the viewset method that checks whether a request may access the row that its URL names. */
export const CHECK_OBJECT = Symbol('checkObject');

/** The key of the viewset method that finds the row of a simulated GET, to be the parent of another viewset's rows. */
export const FIND_AS_PARENT = Symbol('findAsParent');

/** The key of the viewset property that holds the name of the path parameter that identifies a row. */
export const LOOKUP = Symbol('lookup');
