import type { IncomingHttpHeaders } from 'node:http';
import type { Readable } from 'node:stream';
import type { Authenticator } from './authenticator.js';
import type { ViewFormOptions } from './form-options.js';
import type { Form, FormDescription } from './form.js';
import type { Limits } from './limits.js';
import type { NativeRequest } from './native.js';
import type { Parser } from './parser.js';
import type { Renderer } from './renderer.js';
import type { Upload } from './upload.js';
import { originOf } from './urls.js';
import type { AnonymousUser, RestUser, UserReader } from './user.js';

/** @internal The settings and providers of the app that forms use. */
export interface FormEnvironment {
  readonly limits: Limits;
  readonly forms: ViewFormOptions;
  /** The app's `AccessRules`, if the module has the `access` option. Only the model layer looks inside them. */
  readonly accessRules?: object;
  /** Returns a provider, or undefined if there is none. A request-scoped provider is resolved for `request`. */
  provide(this: void, token: unknown, request?: NativeRequest): unknown;
}

/** @internal The settings and providers of the app that forms and policies use. */
export interface RequestEnvironment extends FormEnvironment {
  readonly users: UserReader;
}

/**
 * A request to a view. It wraps the HTTP adapter's request, and adds parsing, validation and the current user.
 *
 * @example
 * ```ts
 * ﻿@﻿Controller('members')
 * class MembersController {
 *   ﻿@﻿ApiView(['POST'])
 *   async create(request: RestRequest) {
 *     const { email } = await request.cleanedData(SignUpForm);
 *     return { email, referrer: request.queryParams.get('ref') };
 *   }
 * }
 * ```
 */
export abstract class RestRequest {
  /** The HTTP adapter's request object, such as Express's `req`. */
  abstract readonly native: NativeRequest;
  /** The HTTP method, after any method override. A HEAD request has the method `GET` here. */
  abstract readonly method: string;
  /** The path and the query string as the client sent them, including any format suffix. */
  abstract readonly url: string;
  /** The parsed query string. Reading this throws `ParseError` if the query string is malformed. */
  abstract readonly queryParams: URLSearchParams;
  /** The format that the client requested with a URL suffix or with `?format=`. */
  abstract readonly format: string | undefined;
  /** The `Content-Type` of the body, or an empty string if there is none. */
  abstract readonly contentType: string;
  /** The body as a stream of bytes, after decompression. */
  abstract readonly stream: Readable;

  abstract readonly parsers: readonly Parser[];
  abstract readonly authenticators: readonly Authenticator[];
  abstract readonly acceptedRenderer: Renderer;
  abstract readonly acceptedMediaType: string;

  abstract readonly user: RestUser | AnonymousUser;
  /** The extra information that the authenticator returned with the user, such as a token. */
  abstract readonly auth: unknown;

  /** @internal */
  abstract readonly environment: RequestEnvironment;

  /** @internal The forms that have validated the body. The browsable API uses them to avoid showing secrets. */
  readonly bodyForms: FormDescription[] = [];

  /** Returns the parsed body, including any files. Returns `{}` if the request has no body. */
  abstract data(): Promise<unknown>;
  /** Returns the uploaded files by field name. */
  abstract files(): Promise<Record<string, Upload[]>>;
  /**
   * Validates the body with `form`, or by default with the view's form, and returns the cleaned data. Rejects with
   * `ValidationError` if the body is invalid.
   */
  abstract cleanedData<T = Record<string, unknown>>(form?: Form<T>): Promise<T>;
  /**
   * Validates the query string with `form`, or by default with the view's GET form, and returns the cleaned data.
   * Rejects with `ValidationError` if the query is invalid.
   */
  abstract cleanedParams<T = Record<string, unknown>>(form?: Form<T>): Promise<T>;

  abstract isAuthenticated(): this is { readonly user: RestUser };
  /** Rejects unless every permission of the view allows this request on `object`. */
  abstract checkObjectPermissions(object: unknown): Promise<void>;
  /**
   * Evaluates `If-Match` and `If-None-Match`, and throws a 304 or a 412 error if they call for one. Pass the current
   * version of the resource as `etag`, or null if the resource does not exist.
   */
  abstract checkPreconditions(current: { etag: string | number | bigint | Date | null }): void;
  /**
   * Returns the URL of a viewset's list or, if `key` is given, of one of its rows. `key` is the row's lookup value,
   * the row itself, or an object of path parameters. This request supplies the parameters that `key` does not.
   */
  abstract reverse(viewset: string, key?: string | number | bigint | object): string;
  /** @internal Throws `PermissionDenied` if another site made the browser send this request. */
  abstract checkSameSite(): void;

  get headers(): IncomingHttpHeaders {
    return this.native.headers;
  }

  /** The client's IP address. It comes from the HTTP adapter, so the app's `trust proxy` setting applies. */
  get ip(): string | undefined {
    return this.native.ip ?? this.native.socket.remoteAddress;
  }

  /** The route's path parameters. */
  get params(): Readonly<Record<string, string | string[] | undefined>> {
    return this.native.params ?? {};
  }

  get isAjax(): boolean {
    return this.headers['x-requested-with'] === 'XMLHttpRequest';
  }

  /** Converts a path on this site to an absolute URL, for a link in a response. The default is this request's URL. */
  buildAbsoluteUri(path: string = this.url): string {
    return originOf(this) + path;
  }

  /** The session, or undefined if the app has no session middleware. */
  get session(): Record<string, unknown> | undefined {
    return this.native.session;
  }
}
