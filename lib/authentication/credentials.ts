import { AuthenticationFailed } from '../http/exceptions.js';
import type { RestRequest } from '../http/request.js';

/**
 * Returns the credentials that follow `scheme` in the `Authorization` header, or undefined if the header is missing or
 * uses another scheme. Throws `AuthenticationFailed` if they are empty or contain a space. `kind` selects the wording
 * of that error.
 */
export function readCredentials(request: RestRequest, scheme: string, kind: 'basic' | 'token'): string | undefined {
  const header = request.headers.authorization;
  if (header === undefined) return undefined;
  const end = scheme.length;
  const isScheme = header.startsWith(scheme) || header.slice(0, end).toLowerCase() === scheme.toLowerCase();
  if (!isScheme || (header.length > end && header[end] !== ' ' && header[end] !== '\t')) return undefined;

  const credentials = header.slice(end + 1).trim();
  if (!credentials) throw new AuthenticationFailed(`Invalid ${kind} header. No credentials provided.`);
  if (credentials.includes(' ')) {
    const subject = kind === 'token' ? 'Token' : 'Credentials';
    throw new AuthenticationFailed(`Invalid ${kind} header. ${subject} string should not contain spaces.`);
  }
  return credentials;
}
