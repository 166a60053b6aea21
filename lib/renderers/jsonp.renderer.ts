import { ParseError } from '../http/exceptions.js';
import { queryOf } from '../http/native.js';
import type { Renderer, RendererContext } from '../http/renderer.js';
import type { RestRequest } from '../http/request.js';
import { unicodeEscaper } from './escaper.js';
import { toJson } from './json.renderer.js';

const CALLBACK = /^(?=.{1,128}$)[A-Za-z_$][\w$]*(?:\.[A-Za-z_$][\w$]*)*$/;

const escape = unicodeEscaper('<\u2028\u2029');

/** Wraps JSON in a call to `?callback=`. Any site can read the answer, so use it for public data only. */
export class JSONPRenderer implements Renderer {
  readonly mediaType: string = 'application/javascript';
  readonly format: string = 'jsonp';
  readonly charset: string | null = 'utf-8';

  /** @internal */
  check(request: RestRequest): void {
    if (!CALLBACK.test(callbackOf(request))) throw new ParseError('The callback must be a JavaScript name.');
  }

  render(data: unknown, context?: RendererContext): string {
    const asked = callbackOf(context?.request);
    const json = escape(toJson(data));
    // The comment keeps the client from choosing the body's first bytes, which content sniffers go by.
    return `/**/${CALLBACK.test(asked) ? asked : 'callback'}(${json});`;
  }
}

function callbackOf(request: RestRequest | undefined): string {
  return queryOf(request?.url ?? '').get('callback') ?? 'callback';
}
