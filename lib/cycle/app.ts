import type { ViewCatalog } from '../endpoints/view-catalog.js';
import type { Authenticator } from '../http/authenticator.js';
import type { Negotiator } from '../negotiation/negotiator.js';
import type { Adapter } from '../platform/adapter.js';
import type { RouteTable } from '../platform/route-table.js';
import type { ThrottleStore } from '../throttling/throttle.js';
import type { Route } from './route.js';

/** One app, as a request to one of its views needs it. */
export interface App extends ViewCatalog {
  readonly adapter: Adapter;
  readonly routes: RouteTable<Route>;
  readonly negotiator: Negotiator;
  /** Of the parsers that may still hold something for a request, such as a temporary file. */
  readonly parsings: Set<AbortController>;
  throttleStore: ThrottleStore;
  /** Set only by the testing helpers, which hold the app object. */
  testAuthenticator?: Authenticator;
}
