import { NotAcceptable, NotFound } from '../http/exceptions.js';
import { matchesMediaType, parseHeaderValue } from '../http/media-type.js';
import type { Parser } from '../http/parser.js';
import type { Renderer } from '../http/renderer.js';
import type { RestRequest } from '../http/request.js';
import { parseAccept, preferenceFor, type MediaRange } from './accept.js';

export interface Negotiated {
  readonly renderer: Renderer;
  /** The renderer's media type, with any parameters that the client gave it. */
  readonly mediaType: string;
}

/** Chooses the formats of a request. */
export interface Negotiator {
  /** Returns nothing for a 415. */
  selectParser(request: RestRequest, parsers: readonly Parser[]): Parser | undefined;
  /** Throws `NotAcceptable` when no renderer will do. */
  selectRenderer(request: RestRequest, renderers: readonly Renderer[]): Negotiated;
}

const MAX_REMEMBERED_HEADERS = 64;

/** A suffix or `?format=` wins. In `Accept`, weight decides, then specificity, then the view's order. */
export class DefaultNegotiator implements Negotiator {
  // Clients send few distinct headers; the cap is for the one that sends many.
  readonly #choices = new WeakMap<readonly Renderer[], Map<string, Negotiated>>();

  selectParser(request: RestRequest, parsers: readonly Parser[]): Parser | undefined {
    const { value } = parseHeaderValue(request.contentType);
    return parsers.find(({ mediaTypes }) => mediaTypes.some((pattern) => matchesMediaType(pattern, value)));
  }

  selectRenderer({ format, headers }: RestRequest, renderers: readonly Renderer[]): Negotiated {
    const accept = headers.accept ?? '';
    if (format !== undefined) {
      const named = renderers.filter((renderer) => renderer.format === format);
      if (!named[0]) throw new NotFound();
      return choose(parseAccept(accept), named) ?? { renderer: named[0], mediaType: named[0].mediaType };
    }

    let choices = this.#choices.get(renderers);
    if (!choices) this.#choices.set(renderers, (choices = new Map()));
    let choice = choices.get(accept);
    if (!choice) {
      choice = choose(parseAccept(accept), renderers);
      if (!choice) throw new NotAcceptable();
      if (choices.size === MAX_REMEMBERED_HEADERS) choices.clear();
      choices.set(accept, choice);
    }
    return choice;
  }
}

function choose(ranges: readonly MediaRange[], renderers: readonly Renderer[]): Negotiated | undefined {
  let best: { renderer: Renderer; range: MediaRange } | undefined;
  for (const renderer of renderers) {
    const range = preferenceFor(parseHeaderValue(renderer.mediaType).value, ranges);
    if (!range || range.weight === 0) continue;
    const lead = best && (range.weight - best.range.weight || range.specificity - best.range.specificity);
    if (lead === undefined || lead > 0) best = { renderer, range };
  }
  return best && { renderer: best.renderer, mediaType: best.renderer.mediaType + best.range.parameters };
}
