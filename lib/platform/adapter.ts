import { RequestMethod } from '@nestjs/common';
import type { AbstractHttpAdapter } from '@nestjs/core';
import type { Eventually } from '../http/eventually.js';
import type { NativeRequest, NativeResponse } from '../http/native.js';

export type Next = (error?: unknown) => unknown;
export type Middleware = (request: NativeRequest, response: NativeResponse, next: Next) => unknown;
export type ErrorMiddleware = (error: unknown, ...exchange: Parameters<Middleware>) => unknown;

type InitStep = 'registerParserMiddleware' | 'setNotFoundHandler';

export const HTTP_METHODS = Object.keys(RequestMethod).filter((name) => /^[A-Z]+$/.test(name));

/** One app's HTTP adapter. Whatever is hooked here is hooked on that instance alone. */
export abstract class Adapter {
  /** The app's `rawBody` option. Nest tells it only to its own parsers, so without those it counts as on. */
  keepsRawBody = true;
  /** Whether what `afterRoutes` was given has been mounted. */
  isComplete = false;
  /** Otherwise the most specific route wins, on a path whose escapes are decoded. */
  abstract readonly routesInOrder: boolean;
  abstract readonly isCaseSensitive: boolean;
  readonly #reply: (response: NativeResponse, body: unknown, status?: number) => unknown;

  constructor(readonly nest: AbstractHttpAdapter) {
    this.#reply = nest.reply.bind(nest);
    this.#before('registerParserMiddleware', (_prefix, rawBody) => (this.keepsRawBody = rawBody !== false));
  }

  /** Sends a body whose `Content-Type` has been set. */
  abstract send(response: NativeResponse, content: string | Uint8Array): void;

  abstract renderTemplate(response: NativeResponse, template: string, data: object): Promise<string>;

  /** Mounts middleware before all of the app's. */
  onArrival(middleware: Middleware): void {
    this.nest.use(middleware);
  }

  /** Mounts middleware after any parser that the app mounts itself, and before Nest's. Nest has no hook there. */
  beforeParsers(middleware: Middleware): void {
    this.#before('registerParserMiddleware', () => this.nest.use(middleware));
  }

  /** Mounts these just before Nest's 404. `onModuleInit` is too early: other modules mount their routes in theirs. */
  afterRoutes(unrouted: Middleware, failed: ErrorMiddleware): void {
    this.#before('setNotFoundHandler', () => {
      this.nest.use(unrouted);
      this.nest.use(failed);
      this.isComplete = true;
    });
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
  onReply(take: (response: NativeResponse, body: unknown, status?: number) => Eventually<void> | false): void {
    this.nest.reply = (response: NativeResponse, body: unknown, status?: number): unknown => {
      const taken = take(response, body, status);
      return taken === false ? this.#reply(response, body, status) : taken;
    };
  }

  /** Replies as Nest would have. */
  reply(response: NativeResponse, body: unknown, status?: number): void {
    this.#reply(response, body, status);
  }

  #before(step: InitStep, action: (...parameters: unknown[]) => void): void {
    const run = this.nest[step].bind(this.nest) as (...parameters: unknown[]) => unknown;
    this.nest[step] = (...parameters: unknown[]): unknown => {
      action(...parameters);
      return run(...parameters);
    };
  }
}
