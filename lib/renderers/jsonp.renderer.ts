import { ParseError } from '../http/exceptions.js';
import { queryOf } from '../http/native.js';
import type { Renderer, RendererContext } from '../http/renderer.js';
import type { RestRequest } from '../http/request.js';
import { unicodeEscaper } from './escaper.js';
import { toJson } from './json.renderer.js';

const CALLBACK = /^(?=.{1,128}$)[A-Za-z_$][\w$]*(?:\.[A-Za-z_$][\w$]*)*$/;

const escape = unicodeEscaper('<\u2028\u2029');

/**
 * Wraps JSON in a call to the function that `?callback=` names. Any website can read such a response, so use this
 * renderer only for public data.
 *
 * @example
 * ```ts
 * // GET /articles/?format=jsonp&callback=showArticles
 * ﻿@﻿ApiController('articles')
 * ﻿@﻿UseRenderers(JSONRenderer, JSONPRenderer)
 * class PublicArticlesController extends ModelViewSet(ArticleSerializer, { actions: ['list'] }) {}
 * ```
 */
export class JSONPRenderer implements Renderer {
  readonly mediaType: string = 'application/javascript';
  readonly format: string = 'jsonp';
  readonly charset: string | null = 'utf-8';

  /** @internal */
  check(request: RestRequest): void {
    if (!CALLBACK.test(callbackOf(request))) throw new ParseError('The callback must be a JavaScript name.');
  }

  render(data: unknown, context?: RendererContext): string {
    const callback = callbackOf(context?.request);
    const json = escape(toJson(data));
    // The leading comment keeps a client from choosing the first bytes of the body, which content sniffing relies on.
    return `/**/${CALLBACK.test(callback) ? callback : 'callback'}(${json});`;
  }
}

function callbackOf(request: RestRequest | undefined): string {
  return queryOf(request?.url ?? '').get('callback') ?? 'callback';
}
