/** A header of the form `value; name=parameter`, such as `Content-Type` or one range of `Accept`. */
export interface HeaderValue {
  /** The text before the first semicolon, in lower case. */
  readonly value: string;
  readonly parameters: ReadonlyMap<string, string>;
}

const PARAMETER = /;[ \t]*([^\s=;"]+)[ \t]*=[ \t]*(?:"((?:[^"\\]|\\.)*)"|([^;]*))/g;
const NO_PARAMETERS: ReadonlyMap<string, string> = new Map();

const JSON_TYPE: HeaderValue = { value: 'application/json', parameters: NO_PARAMETERS };

export function parseHeaderValue(header: string): HeaderValue {
  // This is the most common header value, and a request parses it several times.
  if (header === JSON_TYPE.value) return JSON_TYPE;
  const end = header.indexOf(';');
  if (end === -1) return { value: header.trim().toLowerCase(), parameters: NO_PARAMETERS };

  const parameters = new Map<string, string>();
  for (const [, name = '', quoted, bare = ''] of header.matchAll(PARAMETER)) {
    parameters.set(name.toLowerCase(), quoted?.replace(/\\(["\\])/g, '$1') ?? bare.trim());
  }
  return { value: header.slice(0, end).trim().toLowerCase(), parameters };
}

export function isJsonType(mediaType: string): boolean {
  return mediaType === 'application/json' || mediaType.endsWith('+json');
}

/** Whether a media type matches a pattern. The pattern may use a wildcard, as in `image/*` or `application/*+json`. */
export function matchesMediaType(pattern: string, mediaType: string): boolean {
  if (pattern === mediaType || pattern === '*/*') return true;
  const star = pattern.indexOf('*');
  return star !== -1 && mediaType.startsWith(pattern.slice(0, star)) && mediaType.endsWith(pattern.slice(star + 1));
}
