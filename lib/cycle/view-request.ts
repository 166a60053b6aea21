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
import type { Subject } from '../permissions/combinations.js';
import type { App } from './app.js';
import { arrivalOf, forgetArrival, type Arrival } from './pre-route-state.js';
import { Cleanings } from './validation-cache.js';
import { RequestBody } from './request-body.js';
import type { Route } from './route.js';
import { outOfOrder } from './route-binding.js';

// Not a property: on Express each request has a shape of its own, so even to find one absent would slow a plain route.
const attached = new WeakMap<object, ViewRequest>();
const ANONYMOUS = Object.freeze(new AnonymousUser());

/** How far a request has come. It is `judged` once its permissions are asked, and `filled` once `@Body()` has its body. */
type Stage = 'opened' | 'identified' | 'judged' | 'admitted' | 'filled';

/** The state of one request. The steps of `cycle.ts` change it. */
export class ViewRequest extends EndpointRequest {
  readonly method: string;
  readonly url: string;
  readonly format: string | undefined;
  readonly arrival: Arrival | undefined;
  readonly isProbe: boolean;
  stage: Stage = 'opened';
  negotiated: Negotiated | undefined;
  user: RestUser | AnonymousUser = ANONYMOUS;
  auth: unknown;
  authenticator: Authenticator | undefined;
  subject: Subject;
  /** What the handler returned, if that was a `RestResponse`. */
  result: RestResponse | undefined;
  isAnswered = false;

  #params: RestRequest['params'] | undefined;
  #body: RequestBody | undefined;
  #queryParams: URLSearchParams | undefined;
  #cleanings: Cleanings | undefined;
  #data: Promise<unknown> | undefined;

  /** With an `original`, it is that request as it would be with this route's method. */
  constructor(
    readonly native: NativeRequest,
    readonly response: NativeResponse,
    readonly environment: App,
    readonly route: Route,
    readonly endpoint: Endpoint,
    original?: ViewRequest,
  ) {
    super();
    this.method = original ? route.method : native.method === 'HEAD' && route.method !== 'HEAD' ? 'GET' : native.method;
    this.isProbe = original !== undefined;
    this.arrival = original ? original.arrival : arrivalOf(native);
    this.url = original?.url ?? this.arrival?.url ?? native.originalUrl ?? native.url;
    this.format = this.arrival?.format ?? formatParameter(this.url);
    this.negotiated = original?.negotiated;
    this.#body = original?.body;
  }

  static find(native: unknown): ViewRequest | undefined {
    return attached.get(native as object);
  }

  static require(native: unknown): ViewRequest {
    const request = ViewRequest.find(native);
    if (request) return request;
    throw outOfOrder('A request came to a view without passing its router');
  }

  attach(): void {
    attached.set(this.native, this);
    this.arrival?.restoreHeaders?.();
  }

  /** Nest holds on to the adapter's request until a full collection, and all of this would be kept with it. */
  detach(): void {
    attached.delete(this.native);
    forgetArrival(this.native);
  }

  identify({ user, auth, authenticator }: Caller): void {
    this.native.user = this.user = user;
    this.auth = auth;
    this.authenticator = authenticator;
  }

  asSentTo(address: Address, parameters?: PathParameters): ViewRequest {
    const { native, environment, authenticator, user, auth } = this;
    const other = this.asStandIn(address, parameters, native);
    const isKnown = other.authenticators.some((each) => each.constructor === authenticator?.constructor);
    if (isKnown || authenticator === environment.testAuthenticator) Object.assign(other, { user, auth, authenticator });
    return other;
  }

  /** Nobody has been identified in it. */
  asStandIn(address: Address, parameters: PathParameters | undefined, native: NativeRequest): ViewRequest {
    const { response, environment } = this;
    const other = new ViewRequest(native, response, environment, address as Route, address.endpoint as Endpoint, this);
    other.#params = parameters as RestRequest['params'] | undefined;
    if (parameters) other.#queryParams = new URLSearchParams();
    return other;
  }

  override get params(): RestRequest['params'] {
    return this.#params ?? super.params;
  }

  isAuthenticated(): this is { readonly user: RestUser } {
    return this.authenticator !== undefined;
  }

  async checkObjectPermissions(object: unknown): Promise<void> {
    await checkPermissions(this.endpoint.permissions, this, (this.subject = { object }));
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

  /** Until negotiation has succeeded, the first renderer stands in. */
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
    return this.arrival?.contentType ?? this.headers['content-type'] ?? '';
  }

  get body(): RequestBody {
    return (this.#body ??= new RequestBody(this, this.response, this.environment, this.arrival));
  }

  get cleanings(): Cleanings {
    return (this.#cleanings ??= new Cleanings(this));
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
    return (await this.cleanings.of('body', form)) as T;
  }

  async cleanedParams<T>(form?: Form<T>): Promise<T> {
    return (await this.cleanings.of('query', form)) as T;
  }
}

function formatParameter(url: string): string | undefined {
  return (url.includes('format=') && queryOf(url).getAll('format').at(-1)) || undefined;
}

export function isAdmitted({ stage }: ViewRequest): boolean {
  return stage === 'admitted' || stage === 'filled';
}
