import type { Eventually } from '../http/eventually.js';
import type { NativeRequest, NativeResponse } from '../http/native.js';
import { RestRequest, type RequestEnvironment } from '../http/request.js';
import type { Subject } from '../permissions/combinations.js';
import type { Address, PathParameters } from './address.js';
import type { Directory } from './directory.js';
import type { Endpoint, Role } from './endpoint.js';
import type { Settings } from './settings.js';

/** One app's views, as a page or a document about them sees them. */
export interface Site extends RequestEnvironment {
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
}

/** The token of a function that gives the `Site`, also before `init`. */
export const SITE = Symbol('RestFrameworkModule site');

/** A request, with what may be read of the view that answers it. */
export abstract class EndpointRequest extends RestRequest {
  abstract override readonly environment: Site;
  abstract readonly endpoint: Endpoint;
  abstract readonly route: Address;
  abstract readonly response: NativeResponse;
  /** The last object whose permissions were checked: the one that the view is about. */
  abstract readonly subject: Subject;
  abstract readonly body: {
    /** If they are in memory. */
    readonly bytes: Buffer | undefined;
    readonly isParsed: boolean;
    data(): Eventually<unknown>;
  };

  /** The same caller, as if they had asked another route. Its authenticators must know them, or they are anonymous there. */
  abstract asSentTo(address: Address, parameters: PathParameters): EndpointRequest;

  reverse(viewset: string, key?: unknown): string {
    if (!this.environment.directory) throw new Error('request.reverse needs a running app.');
    return this.environment.directory.reverse(this, viewset, key);
  }
}
