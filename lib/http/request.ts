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

/** @internal What a form needs of the app. */
export interface FormEnvironment {
  readonly limits: Limits;
  readonly forms: ViewFormOptions;
  /** Finds a provider, in the request's scope if it has one. */
  provide(this: void, token: unknown, request?: NativeRequest): unknown;
}

/** @internal What policies need of the app that serves a request. */
export interface RequestEnvironment extends FormEnvironment {
  readonly users: UserReader;
}

/** A request to a view. */
export abstract class RestRequest {
  /** The adapter's own request. */
  abstract readonly native: NativeRequest;
  /** After any override. A HEAD is a `GET` here. */
  abstract readonly method: string;
  /** The path and query as the client sent them, with any format suffix. */
  abstract readonly url: string;
  /** Throws `ParseError` for a query string that can't be read. */
  abstract readonly queryParams: URLSearchParams;
  /** The format that a suffix or `?format=` asked for. */
  abstract readonly format: string | undefined;
  /** The body's `Content-Type`, or `''`. */
  abstract readonly contentType: string;
  /** The body's bytes, unpacked. */
  abstract readonly stream: Readable;

  abstract readonly parsers: readonly Parser[];
  abstract readonly authenticators: readonly Authenticator[];
  abstract readonly acceptedRenderer: Renderer;
  abstract readonly acceptedMediaType: string;

  abstract readonly user: RestUser | AnonymousUser;
  /** What the authenticator gave beside the user, such as a token. */
  abstract readonly auth: unknown;

  /** @internal */
  abstract readonly environment: RequestEnvironment;

  /** @internal The forms that the handler has cleaned the body with, which may know of secrets in it. */
  readonly bodyForms: FormDescription[] = [];

  /** The parsed body, files included; `{}` when there is none. */
  abstract data(): Promise<unknown>;
  /** The uploaded files, by field name. */
  abstract files(): Promise<Record<string, Upload[]>>;
  /** The body, cleaned by this form or by the view's. Rejects with `ValidationError`. */
  abstract cleanedData<T = Record<string, unknown>>(form?: Form<T>): Promise<T>;
  /** The query, cleaned by this form or by the view's GET form. Rejects with `ValidationError`. */
  abstract cleanedParams<T = Record<string, unknown>>(form?: Form<T>): Promise<T>;

  abstract isAuthenticated(): this is { readonly user: RestUser };
  /** Rejects unless every permission of the view allows this request on `object`. */
  abstract checkObjectPermissions(object: unknown): Promise<void>;
  /** Throws a 304 or a 412 as the request's conditions say. `etag` names the present version; `null` if there is none. */
  abstract checkPreconditions(current: { etag: string | number | bigint | Date | null }): void;
  /** The URL of a viewset's list or, with a key, of its row. An object gives path parameters, over this request's. */
  abstract reverse(viewset: string, key?: string | number | bigint | Readonly<Record<string, unknown>>): string;
  /** @internal Throws `PermissionDenied` if another site made the browser send this request. */
  abstract checkSameSite(): void;

  get headers(): IncomingHttpHeaders {
    return this.native.headers;
  }

  /** As the adapter gives it, so the app's `trust proxy` setting applies. */
  get ip(): string | undefined {
    return this.native.ip ?? this.native.socket.remoteAddress;
  }

  /** The path's parameters. */
  get params(): Readonly<Record<string, string | string[] | undefined>> {
    return this.native.params ?? {};
  }

  get isAjax(): boolean {
    return this.headers['x-requested-with'] === 'XMLHttpRequest';
  }

  /** A path on this site as a full URL, for a link in an answer. This request's own by default. */
  buildAbsoluteUri(path: string = this.url): string {
    return originOf(this) + path;
  }

  /** Present behind session middleware. */
  get session(): Record<string, unknown> | undefined {
    return this.native.session;
  }
}
