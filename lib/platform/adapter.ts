import type { Readable } from 'node:stream';
import { RequestMethod, type VersioningOptions } from '@nestjs/common';
import type { AbstractHttpAdapter } from '@nestjs/core';
import type { MaybePromise } from '../http/maybe-promise.js';
import { hasBody, type NativeRequest, type NativeResponse } from '../http/native.js';

export type Next = (error?: unknown) => unknown;
export type Middleware = (request: NativeRequest, response: NativeResponse, next: Next) => unknown;
/** One of Nest's routes, which takes the adapter's own response. */
export type NestHandler = (request: NativeRequest, response: unknown, next: Next) => unknown;
export type ErrorMiddleware = (error: unknown, ...exchange: Parameters<Middleware>) => unknown;

export type Version = Parameters<AbstractHttpAdapter['applyVersionFilter']>[1];

/** What is done to a request before anything of the app's sees it. */
export interface ArrivalSteps {
  /** May change its URL and its method. */
  readonly enter: (request: NativeRequest, next: Next) => unknown;
  /** Whether `enter` may read the body, and so call `next` later. */
  readonly mayWait: boolean;
  /** Answers a request that is for the framework's own files, and says whether it did. */
  readonly serveFile: (request: NativeRequest, response: () => NativeResponse) => boolean;
  /** For a view that lacks the request's method: that of the route which answers for it. */
  readonly borrowedMethod: (request: NativeRequest) => string | undefined;
}

/** How a view's body is taken before the adapter's own parsers see it. */
export interface BodySteps {
  readonly isForView: (request: NativeRequest) => boolean;
  readonly read: (request: NativeRequest, next: Next) => unknown;
  /** The bytes of a form that `ArrivalSteps.enter` has read. They are empty if it refused the form. */
  readonly bytesRead: (request: NativeRequest) => Buffer | undefined;
  /** Makes a stream of the app's the source of the body, in the place of the connection. */
  readonly replace: (request: NativeRequest, payload: Readable) => void;
}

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
  /** Whether it serves a path with a slash at its end by itself. */
  readonly ignoresTrailingSlash: boolean = true;
  readonly #reply: (response: unknown, body: unknown, status?: number) => unknown;

  constructor(readonly nest: AbstractHttpAdapter) {
    this.#reply = nest.reply.bind(nest);
    this.#before('registerParserMiddleware', (_prefix, rawBody) => (this.keepsRawBody = rawBody !== false));
  }

  /** Sends a body whose `Content-Type` has been set. */
  abstract send(response: NativeResponse, content: string | Uint8Array): void;

  abstract renderTemplate(response: NativeResponse, template: string, data: object): Promise<string>;

  /** Returns what the route's response schema lets through for the response's status. Only Fastify has such schemas. */
  applyResponseSchema(_response: NativeResponse, data: object, _mediaType: string): unknown {
    return data;
  }

  /** Runs these before all of the app's middleware. */
  onArrival({ enter, serveFile }: ArrivalSteps): void {
    this.nest.use((request: NativeRequest, response: NativeResponse, next: Next) => {
      if (!serveFile(request, () => response)) enter(request, next);
    });
  }

  /** Throws, once the routes are there, if what `onArrival` counts on doesn't hold. */
  checkRouter(): void {}

  /** Reads a view's body after any parser that the app mounts itself, and before Nest's. Nest has no hook there. */
  beforeParsers({ isForView, read }: BodySteps): void {
    const middleware: Middleware = (request, _, next) =>
      hasBody(request) && isForView(request) ? read(request, next) : next();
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

  /** Sees each route as it is registered, with its final path and in its final order, and may give middleware to run in its place. */
  onRoute(wrap: (method: string, path: string, handler: NestHandler) => Middleware | undefined): void {
    const methods = this.nest as unknown as Record<string, ((...parameters: unknown[]) => unknown) | undefined>;
    for (const method of HTTP_METHODS) {
      const register = methods[method.toLowerCase()]?.bind(this.nest);
      if (!register) continue;
      methods[method.toLowerCase()] = (...parameters) => {
        const [path, handler, ...rest] = parameters;
        if (typeof path !== 'string' || typeof handler !== 'function') return register(...parameters);
        const middleware = wrap(method, this.patternOf(path), handler as NestHandler);
        this.recordRoute(path, !middleware);
        return register(path, middleware ? this.toHandler(middleware, handler) : handler, ...rest);
      };
    }
  }

  /**
   * Takes a handler's result after the app's last interceptor. A global interceptor could stand there too, but every
   * plain route would pay for it. Filters reply with a status, which is how their replies are told apart.
   */
  onReply(take: (request: unknown, body: unknown, status?: number) => MaybePromise<void> | false): void {
    this.nest.reply = (response: unknown, body: unknown, status?: number): unknown => {
      const taken = take(this.requestOf(response), body, status);
      return taken === false ? this.#reply(response, body, status) : taken;
    };
  }

  /** Replies as Nest would have. */
  reply(response: NativeResponse, body: unknown, status?: number): void {
    this.#reply(this.toNest(response), body, status);
  }

  /** A route's path in the syntax of path-to-regexp. */
  patternOf(path: string): string {
    return path;
  }

  /** The response as Nest knows it. */
  toNest(response: NativeResponse): unknown {
    return response;
  }

  requestOf(response: unknown): unknown {
    return (response as { req: unknown }).req;
  }

  /** Whether a request asks for this version, other than by its path. */
  versionTest(version: Version, versioning: VersioningOptions): (request: NativeRequest) => boolean {
    const filter = this.nest.applyVersionFilter(() => true, version, versioning) as Function;
    return (request) => filter(request, undefined, () => false) === true;
  }

  hostnameOf(request: NativeRequest): string {
    return String(this.nest.getRequestHostname(request) ?? '');
  }

  protected recordRoute(_path: string, _isPlain: boolean): void {}

  protected toHandler(middleware: Middleware, _original: Function): Function {
    return middleware;
  }

  #before(step: InitStep, action: (...parameters: unknown[]) => void): void {
    const run = this.nest[step].bind(this.nest) as (...parameters: unknown[]) => unknown;
    this.nest[step] = (...parameters: unknown[]): unknown => {
      action(...parameters);
      return run(...parameters);
    };
  }
}
