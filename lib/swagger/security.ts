import { BasicAuthentication } from '../authentication/basic.authentication.js';
import { isSafeMethod } from '../authentication/same-site.js';
import { SessionAuthentication } from '../authentication/session.authentication.js';
import { TokenAuthentication } from '../authentication/token.authentication.js';
import type { Endpoint } from '../endpoints/endpoint.js';
import type { Authenticator } from '../http/authenticator.js';
import { AllowAny, IsAuthenticatedOrReadOnly } from '../permissions/permissions.js';
import type { Schema } from './schemas.js';

/** Returns the OpenAPI security scheme of a built-in authenticator or its subclass, and undefined for any other. */
function schemeOf(authenticator: Authenticator): [name: string, scheme: Schema] | undefined {
  if (authenticator instanceof BasicAuthentication) return ['basicAuth', { type: 'http', scheme: 'basic' }];
  if (authenticator instanceof SessionAuthentication) {
    return ['cookieAuth', { type: 'apiKey', in: 'cookie', name: 'connect.sid' }];
  }
  if (!(authenticator instanceof TokenAuthentication)) return undefined;
  const { keyword } = authenticator;
  if (keyword.toLowerCase() === 'bearer') return ['bearerAuth', { type: 'http', scheme: 'bearer' }];
  const description = `Write it as \`${keyword} <token>\`.`;
  return [`${keyword.toLowerCase()}Auth`, { type: 'apiKey', in: 'header', name: 'Authorization', description }];
}

/** Whether the endpoint is known to allow anonymous requests. Custom permissions are assumed not to allow them. */
export function allowsAnonymous({ permissions, handler }: Endpoint): boolean {
  return permissions.every(
    ({ constructor }) =>
      constructor === AllowAny || (constructor === IsAuthenticatedOrReadOnly && isSafeMethod(handler.httpMethod)),
  );
}

/**
 * Returns an operation's `security` requirements, and adds any scheme that they need to `schemes`. Returns undefined if
 * none of the endpoint's authenticators has a known scheme. `parents` are the endpoints that retrieve its parents.
 */
export function securityOf(
  endpoint: Endpoint,
  parents: readonly Endpoint[],
  schemes: Record<string, unknown>,
): Record<string, string[]>[] | undefined {
  const requirements = endpoint.authenticators.flatMap((authenticator) => {
    const [name, scheme] = schemeOf(authenticator) ?? [];
    if (name === undefined) return [];
    schemes[name] ??= scheme;
    return [{ [name]: [] }];
  });
  if (requirements.length === 0) return undefined;
  // In OpenAPI, an empty requirement makes authentication optional.
  return [endpoint, ...parents].every(allowsAnonymous) ? [...requirements, {}] : requirements;
}
