import type { Readable } from 'node:stream';
import { isSameSite } from '../authentication/same-site.js';
import { UpstreamAuthentication } from '../authentication/upstream.authentication.js';
import type { Authenticator, Identity } from '../http/authenticator.js';
import { after, firstAnswer, type Eventually } from '../http/eventually.js';
import { NotAuthenticated, PermissionDenied, type ApiException } from '../http/exceptions.js';
import type { Form } from '../http/form.js';
import { queryOf, splitUrl, type NativeRequest, type NativeResponse } from '../http/native.js';
import type { Parser } from '../http/parser.js';
import { isRecord } from '../http/records.js';
import type { Renderer } from '../http/renderer.js';
import { RestRequest } from '../http/request.js';
import type { RestResponse } from '../http/response.js';
import { Upload } from '../http/upload.js';
import { AnonymousUser, type RestUser } from '../http/user.js';
import type { Negotiated } from '../negotiation/negotiator.js';
import { parseQuery } from '../parsers/form.parser.js';
import { findRefusal } from '../permissions/combinations.js';
import { arrivalOf, forgetArrival, type Arrival } from './arrival.js';
import { Cleanings, type Part } from './cleanings.js';
import { RequestBody } from './request-body.js';
import { serves, type App, type Endpoint, type Route } from './view.js';

// Not a property: on Express each request has a shape of its own, so even to find one absent would slow a plain route.
const attached = new WeakMap<object, ViewRequest>();
const ANONYMOUS = Object.freeze(new AnonymousUser());

/** A request with all that the cycle learns about it. */
export class ViewRequest extends RestRequest {
  readonly url: string;
  readonly format: string | undefined;
  user: RestUser | AnonymousUser = ANONYMOUS;
  auth: unknown;
  /** What the handler returned, if that was a `RestResponse`. */
  result: RestResponse | undefined;
  /** The last object whose permissions were checked: the one that the view is about. */
  subject: { readonly object: unknown } | undefined;
  /** False for a request that an authenticator or one of the app's guards has stopped. */
  reachedPermissions = false;
  isAnswered = false;

  readonly #arrival: Arrival | undefined;
  #authenticator: Authenticator | undefined;
  #negotiated: Negotiated | undefined;
  #body: RequestBody | undefined;
  #queryParams: URLSearchParams | undefined;
  #cleanings: Cleanings | undefined;
  #data: Promise<unknown> | undefined;

  constructor(
    readonly native: NativeRequest,
    readonly response: NativeResponse,
    readonly environment: App,
    readonly route: Route,
    readonly endpoint: Endpoint,
    readonly method: string = native.method === 'HEAD' && route.method !== 'HEAD' ? 'GET' : native.method,
  ) {
    super();
    this.#arrival = arrivalOf(native);
    this.url = this.#arrival?.url ?? native.originalUrl ?? native.url;
    this.format = this.#arrival?.format ?? formatParameter(this.url);
  }

  static find(native: unknown): ViewRequest | undefined {
    return attached.get(native as object);
  }

  static require(native: unknown): ViewRequest {
    const request = ViewRequest.find(native);
    if (request) return request;
    throw new Error(
      "A view was reached without its policies. Don't replace a view's method on the controller's instance.",
    );
  }

  attach(): void {
    attached.set(this.native, this);
    this.#arrival?.restoreHeaders?.();
  }

  /** Nest holds on to the adapter's request until a full collection, and all of this would be kept with it. */
  detach(): void {
    attached.delete(this.native);
    forgetArrival(this.native);
  }

  /** The same caller, as if they had used another of the view's methods. */
  as(method: string, endpoint: Endpoint): ViewRequest {
    const probe = new ViewRequest(this.native, this.response, this.environment, this.route, endpoint, method);
    probe.#body = this.body;
    probe.#negotiated = this.#negotiated;
    // A method that doesn't know this caller's authenticator would not know the caller.
    const isKnown = endpoint.authenticators.some((each) => each.constructor === this.#authenticator?.constructor);
    if (isKnown || this.#authenticator === this.environment.testAuthenticator) {
      Object.assign(probe, { user: this.user, auth: this.auth });
      probe.#authenticator = this.#authenticator;
    }
    return probe;
  }

  /** False where the route was only borrowed, for its guards, by a method that the view lacks. */
  get isServed(): boolean {
    return serves(this.route, this.native.method) && this.endpoint.handler.view.role !== 'placeholder';
  }

  get isTunnelledByForm(): boolean {
    return this.#arrival?.isTunnelledByForm === true;
  }

  get parsers(): readonly Parser[] {
    return this.endpoint.parsers;
  }

  get authenticators(): readonly Authenticator[] {
    return this.endpoint.authenticators;
  }

  /** Throws if no renderer will do. Until it has succeeded, the first renderer stands in. */
  negotiate(): void {
    try {
      this.#negotiated ??= this.environment.negotiator.selectRenderer(this, this.endpoint.renderers);
      this.#negotiated.renderer.check?.(this);
    } catch (error) {
      if (!this.endpoint.handler.nest.hasOwnType) throw error;
    }
  }

  get acceptedRenderer(): Renderer {
    return this.#negotiated?.renderer ?? (this.endpoint.renderers[0] as Renderer);
  }

  get acceptedMediaType(): string {
    return this.#negotiated?.mediaType ?? this.acceptedRenderer.mediaType;
  }

  authenticate(): Eventually<void> {
    const { testAuthenticator } = this.environment;
    return this.#authenticate(testAuthenticator ? [testAuthenticator, ...this.authenticators] : this.authenticators);
  }

  authenticateUpstream(): Eventually<void> {
    return this.#authenticate(this.authenticators.filter((each) => each instanceof UpstreamAuthentication));
  }

  #authenticate(authenticators: readonly Authenticator[]): Eventually<void> {
    const succeeded = firstAnswer(authenticators, (authenticator) =>
      after(authenticator.authenticate(this), (identity) => {
        if (!identity) return undefined;
        if (!identity.user) throw new Error(`${authenticator.constructor.name} must return { user } or null.`);
        this.identify(identity, authenticator);
        return true;
      }),
    );
    return after(succeeded, () => undefined);
  }

  identify({ user, auth }: Identity, authenticator: Authenticator): void {
    this.native.user = this.user = user;
    this.auth = auth;
    this.#authenticator = authenticator;
  }

  /** Whether one of the route's own guards, which run after the authenticators, has set `req.user`. */
  get hasNewUpstreamUser(): boolean {
    if (!this.native.user || this.native.user === this.user) return false;
    return this.#authenticator === undefined || this.#authenticator instanceof UpstreamAuthentication;
  }

  isAuthenticated(): this is { readonly user: RestUser } {
    return this.#authenticator !== undefined;
  }

  /** The error for a permission's refusal. */
  denial(message: string | undefined): ApiException {
    const couldSignIn = this.authenticators.length > 0 && this.#authenticator === undefined;
    return couldSignIn ? new NotAuthenticated() : new PermissionDenied(message);
  }

  async checkObjectPermissions(object: unknown): Promise<void> {
    this.subject = { object };
    const refusal = await findRefusal(this.endpoint.permissions, this, this.subject);
    if (refusal) throw this.denial(refusal.message);
  }

  checkSameSite(): void {
    const { isCsrfExempt } = this.endpoint.handler.choices;
    if (isCsrfExempt || isSameSite(this, this.environment.settings.trustedOrigins)) return;
    throw new PermissionDenied('CSRF Failed: the request comes from another site, which is not a trusted origin.');
  }

  get queryParams(): URLSearchParams {
    return (this.#queryParams ??= parseQuery(splitUrl(this.url)[1], this.environment.limits));
  }

  get contentType(): string {
    return this.#arrival?.contentType ?? this.headers['content-type'] ?? '';
  }

  get body(): RequestBody {
    return (this.#body ??= new RequestBody(this, this.response, this.environment, this.#arrival));
  }

  get stream(): Readable {
    return this.body.stream();
  }

  data(): Promise<unknown> {
    return (this.#data ??= (async () => this.body.data())());
  }

  async files(): Promise<Record<string, Upload[]>> {
    const data = await this.data();
    const entries = Object.entries(isRecord(data) ? data : {}).map(
      ([name, value]) => [name, [value].flat().filter((each) => each instanceof Upload)] as const,
    );
    return Object.fromEntries(entries.filter(([, uploads]) => uploads.length > 0));
  }

  async cleanedData<T>(form?: Form<T>): Promise<T> {
    return (await this.cleaned('body', form)) as T;
  }

  async cleanedParams<T>(form?: Form<T>): Promise<T> {
    return (await this.cleaned('query', form)) as T;
  }

  cleaned(part: Part, form?: Form): Eventually<unknown> {
    return (this.#cleanings ??= new Cleanings(this)).of(part, form);
  }
}

function formatParameter(url: string): string | undefined {
  return (url.includes('format=') && queryOf(url).getAll('format').at(-1)) || undefined;
}
