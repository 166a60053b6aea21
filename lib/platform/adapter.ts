import { RequestMethod } from '@nestjs/common';
import type { AbstractHttpAdapter } from '@nestjs/core';
import type { Eventually } from '../http/eventually.js';
import type { NativeRequest, NativeResponse } from '../http/native.js';

export type Next = (error?: unknown) => unknown;
export type Middleware = (request: NativeRequest, response: NativeResponse, next: Next) => unknown;
export type ErrorMiddleware = (error: unknown, ...exchange: Parameters<Middleware>) => unknown;

type InitStep = 'registerParserMiddleware' | 'setNotFoundHandler';

interface ExpressResponse extends NativeResponse {
  send(body: Uint8Array): void;
  render(template: string, data: object, done: (error: Error | null, page: string) => void): void;
}

/** What Nest 12 added, and Nest 11's Express adapter does without. */
interface RoutingTraits {
  isRouteOrderSensitive?(): boolean;
  getRouteMatchingOptions?(): { caseSensitive: boolean };
}

const LONG_TEXT = 1_000_000;

export const HTTP_METHODS = Object.keys(RequestMethod).filter((name) => /^[A-Z]+$/.test(name));

/** One app's HTTP adapter. Whatever is hooked here is hooked on that instance alone. */
export class Adapter {
  /** The app's `rawBody` option. Nest tells it only to its own parsers, so without those it counts as on. */
  keepsRawBody = true;
  readonly #isExpress: boolean;
  readonly #reply: (response: NativeResponse, body: unknown, status?: number) => unknown;

  constructor(readonly nest: AbstractHttpAdapter) {
    const type = nest.getType();
    if (type !== 'express' && type !== 'node') {
      throw new Error(
        `nestjs-rest-framework does not support the ${type} adapter yet. Use @nestjs/platform-express or @nestjs/platform-node.`,
      );
    }
    this.#isExpress = type === 'express';
    this.#reply = nest.reply.bind(nest);
    this.#before('registerParserMiddleware', (_prefix, rawBody) => (this.keepsRawBody = rawBody !== false));
  }

  /** Otherwise the most specific route wins, on a path whose escapes are decoded. */
  get routesInOrder(): boolean {
    return (this.nest as RoutingTraits).isRouteOrderSensitive?.() ?? true;
  }

  get isCaseSensitive(): boolean {
    const traits = (this.nest as RoutingTraits).getRouteMatchingOptions?.();
    return (
      traits?.caseSensitive ??
      Boolean(this.nest.getInstance<{ router?: { caseSensitive?: boolean } }>().router?.caseSensitive)
    );
  }

  use(middleware: Middleware): void {
    this.nest.use(middleware);
  }

  /** Mounts middleware once Nest is about to mount its body parsers or its 404, as `init` does. */
  useBefore(step: InitStep, ...middleware: (Middleware | ErrorMiddleware)[]): void {
    this.#before(step, () => {
      for (const each of middleware) this.nest.use(each);
    });
  }

  #before(step: InitStep, action: (...parameters: unknown[]) => void): void {
    const run = this.nest[step].bind(this.nest) as (...parameters: unknown[]) => unknown;
    this.nest[step] = (...parameters: unknown[]): unknown => {
      action(...parameters);
      return run(...parameters);
    };
  }

  /** Sees each route as it is registered, with its final path and in its final order, and may wrap its handler. */
  onRoute(wrap: (method: string, path: string, handler: Middleware) => Middleware): void {
    const methods = this.nest as unknown as Record<string, ((...parameters: unknown[]) => unknown) | undefined>;
    for (const method of HTTP_METHODS) {
      const register = methods[method.toLowerCase()]?.bind(this.nest);
      if (!register) continue;
      methods[method.toLowerCase()] = (...parameters) => {
        const [path, handler, ...rest] = parameters;
        if (typeof path !== 'string' || typeof handler !== 'function') return register(...parameters);
        return register(path, wrap(method, path, handler as Middleware), ...rest);
      };
    }
  }

  /**
   * Takes a handler's result after the app's last interceptor. A global interceptor could stand there too, but every
   * plain route would pay for it. Filters reply with a status, which is how their replies are told apart.
   */
  onResult(take: (response: NativeResponse, result: unknown) => Eventually<void> | false): void {
    this.nest.reply = (response: NativeResponse, body: unknown, status?: number): unknown => {
      const taken = status === undefined && take(response, body);
      return taken === false ? this.#reply(response, body, status) : taken;
    };
  }

  /** Replies as Nest would have. */
  reply(response: NativeResponse, body: unknown): void {
    this.#reply(response, body);
  }

  send(response: NativeResponse, content: string | Uint8Array): void {
    if (this.#isExpress) {
      // Express adds the ETag and answers conditional requests. Given bytes, it leaves the Content-Type alone.
      const bytes = typeof content === 'string' ? Buffer.from(content) : content;
      return (response as ExpressResponse).send(bytes);
    }
    // Node works the length out by itself, except for these.
    const { method, httpVersionMinor } = response.req;
    if (method === 'HEAD' || httpVersionMinor === 0) response.setHeader('Content-Length', Buffer.byteLength(content));
    // Node joins a text to the head, which makes a copy of it.
    response.end(typeof content === 'string' && content.length > LONG_TEXT ? Buffer.from(content) : content);
  }

  renderTemplate(response: NativeResponse, template: string, data: object): Promise<string> {
    return new Promise((resolve, reject) => {
      if (this.#isExpress) {
        return (response as ExpressResponse).render(template, data, (error, page) =>
          error ? reject(error) : resolve(page),
        );
      }
      // The node adapter renders only into a response, so it is given one that keeps the page.
      const recipient = { locals: response.locals, hasHeader: () => true, send: resolve };
      Promise.resolve(this.nest.render(recipient, template, data)).catch(reject);
    });
  }
}
