import type { Type } from '@nestjs/common';
import type { Authenticator } from '../http/authenticator.js';
import type { ExceptionHandler } from '../http/exception-handlers.js';
import type { ViewFormOptions } from '../http/form-options.js';
import type { Limits } from '../http/limits.js';
import type { Parser } from '../http/parser.js';
import type { Renderer } from '../http/renderer.js';
import type { RestRequest } from '../http/request.js';
import type { UserReader } from '../http/user.js';
import type { Negotiator } from '../negotiation/negotiator.js';
import type { Permission } from '../permissions/permission.js';
import type { Throttle, ThrottleStore } from '../throttling/throttle.js';

/** An instance, or a class for Nest to instantiate with dependency injection. */
export type Ref<T> = T | Type<T>;

/** An entry of the `access` option: a class that extends `ModelAccess(...)`, or the result of `unrestricted`. */
export interface AccessPolicy {
  read(request: RestRequest): unknown;
  write(request: RestRequest): unknown;
}

/**
 * The options of `RestFrameworkModule`. The lists of policies are defaults for all views. A decorator such as
 * `@UsePermissions` replaces the list for one class or method.
 */
export interface RestFrameworkOptions {
  /** The formats that views respond in. Defaults to JSON and the browsable API. */
  renderers?: readonly Ref<Renderer>[];
  /** The formats of request body that views accept. Defaults to JSON, URL-encoded forms and multipart forms. */
  parsers?: readonly Ref<Parser>[];
  /** The ways to identify the caller, tried in order. Defaults to `UpstreamAuthentication`, which uses `req.user`. */
  authenticators?: readonly Ref<Authenticator>[];
  /**
   * The permissions that must all allow a request. Defaults to `AllowAny`, which leaves every view open to everyone.
   */
  permissions?: readonly Ref<Permission>[];
  /**
   * The access rules, which say who may read and write the rows of each model. Once this is given, it must cover every
   * model that a serializer or a viewset reaches. By default there are no rules.
   */
  access?: readonly Ref<AccessPolicy>[];
  /** The rate limits that apply to views. There are none by default. */
  throttles?: readonly Ref<Throttle>[];
  /** Where throttles keep their counts. Defaults to the memory of this process. */
  throttleStore?: Ref<ThrottleStore>;
  /** Functions that tell the library how to read your user objects. */
  users?: Partial<UserReader>;
  /** Whether a URL suffix can choose the format, as in `/snippets.json`. Defaults to true. */
  formatSuffixes?: boolean;
  /** Whether links to viewsets end in a slash. Defaults to true. Requests are accepted with or without the slash. */
  trailingSlash?: boolean;
  /**
   * Whether a POST may override its method with PUT, PATCH or DELETE, which HTML forms can't send. Defaults to false.
   */
  browserForms?: boolean;
  /** Other origins, such as `https://app.example.com`, that may send writes that are authenticated by a session. */
  trustedOrigins?: readonly string[];
  /**
   * The secret key for the hashes in ETags. It keeps clients from testing guesses at a hidden column against an ETag.
   * Use the same value in every process.
   */
  tagSecret?: string;
  /**
   * Returns the transaction that your app has open for the current request, in a form that `save` accepts. The library
   * runs all of its reads and writes on that database inside this transaction.
   */
  currentTransaction?: () => object | undefined;
  /** Limits on the size and complexity of requests. */
  limits?: Partial<Limits>;
  /** Options for validation. They apply to views, and to each `FormPipe` that Nest instantiates. */
  forms?: ViewFormOptions;
  /** Chooses the renderer and the parser for each request. */
  negotiator?: Ref<Negotiator>;
  /** Turns a view's `HttpException` into a response. Pass false to leave all errors to your own exception filters. */
  exceptionHandler?: ExceptionHandler | false;
}

/** The module's options, after they have been validated and their defaults applied. */
export interface Settings extends Required<
  Omit<RestFrameworkOptions, 'access' | 'users' | 'limits' | 'trustedOrigins'>
> {
  readonly access: RestFrameworkOptions['access'];
  readonly users: UserReader;
  readonly limits: Limits;
  readonly trustedOrigins: ReadonlySet<string>;
}

export const SETTINGS = Symbol('RestFrameworkModule settings');
