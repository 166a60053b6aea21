import type { Readable } from 'node:stream';
import { RequestMethod, type VersioningOptions } from '@nestjs/common';
import type { AbstractHttpAdapter } from '@nestjs/core';
import type { MaybePromise } from '../http/maybe-promise.js';
import { hasBody, type NativeRequest, type NativeResponse } from '../http/native.js';

export type Next = (error?: unknown) => unknown;
export type Middleware = (request: NativeRequest, response: NativeResponse, next: Next) => unknown;
/** The handler that Nest registers for a route. It takes the HTTP adapter's own response, not a `NativeResponse`. */
export type NestHandler = (request: NativeRequest, response: unknown, next: Next) => unknown;
export type ErrorMiddleware = (error: unknown, ...exchange: Parameters<Middleware>) => unknown;

export type Version = Parameters<AbstractHttpAdapter['applyVersionFilter']>[1];

/** The steps that run on a request before any of the app's middleware or hooks. */
export interface PreRouteSteps {
  /** Rewrites the request's URL and method, if it is for a view. */
  readonly rewrite: (request: NativeRequest, next: Next) => unknown;
  /** Whether `rewrite` may read the body, and therefore call `next` asynchronously. */
  readonly mayWait: boolean;
  /** Responds if the request is for one of the browsable API's static files. Returns whether it responded. */
  readonly serveFile: (request: NativeRequest, response: () => NativeResponse) => boolean;
  /**
   * Returns the method of the view's route that will handle the request, even if the view lacks the request's method.
   */
  readonly fallbackMethod: (request: NativeRequest) => string | undefined;
}

/** The steps that read a view's body before the HTTP adapter's own parsers can. */
export interface BodySteps {
  readonly isForView: (request: NativeRequest) => boolean;
  readonly read: (request: NativeRequest, next: Next) => unknown;
  /** Returns the bytes of a form that `PreRouteSteps.rewrite` has already read. They are empty if that read failed. */
  readonly bytesRead: (request: NativeRequest) => Buffer | undefined;
  /** Makes a stream that the app created the source of the body, instead of the connection. */
  readonly replace: (request: NativeRequest, payload: Readable) => void;
}

type InitStep = 'registerParserMiddleware' | 'setNotFoundHandler';

export const HTTP_METHODS = Object.keys(RequestMethod).filter((name) => /^[A-Z]+$/.test(name));

/**
 * Wraps one app's HTTP adapter, and hides the differences between Express, Fastify and the node adapter. The defaults
 * here suit adapters that use Express-style middleware.
 *
 * Nest has no hooks at several points where the library must run, so this class patches the adapter's methods. It
 * patches only that one instance, never a prototype.
 */
export abstract class PlatformAdapter {
  /**
   * The app's `rawBody` option. Nest passes it only to its own body parsers, so it is assumed to be on without them.
   */
  keepsRawBody = true;
  /** Whether the handlers that were passed to `afterRoutes` have been mounted. */
  hasFallbackHandlers = false;
  /**
   * If true, the first registered route that matches wins. If false, the most specific route wins, and paths are
   * percent-decoded before they are matched.
   */
  abstract readonly routesInOrder: boolean;
  abstract readonly isCaseSensitive: boolean;
  /** Whether the HTTP adapter matches a path with a trailing slash to the route without one. */
  readonly ignoresTrailingSlash: boolean = true;
  readonly #reply: (response: unknown, body: unknown, status?: number) => unknown;

  constructor(readonly nest: AbstractHttpAdapter) {
    this.#reply = nest.reply.bind(nest);
    this.#before('registerParserMiddleware', (_prefix, rawBody) => (this.keepsRawBody = rawBody !== false));
  }

  /** Sends a body whose `Content-Type` has been set. */
  abstract send(response: NativeResponse, content: string | Uint8Array): void;

  abstract renderTemplate(response: NativeResponse, template: string, data: object): Promise<string>;

  /** Filters `data` through the route's response schema for the current status. Only Fastify has such schemas. */
  applyResponseSchema(_response: NativeResponse, data: object, _mediaType: string): unknown {
    return data;
  }

  /** Runs the steps before all of the app's middleware. */
  beforeMiddleware({ rewrite, serveFile }: PreRouteSteps): void {
    this.nest.use((request: NativeRequest, response: NativeResponse, next: Next) => {
      if (!serveFile(request, () => response)) rewrite(request, next);
    });
  }

  /** Called once all routes are registered. Throws if the router does not behave as `beforeMiddleware` assumes. */
  checkRouter(): void {}

  /** Reads a view's body after any parser that the app mounts itself, and before Nest's parsers. */
  beforeParsers({ isForView, read }: BodySteps): void {
    const middleware: Middleware = (request, _, next) =>
      hasBody(request) && isForView(request) ? read(request, next) : next();
    this.#before('registerParserMiddleware', () => this.nest.use(middleware));
  }

  /**
   * Mounts handlers for unmatched requests and for errors just before Nest's 404 handler. `onModuleInit` would be too
   * early, because other modules mount their routes in that hook.
   */
  afterRoutes(unrouted: Middleware, failed: ErrorMiddleware): void {
    this.#before('setNotFoundHandler', () => {
      this.nest.use(unrouted);
      this.nest.use(failed);
      this.hasFallbackHandlers = true;
    });
  }

  /**
   * Calls `wrap` for each route as Nest registers it, with its final path and in its final order. If `wrap` returns
   * middleware, that is registered instead of the route's handler.
   */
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
   * Calls `intercept` with each body that Nest is about to send, after the app's last interceptor. If it returns false,
   * Nest sends the body. `status` is set only when an exception filter is replying.
   *
   * A global interceptor could do this too, but it would slow down every plain route.
   */
  onReply(intercept: (request: unknown, body: unknown, status?: number) => MaybePromise<void> | false): void {
    this.nest.reply = (response: unknown, body: unknown, status?: number): unknown => {
      const result = intercept(this.requestOf(response), body, status);
      return result === false ? this.#reply(response, body, status) : result;
    };
  }

  /** Sends a body in Nest's usual way, bypassing `onReply`. */
  reply(response: NativeResponse, body: unknown, status?: number): void {
    this.#reply(this.toNest(response), body, status);
  }

  /** Converts a route's path to the syntax of path-to-regexp. */
  patternOf(path: string): string {
    return path;
  }

  /** Returns the response object that Nest's handlers expect. */
  toNest(response: NativeResponse): unknown {
    return response;
  }

  /** Returns the request that belongs to one of the HTTP adapter's own responses. */
  requestOf(response: unknown): unknown {
    return (response as { req: unknown }).req;
  }

  /** Returns a function that tells whether a request asks for `version`. It is not used for URI versioning. */
  versionMatcher(version: Version, versioning: VersioningOptions): (request: NativeRequest) => boolean {
    const filter = this.nest.applyVersionFilter(() => true, version, versioning) as Function;
    return (request) => filter(request, undefined, () => false) === true;
  }

  hostnameOf(request: NativeRequest): string {
    return String(this.nest.getRequestHostname(request) ?? '');
  }

  /** Called just before each route is registered. */
  protected recordRoute(_path: string, _isPlain: boolean): void {}

  /** Converts middleware to a route handler for the HTTP adapter. `_original` is the handler that it replaces. */
  protected toHandler(middleware: Middleware, _original: Function): Function {
    return middleware;
  }

  /** Runs `action` whenever Nest calls this method of the HTTP adapter during `init`. */
  #before(step: InitStep, action: (...parameters: unknown[]) => void): void {
    const run = this.nest[step].bind(this.nest) as (...parameters: unknown[]) => unknown;
    this.nest[step] = (...parameters: unknown[]): unknown => {
      action(...parameters);
      return run(...parameters);
    };
  }
}
