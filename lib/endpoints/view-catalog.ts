import type { MaybePromise } from '../http/maybe-promise.js';
import type { FormDescription } from '../http/form.js';
import type { NativeRequest, NativeResponse } from '../http/native.js';
import { namesAny, notModified, requireMatch, formatEtag } from '../http/preconditions.js';
import { RestRequest, type RequestEnvironment } from '../http/request.js';
import type { Subject } from '../permissions/combinations.js';
import type { Address, PathParameters } from './address.js';
import type { Directory } from './directory.js';
import type { Endpoint, Role } from './endpoint.js';
import type { Settings } from './settings.js';

/** One app's views, as a page or a document about them sees them. */
export interface ViewCatalog extends RequestEnvironment {
  readonly settings: Settings;
  readonly globalPrefix: string;
  readonly endpoints: readonly Endpoint[];
  readonly directory: Directory;
  /** The name of the view at a path. Unless `anyMethod`, only of one that serves GET. */
  nameAt(path: string, request: NativeRequest, anyMethod: boolean): string | undefined;
  /** The path of the first view that has this role, for the request's host and version. */
  pathFor(role: Role, request: NativeRequest): string | undefined;
  /** By HTTP method, those of the request's view that its caller may use. */
  allowedEndpoints(request: EndpointRequest): Promise<Map<string, Endpoint>>;
  /** The same caller's GET of another view, if that would be let in. */
  admitAt(request: EndpointRequest, address: Address, parameters: PathParameters): Promise<EndpointRequest | undefined>;
}

/** The token of a function that gives the `Site`, also before `init`. */
export const VIEW_CATALOG = Symbol('RestFrameworkModule site');

/** A request, with what may be read of the view that answers it. */
export abstract class EndpointRequest extends RestRequest {
  abstract override readonly environment: ViewCatalog;
  abstract readonly endpoint: Endpoint;
  abstract readonly route: Address;
  abstract readonly response: NativeResponse;
  /** The last object whose permissions were checked: the one that the view is about. */
  abstract readonly subject: Subject;
  abstract readonly body: {
    /** If they are in memory. */
    readonly bytes: Buffer | undefined;
    readonly isParsed: boolean;
    data(): MaybePromise<unknown>;
  };

  /** Whether it only asks what another request would be allowed. */
  abstract readonly isProbe: boolean;
  /** The version of what it is about, as `If-Match` would name it. If it `isOfResponse`, it starts the answer's `ETag`. */
  etag: { readonly value: string; readonly isOfResponse: boolean } | undefined;
  /** The answer's fields, where the client has chosen them. */
  selectedForm: FormDescription | undefined;

  /** The same caller, as if they had asked another route. Its authenticators must know them, or they are anonymous there. */
  abstract asSentTo(address: Address, parameters: PathParameters): EndpointRequest;

  checkPreconditions({ etag }: { etag: string | number | bigint | Date | null }): void {
    if (this.isProbe) return;
    const [header, value] = etag == null ? [] : formatEtag(etag);
    const isCurrent = value === undefined ? undefined : (etag: string): boolean => etag === value;
    this.etag = value === undefined ? undefined : { value, isOfResponse: false };
    requireMatch(this, isCurrent);
    // After a write it would be out of date. A page also shows who is signed in, which the app's tag doesn't cover.
    if (!header || !['GET', 'HEAD'].includes(this.method) || this.acceptedRenderer.isBrowsable) return;
    this.response.setHeader('ETag', header);
    if (namesAny(this.headers['if-none-match'], isCurrent)) throw notModified();
  }

  reverse(viewset: string, key?: unknown): string {
    if (!this.environment.directory) throw new Error('request.reverse needs a running app.');
    return this.environment.directory.reverse(this, viewset, key);
  }
}
