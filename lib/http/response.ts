import { after, type MaybePromise } from './maybe-promise.js';
import type { Content, Renderer, RendererContext } from './renderer.js';

export interface RestResponseOptions {
  /** The HTTP status. If it is omitted, the view's default status applies. */
  status?: number;
  headers?: Readonly<Record<string, string | number | readonly string[]>>;
  /** Replaces the renderer's `Content-Type`. */
  contentType?: string;
  /** The name of the template that the template renderers pass to the app's view engine. */
  template?: string;
}

/**
 * A response whose data has not been rendered yet. Return one from a view to set the status or headers. The data is
 * rendered later, in the format that content negotiation chose.
 *
 * @example
 * ```ts
 * function created(article: Article) {
 *   return new RestResponse(article, { status: 201, headers: { Location: `/articles/${article.id}/` } });
 * }
 * ```
 */
export class RestResponse<T = unknown> {
  status: number;
  headers: Record<string, string | number | readonly string[]>;
  contentType: string | undefined;
  template: string | undefined;

  acceptedRenderer: Renderer | undefined;
  acceptedMediaType: string | undefined;
  rendererContext: RendererContext | undefined;
  /** The rendered body. It is undefined until the response has been rendered. */
  content: Content | undefined;

  /** @internal Whether the status was passed to the constructor. If not, `status` is only the default of 200. */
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

  /**
   * Renders the data with `acceptedRenderer` and stores the result in `content`. A view does this automatically, after
   * the app's interceptors have run.
   */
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
    const rendered = isEmpty ? '' : renderer.render(this.data, this.rendererContext);
    return after(rendered, (content) => {
      this.content = content;
      return content;
    });
  }
}
