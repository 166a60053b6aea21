import { matchesMediaType, parseHeaderValue } from '../http/media-type.js';

/** One item of an `Accept` header, such as `text/*;q=0.5`. */
export interface MediaRange {
  readonly pattern: string;
  /** The `q` parameter, from 0 to 1. A quality of 0 means that the client does not accept the type. */
  readonly quality: number;
  /** The specificity is 0 if the range matches every type, 1 if it has any other wildcard, and 2 if it has none. */
  readonly specificity: number;
  /** The parameters other than `q`, each formatted as `; name=value`. They are ignored in matching. */
  readonly parameters: string;
}

/** Parses an `Accept` header. An empty header accepts every media type. */
export function parseAccept(header: string): MediaRange[] {
  const ranges = header.match(/(?:"[^"]*"|[^,])+/g)?.filter((range) => range.trim() !== '') ?? [];
  return (ranges.length > 0 ? ranges : ['*/*']).map((range) => {
    const { value, parameters } = parseHeaderValue(range);
    const pattern = value === '*' ? '*/*' : value;
    const quality = Number.parseFloat(parameters.get('q') ?? '1');
    return {
      pattern,
      quality: Number.isNaN(quality) ? 1 : Math.min(Math.max(quality, 0), 1),
      specificity: specificityOf(pattern),
      parameters: [...parameters].map(([name, text]) => (name === 'q' ? '' : `; ${name}=${text}`)).join(''),
    };
  });
}

function specificityOf(pattern: string): number {
  if (pattern === '*/*') return 0;
  return pattern.includes('*') ? 1 : 2;
}

/** Returns the most specific range that matches a media type, or undefined if none matches. */
export function findBestRange(mediaType: string, ranges: readonly MediaRange[]): MediaRange | undefined {
  // A range such as `application/hal+json` also matches plain JSON. Its specificity lies between a wildcard and an
  // exact match, so a renderer for the exact type still wins.
  const withJsonFallback = (range: MediaRange): MediaRange =>
    mediaType === 'application/json' && range.quality > 0 && range.pattern.endsWith('+json')
      ? { ...range, pattern: mediaType, specificity: 1.5 }
      : range;
  return ranges
    .map(withJsonFallback)
    .filter(({ pattern }) => matchesMediaType(pattern, mediaType))
    .toSorted((a, b) => b.specificity - a.specificity || b.quality - a.quality)[0];
}
