import type { FormDescription } from './form.js';
import type { RestRequest } from './request.js';
import type { RestResponse } from './response.js';

export type Content = string | Uint8Array;

export interface RendererContext {
  /** The accepted media type, with the client's parameters, such as `indent`. */
  readonly mediaType?: string;
  readonly request?: RestRequest;
  readonly response?: RestResponse;
  /** Whether the data describes an exception. */
  readonly isError?: boolean;
  /** @internal Of the serializer that shaped the data. */
  readonly form?: FormDescription;
  /** Renders a template with the app's view engine. */
  readonly renderTemplate?: (template: string, data: object) => Promise<string>;
}

/** Turns data into a body. */
export interface Renderer {
  readonly mediaType: string;
  /** Its name in a suffix and in `?format=`. */
  readonly format: string;
  /** Added to the `Content-Type`. Text is sent as UTF-8; for any other charset, return bytes. */
  readonly charset?: string | null;
  render(data: unknown, context?: RendererContext): Content | Promise<Content>;

  /** @internal Whether it renders a page about the data, from whose forms requests come. */
  readonly isBrowsable?: boolean;
  /** @internal Whether it has something to show for a response with no data. */
  readonly rendersEmpty?: boolean;
  /** @internal Refuses a request that it could not answer, before the handler has any effect. */
  check?(request: RestRequest): void;
}
