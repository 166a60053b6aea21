import type { FormDescription } from './form.js';
import type { RestRequest } from './request.js';
import type { RestResponse } from './response.js';

export type Content = string | Uint8Array;

/** Information about the response that is being rendered. */
export interface RendererContext {
  /** The accepted media type, with the client's parameters, such as `indent`. */
  readonly mediaType?: string;
  readonly request?: RestRequest;
  readonly response?: RestResponse;
  /** Whether the data describes an exception. */
  readonly isError?: boolean;
  /** @internal The form of the serializer that produced the data. */
  readonly form?: FormDescription;
  /** Renders a template with the app's view engine. */
  readonly renderTemplate?: (template: string, data: object) => Promise<string>;
}

/**
 * Renders data as a response body in one media type.
 *
 * @example
 * ```ts
 * class JSONLinesRenderer implements Renderer {
 *   readonly mediaType = 'application/jsonl';
 *   readonly format = 'jsonl';
 *
 *   render(data: unknown) {
 *     const items = Array.isArray(data) ? data : [data];
 *     return items.map((item) => `${JSON.stringify(item)}\n`).join('');
 *   }
 * }
 * ```
 */
export interface Renderer {
  readonly mediaType: string;
  /** The name that selects this renderer in a URL suffix or in `?format=`, such as `json`. */
  readonly format: string;
  /**
   * The charset to add to the `Content-Type`. A string is always sent as UTF-8, so return bytes for any other charset.
   */
  readonly charset?: string | null;
  render(data: unknown, context?: RendererContext): Content | Promise<Content>;

  /** @internal Whether this renders the browsable API, whose HTML forms send further requests. */
  readonly isBrowsable?: boolean;
  /** @internal Whether `render` is also called for a response that has no data. */
  readonly rendersEmpty?: boolean;
  /** @internal Throws if the renderer cannot respond to this request. It runs before the handler has any effect. */
  check?(request: RestRequest): void;
}
