import { authenticate } from '../authentication/authenticate.js';
import type { Address, PathParameters } from '../endpoints/address.js';
import type { NativeRequest } from '../http/native.js';
import type { RestUser } from '../http/user.js';
import { checkPermissions } from '../permissions/check-permissions.js';
import { adoptUserFromGuards, isUpstream } from './adopt-user.js';
import type { ViewRequest } from './view-request.js';

/**
 * Checks whether the caller of `request` would be allowed to GET another view, as an expansion (`?expand=`) and a
 * nested viewset's parent require. It runs that view's guards, authenticators and permissions on a simulated request.
 *
 * Returns the simulated request if they all allow it. Otherwise it throws the error that the GET would give.
 */
export async function authorizeGet(
  request: ViewRequest,
  address: Address,
  parameters: PathParameters,
): Promise<ViewRequest> {
  const native = simulateGet(request, address, parameters);
  await address.guards?.run('global', native);

  const probe = request.asAnonymousProbe(address, parameters, native);
  const { authenticator, realRequest } = request;
  // The authenticators see the real method. Otherwise a session would admit a write without its CSRF check.
  const caller = canReuseCaller(request, probe)
    ? authenticator && { user: request.user as RestUser, auth: request.auth, authenticator }
    : await authenticate(
        request.asAnonymousProbe(address, parameters, native, realRequest.method),
        probe.authenticators,
      );
  if (caller) probe.setCaller(caller);

  await address.guards?.run('route', native);
  await adoptUserFromGuards(probe);
  await checkPermissions(probe.endpoint.permissions, probe);
  return probe;
}

/** Creates a native GET request for `address` that inherits everything else, such as the headers, from the real one. */
function simulateGet(request: ViewRequest, address: Address, parameters: PathParameters): NativeRequest {
  const { native, realRequest, environment } = request;
  // The URL identifies the row, so it is built only if something reads it.
  const url = {
    get: () => environment.directory.urlBuilder(address, undefined)(parameters),
    set() {},
    configurable: true,
  };
  return Object.create(native, {
    url,
    originalUrl: url,
    method: writableProperty('GET'),
    params: writableProperty(parameters),
    query: writableProperty({}),
    // This route's own guards may have changed `req.user` since, and they would not have run on the other route.
    user: writableProperty(realRequest.upstreamUser),
  }) as NativeRequest;
}

/** Whether the probe can take over the real request's caller without running its own authenticators. */
function canReuseCaller(request: ViewRequest, probe: ViewRequest): boolean {
  const { authenticator, authenticators, environment } = request;
  if (authenticator !== undefined && authenticator === environment.testAuthenticator) return true;
  if ((authenticator && isUpstream(authenticator)) || probe.native.user !== undefined) return false;
  return (
    probe.authenticators.length === authenticators.length &&
    probe.authenticators.every((candidate, index) => candidate === authenticators[index])
  );
}

function writableProperty(value: unknown): PropertyDescriptor {
  return { value, writable: true, configurable: true };
}
