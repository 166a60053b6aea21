import type { Readable } from 'node:stream';
import type { Caller } from '../authentication/authenticate.js';
import { checkSameSite } from '../authentication/same-site.js';
import type { Address, PathParameters } from '../endpoints/address.js';
import type { Endpoint } from '../endpoints/endpoint.js';
import { EndpointRequest } from '../endpoints/view-catalog.js';
import type { Authenticator } from '../http/authenticator.js';
import type { Form } from '../http/form.js';
import { queryOf, splitUrl, type NativeRequest, type NativeResponse } from '../http/native.js';
import type { Parser } from '../http/parser.js';
import type { Renderer } from '../http/renderer.js';
import type { RestRequest } from '../http/request.js';
import type { RestResponse } from '../http/response.js';
import { uploadsIn, type Upload } from '../http/upload.js';
import { AnonymousUser, type RestUser } from '../http/user.js';
import type { Negotiated } from '../negotiation/negotiator.js';
import { parseQuery } from '../parsers/form.parser.js';
import { checkPermissions } from '../permissions/check-permissions.js';
import type { PermissionTarget } from '../permissions/combinations.js';
import type { App } from './app.js';
import { preRouteStateOf, clearPreRouteState, type PreRouteState } from './pre-route-state.js';
import { ValidationCache } from './validation-cache.js';
import { RequestBody } from './request-body.js';
import type { Route } from './route.js';
import { skippedStepError } from './skipped-step.js';

/**
 * The `ViewRequest` of each native request. It is not kept in a property, because on Express every request has its own
 * hidden class in V8, so even looking up a missing property would slow down plain routes.
 */
const attached = new WeakMap<object, ViewRequest>();
const ANONYMOUS = Object.freeze(new AnonymousUser());

/** How far a request has come through the steps of `cycle.ts`. */
type Stage =
  | 'opened'
  // The authenticators have run. The caller may still be anonymous.
  | 'authenticated'
  // The permission checks have started.
  | 'authorizing'
  | 'authorized'
  // `BodyInterceptor` has checked the body. Only a route with `@Body()` reaches this stage.
  | 'bodyReady';

/** The implementation of `RestRequest`. It holds the state of one request, which the steps of `cycle.ts` update. */
export class ViewRequest extends EndpointRequest {
  readonly method: string;
  readonly url: string;
  readonly format: string | undefined;
  readonly preRoute: PreRouteState | undefined;
  readonly isProbe: boolean;
  readonly realRequest: ViewRequest;
  stage: Stage = 'opened';
  negotiated: Negotiated | undefined;
  user: RestUser | AnonymousUser = ANONYMOUS;
  auth: unknown;
  authenticator: Authenticator | undefined;
  /** `req.user` as the app's middleware and global guards have left it, before the route's own guards have run. */
  upstreamUser: unknown;
  subject: PermissionTarget;
  /** The handler's result, if it was a `RestResponse`. */
  result: RestResponse | undefined;
  hasResponded = false;

  #params: RestRequest['params'] | undefined;
  #body: RequestBody | undefined;
  #queryParams: URLSearchParams | undefined;
  #cleanings: ValidationCache | undefined;
  #data: Promise<unknown> | undefined;

  /**
   * Passing `original` creates a probe: a copy of that request, as if it had been sent to `route` with
   * `probeMethod`. A probe is used to check permissions, and never runs a handler.
   */
  constructor(
    readonly native: NativeRequest,
    readonly response: NativeResponse,
    readonly environment: App,
    readonly route: Route,
    readonly endpoint: Endpoint,
    original?: ViewRequest,
    probeMethod = route.method,
  ) {
    super();
    this.method = original ? probeMethod : effectiveMethod(native, route);
    this.isProbe = original !== undefined;
    this.realRequest = original?.realRequest ?? this;
    this.preRoute = original ? original.preRoute : preRouteStateOf(native);
    this.url = original?.url ?? this.preRoute?.url ?? native.originalUrl ?? native.url;
    this.format = this.preRoute?.format ?? formatParameter(this.url);
    this.negotiated = original?.negotiated;
    this.#body = original?.body;
  }

  /** Returns the request that is attached to an HTTP adapter's request, or undefined if there is none. */
  static find(native: unknown): ViewRequest | undefined {
    return attached.get(native as object);
  }

  static require(native: unknown): ViewRequest {
    const request = ViewRequest.find(native);
    if (request) return request;
    throw skippedStepError('A request reached a view without passing through the view router');
  }

  /** Lets guards, interceptors and filters find this request from the HTTP adapter's request. */
  attach(): void {
    attached.set(this.native, this);
    this.preRoute?.restoreHeaders?.();
  }

  /**
   * Releases this request's memory early. Nest keeps the HTTP adapter's request alive until a full garbage collection.
   */
  detach(): void {
    attached.delete(this.native);
    clearPreRouteState(this.native);
  }

  setCaller({ user, auth, authenticator }: Caller): void {
    this.native.user = this.user = user;
    this.auth = auth;
    this.authenticator = authenticator;
  }

  asSentTo(address: Address, parameters?: PathParameters): ViewRequest {
    const { native, environment, authenticator, user, auth } = this;
    const probe = this.asAnonymousProbe(address, parameters, native);
    const acceptsCaller =
      probe.authenticators.some((candidate) => candidate.constructor === authenticator?.constructor) ||
      authenticator === environment.testAuthenticator;
    if (acceptsCaller) Object.assign(probe, { user, auth, authenticator });
    return probe;
  }

  /** Creates a probe of another route, in which the caller has not been authenticated. */
  asAnonymousProbe(
    address: Address,
    parameters: PathParameters | undefined,
    native: NativeRequest,
    method?: string,
  ): ViewRequest {
    const { response, environment } = this;
    const probe = new ViewRequest(
      native,
      response,
      environment,
      address as Route,
      address.endpoint as Endpoint,
      this,
      method,
    );
    probe.#params = parameters as RestRequest['params'] | undefined;
    if (parameters) probe.#queryParams = new URLSearchParams();
    return probe;
  }

  override get params(): RestRequest['params'] {
    return this.#params ?? super.params;
  }

  isAuthenticated(): this is { readonly user: RestUser } {
    return this.authenticator !== undefined;
  }

  async checkObjectPermissions(object: unknown): Promise<void> {
    this.subject = { object };
    await checkPermissions(this.endpoint.permissions, this, this.subject);
  }

  checkSameSite(): void {
    if (!this.endpoint.handler.isCsrfExempt) checkSameSite(this, this.environment.settings.trustedOrigins);
  }

  get parsers(): readonly Parser[] {
    return this.endpoint.parsers;
  }

  get authenticators(): readonly Authenticator[] {
    return this.endpoint.authenticators;
  }

  /** The negotiated renderer, or the view's first renderer until negotiation has succeeded. */
  get acceptedRenderer(): Renderer {
    return this.negotiated?.renderer ?? (this.endpoint.renderers[0] as Renderer);
  }

  get acceptedMediaType(): string {
    return this.negotiated?.mediaType ?? this.acceptedRenderer.mediaType;
  }

  get queryParams(): URLSearchParams {
    return (this.#queryParams ??= parseQuery(splitUrl(this.url)[1], this.environment.limits));
  }

  get contentType(): string {
    return this.preRoute?.contentType ?? this.headers['content-type'] ?? '';
  }

  get body(): RequestBody {
    return (this.#body ??= new RequestBody(this, this.response, this.environment, this.preRoute));
  }

  get validationCache(): ValidationCache {
    return (this.#cleanings ??= new ValidationCache(this));
  }

  get stream(): Readable {
    return this.body.stream();
  }

  data(): Promise<unknown> {
    return (this.#data ??= (async () => this.body.data())());
  }

  async files(): Promise<Record<string, Upload[]>> {
    return uploadsIn(await this.data());
  }

  async cleanedData<T>(form?: Form<T>): Promise<T> {
    return (await this.validationCache.clean('body', form)) as T;
  }

  async cleanedParams<T>(form?: Form<T>): Promise<T> {
    return (await this.validationCache.clean('query', form)) as T;
  }
}

/** A view sees HEAD as GET, unless it has a HEAD route of its own. */
function effectiveMethod(native: NativeRequest, route: Route): string {
  return native.method === 'HEAD' && route.method !== 'HEAD' ? 'GET' : native.method;
}

/** Returns the last `?format=` value, or undefined if it is missing or empty. */
function formatParameter(url: string): string | undefined {
  if (!url.includes('format=')) return undefined;
  return queryOf(url).getAll('format').at(-1) || undefined;
}

export function isAuthorized({ stage }: ViewRequest): boolean {
  return stage === 'authorized' || stage === 'bodyReady';
}
