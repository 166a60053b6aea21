import { IncomingMessage, ServerResponse } from 'node:http';
import { Socket } from 'node:net';
import type { App } from '../cycle/app.js';
import { ensurePreRouteState } from '../cycle/pre-route-state.js';
import type { Route } from '../cycle/route.js';
import { ViewRequest } from '../cycle/view-request.js';
import type { Endpoint } from '../endpoints/endpoint.js';
import { DEFAULT_LIMITS } from '../http/limits.js';
import type { NativeRequest } from '../http/native.js';
import type { RestRequest } from '../http/request.js';
import { DEFAULT_USER_READER, type RestUser, type UserReader } from '../http/user.js';
import { DefaultNegotiator } from '../negotiation/negotiator.js';
import { FORM_MEDIA_TYPE, FormParser } from '../parsers/form.parser.js';
import { JSONParser } from '../parsers/json.parser.js';
import type { Permission } from '../permissions/permission.js';
import { JSONRenderer, toJson } from '../renderers/json.renderer.js';

/** The options of `buildRequest`. */
export interface TestRequestOptions {
  /** The HTTP method. Defaults to `GET`. */
  method?: string;
  /** The path, with any query string. Defaults to `/`. */
  url?: string;
  headers?: Readonly<Record<string, string>>;
  /** The path parameters. */
  params?: Readonly<Record<string, string>>;
  /** The body. It is sent as JSON, or as an HTML form if it is a `URLSearchParams`. */
  data?: unknown;
  /** The authenticated user. Without one, the request is anonymous. */
  user?: RestUser;
  auth?: unknown;
  ip?: string;
  session?: Record<string, unknown>;
  /** The permissions that `request.checkObjectPermissions` checks. */
  permissions?: readonly Permission[];
  /** The providers that a hook's `context.get` can find, as pairs of a token and a value. */
  providers?: Iterable<readonly [token: unknown, value: unknown]>;
  /** The same as the module's `users` option. */
  users?: Partial<UserReader>;
}

/**
 * Builds a `RestRequest` without starting an app, for a unit test of a permission, a hook or a handler.
 *
 * @example
 * ```ts
 * const permission = new IsAuthenticatedOrReadOnly();
 * permission.hasPermission(buildRequest({ method: 'POST' })); // false
 * permission.hasPermission(buildRequest({ method: 'POST', user: { id: 1, username: 'tester' } })); // true
 * ```
 */
export function buildRequest(options: TestRequestOptions = {}): RestRequest {
  const { method = 'GET', url = '/', data, user, auth, permissions = [], params, session, ip = '127.0.0.1' } = options;
  const native = Object.assign(new IncomingMessage(new Socket()), {
    method: method.toUpperCase(),
    url,
    params,
    session,
    ip,
  }) as NativeRequest;
  native.headers.host = 'localhost';
  if (data !== undefined) {
    const isForm = data instanceof URLSearchParams;
    const bytes = Buffer.from(isForm ? data.toString() : toJson(data));
    ensurePreRouteState(native).bytes = bytes;
    native.headers['content-type'] = isForm ? FORM_MEDIA_TYPE : 'application/json';
    native.headers['content-length'] = String(bytes.length);
  }
  for (const [name, value] of Object.entries(options.headers ?? {})) native.headers[name.toLowerCase()] = value;

  // These stubs have only the parts of an app and an endpoint that the request itself reads.
  const providers = new Map(options.providers);
  const app = {
    limits: DEFAULT_LIMITS,
    forms: {},
    users: { ...DEFAULT_USER_READER, ...options.users },
    negotiator: new DefaultNegotiator(),
    provide: (token: unknown) => providers.get(token),
    activeParses: new Set(),
    settings: { trustedOrigins: new Set() },
  } as unknown as App;
  const endpoint = {
    renderers: [new JSONRenderer()],
    parsers: [new JSONParser(), new FormParser()],
    authenticators: [],
    permissions,
    handler: {},
  } as unknown as Endpoint;

  const request = new ViewRequest(native, new ServerResponse(native), app, { method: 'GET' } as Route, endpoint);
  if (user) request.setCaller({ user, auth, authenticator: { authenticate: () => null } });
  return request;
}
