import { after, type MaybePromise } from './maybe-promise.js';
import type { Content, Renderer, RendererContext } from './renderer.js';

export interface RestResponseOptions {
  /** Without it, the view's own default holds. */
  status?: number;
  headers?: Readonly<Record<string, string | number | readonly string[]>>;
  /** Replaces the renderer's `Content-Type`. */
  contentType?: string;
  /** The view engine's template, for the template renderers. */
  template?: string;
}

/** Data and how to answer with it. The format is negotiated, so the data stays data until `render()`. */
export class RestResponse<T = unknown> {
  status: number;
  headers: Record<string, string | number | readonly string[]>;
  contentType: string | undefined;
  template: string | undefined;

  acceptedRenderer: Renderer | undefined;
  acceptedMediaType: string | undefined;
  rendererContext: RendererContext | undefined;
  /** The body, once rendered. */
  content: Content | undefined;

  /** @internal Whether a 200 was asked for, or is only the default. */
  readonly hasStatus: boolean;

  constructor(
    public data?: T,
    options: RestResponseOptions = {},
  ) {
    this.status = options.status ?? 200;
    this.hasStatus = options.status !== undefined;
    this.headers = options.headers ? { ...options.headers } : {};
    this.contentType = options.contentType;
    this.template = options.template;
  }

  /** Sets `content` with `acceptedRenderer`. A view does this itself, once the app's interceptors have run. */
  async render(): Promise<this> {
    await this.renderContent();
    return this;
  }

  /** @internal */
  renderContent(): MaybePromise<Content> {
    const renderer = this.acceptedRenderer;
    if (!renderer) throw new Error('Set acceptedRenderer before render(), or return the response from a view.');
    this.acceptedMediaType ??= renderer.mediaType;
    this.rendererContext ??= { response: this, mediaType: this.acceptedMediaType };
    const isEmpty = this.data == null && !renderer.rendersEmpty;
    return after(
      isEmpty ? '' : renderer.render(this.data, this.rendererContext),
      (content) => (this.content = content),
    );
  }
}
