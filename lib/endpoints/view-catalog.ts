import type { Authenticator } from '../http/authenticator.js';
import type { FormDescription } from '../http/form.js';
import type { MaybePromise } from '../http/maybe-promise.js';
import type { NativeRequest, NativeResponse } from '../http/native.js';
import { enforcePreconditions, formatEtag, matchesCurrentEtag, notModified } from '../http/preconditions.js';
import { RestRequest, type RequestEnvironment } from '../http/request.js';
import type { PermissionTarget } from '../permissions/combinations.js';
import type { Address, PathParameters } from './address.js';
import type { Directory } from './directory.js';
import type { AllowedEndpoint, Endpoint, Role } from './endpoint.js';
import type { Settings } from './settings.js';

/** A read-only description of one app's views, for viewsets, the browsable API and the OpenAPI document. */
export interface ViewCatalog extends RequestEnvironment {
  readonly settings: Settings;
  readonly globalPrefix: string;
  readonly endpoints: readonly Endpoint[];
  readonly directory: Directory;
  /** Returns the name of the view at a path, or undefined. Unless `anyMethod` is true, the view must serve GET. */
  nameAt(path: string, request: NativeRequest, anyMethod: boolean): string | undefined;
  /** Returns the path of the first view with this role that matches the request's host and version, or undefined. */
  pathFor(role: Role, request: NativeRequest): string | undefined;
  /** Returns the endpoints of the request's view that the caller's permissions allow, by HTTP method. */
  allowedEndpoints(request: EndpointRequest): Promise<Map<string, AllowedEndpoint>>;
  /** Simulates a GET of another view by the same caller. Returns that request, or throws the denial. */
  authorizeGet(request: EndpointRequest, address: Address, parameters: PathParameters): Promise<EndpointRequest>;
}

/**
 * The injection token of a function that returns a promise of the `ViewCatalog`. The function works before `init` too.
 */
export const VIEW_CATALOG = Symbol('RestFrameworkModule view catalog');

/** The internal interface of a request: a `RestRequest` together with its view. `ViewRequest` implements it. */
export abstract class EndpointRequest extends RestRequest {
  abstract override readonly environment: ViewCatalog;
  abstract readonly endpoint: Endpoint;
  abstract readonly route: Address;
  abstract readonly response: NativeResponse;
  /** The authenticator that has identified the caller, or undefined for an anonymous caller. */
  abstract readonly authenticator: Authenticator | undefined;
  /** The last object whose permissions were checked, which is taken to be the object that the request is about. */
  abstract readonly subject: PermissionTarget;
  abstract readonly body: {
    /** Undefined unless the bytes are in memory. */
    readonly bytes: Buffer | undefined;
    readonly isParsed: boolean;
    data(): MaybePromise<unknown>;
  };

  /** Whether this is a simulated request, which exists only to check what the caller would be allowed to do. */
  abstract readonly isProbe: boolean;
  /** The request that the client has sent. It is this request, unless this one is a probe. */
  abstract readonly realRequest: EndpointRequest;
  /**
   * The current version of the requested resource, as `If-Match` would name it. If `isOfResponse` is true, the value
   * becomes the first part of the response's `ETag`.
   */
  etag: { readonly value: string; readonly isOfResponse: boolean } | undefined;
  /** The fields of the response, if the client has selected them. */
  selectedForm: FormDescription | undefined;

  /**
   * Creates a probe: this request as if the caller had sent it to another route. The caller is anonymous in the probe,
   * unless that route has the kind of authenticator that identified them.
   */
  abstract asSentTo(address: Address, parameters: PathParameters): EndpointRequest;

  checkPreconditions({ etag }: { etag: string | number | bigint | Date | null }): void {
    if (this.isProbe) return;
    const [header, value] = etag == null ? [] : formatEtag(etag);
    const isCurrent = value === undefined ? undefined : (candidate: string): boolean => candidate === value;
    this.etag = value === undefined ? undefined : { value, isOfResponse: false };
    enforcePreconditions(this, isCurrent);
    // No ETag is sent for a write, which makes it outdated. None is sent for the browsable API either, because its HTML
    // shows who is signed in, which the app's ETag does not cover.
    if (!header || !['GET', 'HEAD'].includes(this.method) || this.acceptedRenderer.isBrowsable) return;
    this.response.setHeader('ETag', header);
    if (matchesCurrentEtag(this.headers['if-none-match'], isCurrent)) throw notModified();
  }

  reverse(viewset: string, key?: unknown): string {
    if (!this.environment.directory) throw new Error('request.reverse needs a running app.');
    return this.environment.directory.reverse(this, viewset, key);
  }
}
