import { rawOf, type NativeResponse } from '../http/native.js';
import { PlatformAdapter } from './adapter.js';

interface RoutingTraits {
  isRouteOrderSensitive(): boolean;
  getRouteMatchingOptions?(): { caseSensitive: boolean };
}

const LONG_TEXT_LENGTH = 1_000_000;

/** Supports `@nestjs/platform-node`. */
export class NodeAdapter extends PlatformAdapter {
  get routesInOrder(): boolean {
    return (this.nest as unknown as RoutingTraits).isRouteOrderSensitive();
  }

  get isCaseSensitive(): boolean {
    return (this.nest as unknown as RoutingTraits).getRouteMatchingOptions?.().caseSensitive ?? false;
  }

  send(response: NativeResponse, content: string | Uint8Array): void {
    const raw = rawOf(response);
    const { method, httpVersionMinor } = raw.req;
    // Node sets `Content-Length` itself, except for HEAD and HTTP/1.0.
    if (method === 'HEAD' || httpVersionMinor === 0) response.setHeader('Content-Length', Buffer.byteLength(content));
    // Node concatenates a string body with the headers, which copies it. A long text is sent as bytes to avoid that.
    raw.end(typeof content === 'string' && content.length > LONG_TEXT_LENGTH ? Buffer.from(content) : content);
  }

  /** The node adapter can only render into a response, so it is given a fake one that captures the HTML. */
  renderTemplate(response: NativeResponse, template: string, data: object): Promise<string> {
    return new Promise((resolve, reject) => {
      const fakeResponse = { locals: response.locals, hasHeader: () => true, send: resolve };
      Promise.resolve(this.nest.render(fakeResponse, template, data)).catch(reject);
    });
  }
}
