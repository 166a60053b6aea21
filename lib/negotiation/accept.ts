import { matchesMediaType, parseHeaderValue } from '../http/media-type.js';

export interface MediaRange {
  readonly pattern: string;
  readonly weight: number;
  /** 0 for any type, 1 for any subtype, 2 for one media type. */
  readonly specificity: number;
  /** Those other than the weight, as `; name=value`. They take no part in matching. */
  readonly parameters: string;
}

/** An empty header accepts anything. */
export function parseAccept(header: string): MediaRange[] {
  const ranges = header.match(/(?:"[^"]*"|[^,])+/g)?.filter((range) => range.trim() !== '') ?? [];
  return (ranges.length > 0 ? ranges : ['*/*']).map((range) => {
    const { value, parameters } = parseHeaderValue(range);
    const pattern = value === '*' ? '*/*' : value;
    const weight = Number.parseFloat(parameters.get('q') ?? '1');
    return {
      pattern,
      weight: Number.isNaN(weight) ? 1 : Math.min(Math.max(weight, 0), 1),
      specificity: pattern === '*/*' ? 0 : pattern.includes('*') ? 1 : 2,
      parameters: [...parameters].map(([name, text]) => (name === 'q' ? '' : `; ${name}=${text}`)).join(''),
    };
  });
}

/** The range that speaks for a media type: the most specific one that matches it. */
export function preferenceFor(mediaType: string, ranges: readonly MediaRange[]): MediaRange | undefined {
  // JSON will do for a type that is written in it, though less well than that type's own renderer.
  const asJson = (range: MediaRange): MediaRange =>
    mediaType === 'application/json' && range.weight > 0 && range.pattern.endsWith('+json')
      ? { ...range, pattern: mediaType, specificity: 1.5 }
      : range;
  return ranges
    .map(asJson)
    .filter(({ pattern }) => matchesMediaType(pattern, mediaType))
    .toSorted((a, b) => b.specificity - a.specificity || b.weight - a.weight)[0];
}
