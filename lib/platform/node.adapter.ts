import { rawOf, type NativeResponse } from '../http/native.js';
import { Adapter } from './adapter.js';

interface RoutingTraits {
  isRouteOrderSensitive(): boolean;
  getRouteMatchingOptions?(): { caseSensitive: boolean };
}

const LONG_TEXT = 1_000_000;

/** For `@nestjs/platform-node`. */
export class NodeAdapter extends Adapter {
  get routesInOrder(): boolean {
    return (this.nest as unknown as RoutingTraits).isRouteOrderSensitive();
  }

  get isCaseSensitive(): boolean {
    return (this.nest as unknown as RoutingTraits).getRouteMatchingOptions?.().caseSensitive ?? false;
  }

  send(response: NativeResponse, content: string | Uint8Array): void {
    // Node works the length out by itself, except for these.
    const raw = rawOf(response);
    const { method, httpVersionMinor } = raw.req;
    if (method === 'HEAD' || httpVersionMinor === 0) response.setHeader('Content-Length', Buffer.byteLength(content));
    // Node joins a text to the head, which makes a copy of it.
    raw.end(typeof content === 'string' && content.length > LONG_TEXT ? Buffer.from(content) : content);
  }

  /** The adapter renders only into a response, so it is given one that keeps the page. */
  renderTemplate(response: NativeResponse, template: string, data: object): Promise<string> {
    return new Promise((resolve, reject) => {
      const recipient = { locals: response.locals, hasHeader: () => true, send: resolve };
      Promise.resolve(this.nest.render(recipient, template, data)).catch(reject);
    });
  }
}
