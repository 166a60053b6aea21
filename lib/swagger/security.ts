import { BasicAuthentication } from '../authentication/basic.authentication.js';
import { isSafeMethod } from '../authentication/same-site.js';
import { SessionAuthentication } from '../authentication/session.authentication.js';
import { TokenAuthentication } from '../authentication/token.authentication.js';
import type { Endpoint } from '../endpoints/endpoint.js';
import type { Authenticator } from '../http/authenticator.js';
import { AllowAny, IsAuthenticatedOrReadOnly } from '../permissions/permissions.js';
import type { Schema } from './schemas.js';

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

/** Only the built-in permissions can be known to let anyone in. */
export function isOpen({ permissions, handler }: Endpoint): boolean {
  return permissions.every(
    ({ constructor }) =>
      constructor === AllowAny || (constructor === IsAuthenticatedOrReadOnly && isSafeMethod(handler.httpMethod)),
  );
}

/** The operation's `security`, with its schemes added to those of the document unless it has them. */
export function securityOf(
  endpoint: Endpoint,
  schemes: Record<string, unknown>,
): Record<string, string[]>[] | undefined {
  const requirements = endpoint.authenticators.flatMap((authenticator) => {
    const [name, scheme] = schemeOf(authenticator) ?? [];
    if (name === undefined) return [];
    schemes[name] ??= scheme;
    return [{ [name]: [] }];
  });
  if (requirements.length === 0) return undefined;
  return isOpen(endpoint) ? [...requirements, {}] : requirements;
}
