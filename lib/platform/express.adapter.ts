import type { NativeResponse } from '../http/native.js';
import { PlatformAdapter } from './adapter.js';

interface ExpressResponse extends NativeResponse {
  send(body: Uint8Array): void;
  render(template: string, data: object, done: (error: Error | null, html: string) => void): void;
}

/** Supports `@nestjs/platform-express`. */
export class ExpressAdapter extends PlatformAdapter {
  readonly routesInOrder = true;

  get isCaseSensitive(): boolean {
    return Boolean(this.nest.getInstance<{ router?: { caseSensitive?: boolean } }>().router?.caseSensitive);
  }

  /**
   * Express's `send` adds an ETag and handles conditional requests. It leaves `Content-Type` unchanged only for bytes.
   */
  send(response: NativeResponse, content: string | Uint8Array): void {
    (response as ExpressResponse).send(typeof content === 'string' ? Buffer.from(content) : content);
  }

  renderTemplate(response: NativeResponse, template: string, data: object): Promise<string> {
    return new Promise((resolve, reject) => {
      (response as ExpressResponse).render(template, data, (error, html) => (error ? reject(error) : resolve(html)));
    });
  }
}
