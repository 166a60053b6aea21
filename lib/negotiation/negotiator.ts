import { NotAcceptable, NotFound } from '../http/exceptions.js';
import { matchesMediaType, parseHeaderValue } from '../http/media-type.js';
import type { Parser } from '../http/parser.js';
import type { Renderer } from '../http/renderer.js';
import type { RestRequest } from '../http/request.js';
import { parseAccept, findBestRange, type MediaRange } from './accept.js';

/** The result of content negotiation. */
export interface Negotiated {
  readonly renderer: Renderer;
  /** The renderer's media type, with any parameters from the client's `Accept` header, such as `indent=4`. */
  readonly mediaType: string;
}

/**
 * Selects the parser for a request's body and the renderer for its response.
 *
 * @example
 * ```ts
 * // This negotiator ignores the client's headers.
 * const negotiator: Negotiator = {
 *   selectParser: (_request, parsers) => parsers[0],
 *   selectRenderer: (_request, renderers) => ({ renderer: renderers[0]!, mediaType: renderers[0]!.mediaType }),
 * };
 *
 * RestFrameworkModule.forRoot({ negotiator });
 * ```
 */
export interface Negotiator {
  /** Returns undefined if no parser supports the body's media type. The client then gets a 415. */
  selectParser(request: RestRequest, parsers: readonly Parser[]): Parser | undefined;
  /** Throws `NotAcceptable` if the client accepts none of the renderers. */
  selectRenderer(request: RestRequest, renderers: readonly Renderer[]): Negotiated;
}

const MAX_CACHED_HEADERS = 64;

/**
 * Selects the parser by `Content-Type`, and the renderer by the URL's format suffix or `?format=`. If the URL names no
 * format, the `Accept` header decides: first by quality (`q`), then by specificity, then by the order of the view's
 * renderers.
 *
 * @example
 * ```ts
 * // This negotiator parses a body of an unknown type with the view's first parser.
 * class LenientNegotiator extends DefaultNegotiator {
 *   override selectParser(request: RestRequest, parsers: readonly Parser[]) {
 *     return super.selectParser(request, parsers) ?? parsers[0];
 *   }
 * }
 * ```
 */
export class DefaultNegotiator implements Negotiator {
  // The selected renderer is cached for each list of renderers and `Accept` header. Clients normally send few distinct
  // headers, and `MAX_CACHED_HEADERS` protects against one that sends many.
  readonly #cache = new WeakMap<readonly Renderer[], Map<string, Negotiated>>();

  selectParser(request: RestRequest, parsers: readonly Parser[]): Parser | undefined {
    const { value } = parseHeaderValue(request.contentType);
    return parsers.find(({ mediaTypes }) => mediaTypes.some((pattern) => matchesMediaType(pattern, value)));
  }

  selectRenderer({ format, headers }: RestRequest, renderers: readonly Renderer[]): Negotiated {
    const accept = headers.accept ?? '';
    if (format !== undefined) {
      const candidates = renderers.filter((renderer) => renderer.format === format);
      if (!candidates[0]) throw new NotFound();
      return (
        chooseRenderer(parseAccept(accept), candidates) ?? {
          renderer: candidates[0],
          mediaType: candidates[0].mediaType,
        }
      );
    }

    let choices = this.#cache.get(renderers);
    if (!choices) {
      choices = new Map();
      this.#cache.set(renderers, choices);
    }
    let choice = choices.get(accept);
    if (!choice) {
      choice = chooseRenderer(parseAccept(accept), renderers);
      if (!choice) throw new NotAcceptable();
      if (choices.size === MAX_CACHED_HEADERS) choices.clear();
      choices.set(accept, choice);
    }
    return choice;
  }
}

/** Returns the renderer that the client prefers, or undefined if it accepts none. The earlier renderer wins a tie. */
function chooseRenderer(ranges: readonly MediaRange[], renderers: readonly Renderer[]): Negotiated | undefined {
  let best: { renderer: Renderer; range: MediaRange } | undefined;
  for (const renderer of renderers) {
    const range = findBestRange(parseHeaderValue(renderer.mediaType).value, ranges);
    if (!range || range.quality === 0) continue;
    if (!best || isPreferred(range, best.range)) best = { renderer, range };
  }
  return best && { renderer: best.renderer, mediaType: best.renderer.mediaType + best.range.parameters };
}

function isPreferred(range: MediaRange, other: MediaRange): boolean {
  return range.quality === other.quality ? range.specificity > other.specificity : range.quality > other.quality;
}
