import { AuthenticationFailed } from '../http/exceptions.js';
import type { RestRequest } from '../http/request.js';

/** What follows `scheme` in the `Authorization` header, or nothing if the header is for another scheme. */
export function readCredentials(request: RestRequest, scheme: string, kind: 'basic' | 'token'): string | undefined {
  const header = request.headers.authorization;
  if (header === undefined) return undefined;
  const [name, credentials, extra] = header.split(/[ \t]+/, 3);
  if (name !== scheme && name?.toLowerCase() !== scheme.toLowerCase()) return undefined;

  if (!credentials) throw new AuthenticationFailed(`Invalid ${kind} header. No credentials provided.`);
  if (extra) {
    const subject = kind === 'token' ? 'Token' : 'Credentials';
    throw new AuthenticationFailed(`Invalid ${kind} header. ${subject} string should not contain spaces.`);
  }
  return credentials;
}
