import type { NativeResponse } from '../http/native.js';
import { Adapter } from './adapter.js';

interface ExpressResponse extends NativeResponse {
  send(body: Uint8Array): void;
  render(template: string, data: object, done: (error: Error | null, page: string) => void): void;
}

/** For `@nestjs/platform-express`. */
export class ExpressAdapter extends Adapter {
  readonly routesInOrder = true;

  get isCaseSensitive(): boolean {
    return Boolean(this.nest.getInstance<{ router?: { caseSensitive?: boolean } }>().router?.caseSensitive);
  }

  /** Express adds the ETag and answers conditional requests. Given bytes, it leaves the Content-Type alone. */
  send(response: NativeResponse, content: string | Uint8Array): void {
    (response as ExpressResponse).send(typeof content === 'string' ? Buffer.from(content) : content);
  }

  renderTemplate(response: NativeResponse, template: string, data: object): Promise<string> {
    return new Promise((resolve, reject) => {
      (response as ExpressResponse).render(template, data, (error, page) => (error ? reject(error) : resolve(page)));
    });
  }
}
