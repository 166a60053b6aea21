import type { Type } from '@nestjs/common';
import type { Authenticator } from '../http/authenticator.js';
import type { ExceptionHandler } from '../http/exception-handlers.js';
import type { ViewFormOptions } from '../http/form-options.js';
import type { Limits } from '../http/limits.js';
import type { Parser } from '../http/parser.js';
import type { Renderer } from '../http/renderer.js';
import type { UserReader } from '../http/user.js';
import type { Negotiator } from '../negotiation/negotiator.js';
import type { Permission } from '../permissions/permission.js';
import type { Throttle, ThrottleStore } from '../throttling/throttle.js';

/** An instance, or a class to be built with dependency injection. */
export type Ref<T> = T | Type<T>;

export interface RestFrameworkOptions {
  /** JSON and the browsable API by default. */
  renderers?: readonly Ref<Renderer>[];
  /** JSON, form and multipart by default. */
  parsers?: readonly Ref<Parser>[];
  /** `UpstreamAuthentication` by default. */
  authenticators?: readonly Ref<Authenticator>[];
  /** `AllowAny` by default: every view is open to all. */
  permissions?: readonly Ref<Permission>[];
  /** None by default. */
  throttles?: readonly Ref<Throttle>[];
  /** In this process's memory by default. */
  throttleStore?: Ref<ThrottleStore>;
  users?: Partial<UserReader>;
  /** Whether `/snippets.json` chooses a format. True by default. */
  formatSuffixes?: boolean;
  /** Whether the links to viewsets end in a slash. True by default. URLs are served with one or without. */
  trailingSlash?: boolean;
  /** Whether a POST may stand for PUT, PATCH or DELETE, as an HTML form needs. False by default. */
  browserForms?: boolean;
  /** Origins, such as `https://app.example.com`, that may write with a session besides this one. */
  trustedOrigins?: readonly string[];
  /** Keys the digests in entity tags, so that nobody can test a guess at a hidden column. The same in every process. */
  tagSecret?: string;
  /** The transaction that the app has open for the caller, as `save` accepts it. Every read and write of that database uses it. */
  currentTransaction?: () => object | undefined;
  limits?: Partial<Limits>;
  /** How forms clean, in views and in a `FormPipe` that Nest builds. */
  forms?: ViewFormOptions;
  negotiator?: Ref<Negotiator>;
  /** False leaves every error to the app's filters. */
  exceptionHandler?: ExceptionHandler | false;
}

/** The options, checked and with their defaults. */
export interface Settings extends Required<Omit<RestFrameworkOptions, 'users' | 'limits' | 'trustedOrigins'>> {
  readonly users: UserReader;
  readonly limits: Limits;
  readonly trustedOrigins: ReadonlySet<string>;
}

export const SETTINGS = Symbol('RestFrameworkModule settings');
