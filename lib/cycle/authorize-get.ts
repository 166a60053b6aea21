import { authenticate } from '../authentication/authenticate.js';
import { UpstreamAuthentication } from '../authentication/upstream.authentication.js';
import type { Address, PathParameters } from '../endpoints/address.js';
import type { NativeRequest } from '../http/native.js';
import type { RestUser } from '../http/user.js';
import { findDenial } from '../permissions/combinations.js';
import type { ViewRequest } from './view-request.js';

/**
 * The request that the same caller would have made with a GET of another view, if its global guards, authenticators and
 * permissions let that in. Some of them refuse by throwing.
 */
export async function admitAt(
  request: ViewRequest,
  address: Address,
  parameters: PathParameters,
): Promise<ViewRequest | undefined> {
  const { native, route, authenticator, environment } = request;
  const isUpstream = authenticator instanceof UpstreamAuthentication;
  // Written only when it is read, since it tells which row is meant.
  const url = { get: () => environment.directory.linker(address, undefined)(parameters), set() {}, configurable: true };
  const own = (value: unknown): PropertyDescriptor => ({ value, writable: true, configurable: true });
  const standIn = Object.create(native, {
    url,
    originalUrl: url,
    method: own('GET'),
    params: own(parameters),
    query: own({}),
    // One of this route's own guards would not have run there.
    user: own(isUpstream && !route.guards?.hasOwn ? native.user : undefined),
  }) as NativeRequest;
  if (!(await address.guards?.globalsAllow(standIn))) return undefined;

  const other = request.asStandIn(address, parameters, standIn);
  const { authenticators } = other;
  const isSame =
    authenticators.length === request.authenticators.length &&
    authenticators.every((each, index) => each === request.authenticators[index]);
  const isForced = authenticator !== undefined && authenticator === environment.testAuthenticator;
  const hasUpstreamUser = isUpstream || standIn.user !== undefined;
  const caller =
    isForced || (isSame && !hasUpstreamUser)
      ? authenticator && { user: request.user as RestUser, auth: request.auth, authenticator }
      : await authenticate(other, authenticators);
  if (caller) other.identify(caller);
  return (await findDenial(other.endpoint.permissions, other)) ? undefined : other;
}
