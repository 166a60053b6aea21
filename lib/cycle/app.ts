import type { ViewCatalog } from '../endpoints/view-catalog.js';
import type { Authenticator } from '../http/authenticator.js';
import type { Negotiator } from '../negotiation/negotiator.js';
import type { PlatformAdapter } from '../platform/adapter.js';
import type { RouteTable } from '../platform/route-table.js';
import type { ThrottleStore } from '../throttling/throttle.js';
import type { Route } from './route.js';

/** The state of one running app that its views' requests share. `ViewRegistry` builds it at startup. */
export interface App extends ViewCatalog {
  readonly adapter: PlatformAdapter;
  readonly routes: RouteTable<Route>;
  readonly negotiator: Negotiator;
  /** One controller for each parser that may still hold a resource, such as a temporary file. Shutdown aborts them. */
  readonly activeParses: Set<AbortController>;
  throttleStore: ThrottleStore;
  /** The authenticator behind `actAs`. Only the testing helpers set it, and they need the app object to do so. */
  testAuthenticator?: Authenticator;
}
