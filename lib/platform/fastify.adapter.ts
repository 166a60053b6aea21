import type { Readable } from 'node:stream';
import { VERSION_NEUTRAL, VersioningType, type VersioningOptions } from '@nestjs/common';
import type { AbstractHttpAdapter } from '@nestjs/core';
import { orElse } from '../http/maybe-promise.js';
import { rawOf, type NativeRequest, type NativeResponse } from '../http/native.js';
import { PlatformAdapter, type PreRouteSteps, type BodySteps, type Middleware, type Version } from './adapter.js';
import { FastifyBody, type ParserHost } from './fastify-body.js';
import { ReplyResponse, type Reply } from './fastify-reply.js';
import { applyResponseSchema } from './fastify-schemas.js';
import { copyMetadata } from './metadata.js';

type Done = (error?: unknown, payload?: Readable) => void;
type Hook = (request: NativeRequest, reply: Reply, ...rest: never[]) => void;

/** The part of a Fastify instance that the library uses. */
interface Fastify extends ParserHost {
  addHook(name: 'onRequest' | 'preParsing' | 'preValidation', hook: Hook): void;
  addHook(name: 'onRoute', hook: (route: { readonly url: string; preParsing?: Hook | Hook[] }) => void): void;
  addConstraintStrategy(strategy: object): void;
  route(options: object): void;
  findRoute(options: { method: string; url: string }): object | null;
  routing(request: object, response: object): void;
  readonly initialConfig: {
    readonly caseSensitive?: boolean;
    readonly routerOptions?: { readonly caseSensitive?: boolean };
  };
}

const CONSTRAINT = 'restFramework';
/** The OPTIONS requests whose method is temporarily changed to get them past `@fastify/cors`. */
const maskedOptionsRequests = new WeakSet<object>();

/** Supports `@nestjs/platform-fastify`. */
export class FastifyAdapter extends PlatformAdapter {
  readonly routesInOrder = false;
  override readonly ignoresTrailingSlash = false;
  readonly #fastify: Fastify;
  /** For each registered path, whether all of its routes are plain routes. */
  readonly #isPlainPath = new Map<string, boolean>();
  /** The hooks that `recordRoute` puts after all of the app's `preParsing` hooks. */
  readonly #lastPreParsingHooks: Hook[] = [];
  /** Set only while `checkRouter` sends its fake request through the router. */
  #probe: { isDerived: boolean } | undefined;

  constructor(nest: AbstractHttpAdapter) {
    super(nest);
    this.#fastify = nest.getInstance<Fastify>();
  }

  get isCaseSensitive(): boolean {
    const { caseSensitive, routerOptions } = this.#fastify.initialConfig;
    return caseSensitive !== false && routerOptions?.caseSensitive !== false;
  }

  /** Sends through the reply instead of Node's response, so that plugins and `onSend` hooks apply. */
  send(response: NativeResponse, content: string | Uint8Array): void {
    (response as ReplyResponse).send(content);
  }

  async renderTemplate(response: NativeResponse, template: string, data: object): Promise<string> {
    const { reply } = response as ReplyResponse;
    if (!reply.viewAsync) {
      throw new Error('A template needs a view engine. Call app.setViewEngine(), with @fastify/view.');
    }
    return reply.viewAsync(template, data);
  }

  override applyResponseSchema(response: NativeResponse, data: object, mediaType: string): unknown {
    return applyResponseSchema((response as ReplyResponse).reply, data, mediaType);
  }

  /**
   * Fastify has no hook that runs before its router. However, the router derives its constraints before it reads the
   * URL and the method, so a constraint strategy can rewrite them.
   */
  override beforeMiddleware({ rewrite, mayWait, serveFile, fallbackMethod }: PreRouteSteps): void {
    const fastify = this.#fastify;
    const beforeRouting = (request: NativeRequest, done: Done): void => {
      if (this.#probe) {
        this.#probe.isDerived = true;
        return done();
      }
      const isNonPreflightOptions = request.method === 'OPTIONS' && !request.headers['access-control-request-method'];
      if (!isNonPreflightOptions) return void rewrite(request, done);
      // `@fastify/cors` rejects an OPTIONS request that is not a preflight. Such a request therefore takes one of the
      // view's methods until the `preParsing` hook changes it back.
      rewrite(request, (error) => {
        const method = fastify.findRoute({ method: 'OPTIONS', url: request.url }) && fallbackMethod(request);
        if (method) {
          request.method = method;
          maskedOptionsRequests.add(request);
        }
        done(error);
      });
    };
    fastify.addConstraintStrategy({
      name: CONSTRAINT,
      storage: () => new Map(),
      // The router waits for this function only if it declares three parameters.
      deriveConstraint: mayWait
        ? (request: NativeRequest, _: unknown, done: Done) => beforeRouting(request, (error) => done(error ?? null))
        : (request: NativeRequest) => beforeRouting(request, ignore),
    });
    // The router calls a strategy only if some route uses it. This route exists for that reason, and never matches.
    fastify.route({
      method: 'GET',
      url: '/_rest-framework',
      constraints: { [CONSTRAINT]: 'never' },
      schema: { hide: true },
      handler() {},
    });
    this.#fastify.addHook('onRequest', (request, reply, done: Done) => {
      if (!serveFile(request, () => new ReplyResponse(reply))) done();
    });
  }

  /** Routes a fake request, to check that the router reads the URL after it has derived the constraints. */
  override checkRouter(): void {
    const probe = { isDerived: false };
    this.#probe = probe;
    let isReadLate = false;
    const request = {
      method: 'GET',
      headers: {},
      get url(): string {
        if (!probe.isDerived) return '/';
        isReadLate = true;
        throw new Error('The check is complete, so routing stops here.');
      },
      set url(_) {},
    };
    try {
      this.#fastify.routing(request, {});
    } catch {
      // Routing the fake request always throws. Only `isReadLate` matters.
    }
    this.#probe = undefined;
    if (!isReadLate) {
      throw new Error(
        "This version of Fastify reads a URL before its constraints, which nestjs-rest-framework doesn't support.",
      );
    }
  }

  override beforeParsers(steps: BodySteps): void {
    const body = new FastifyBody(this.#fastify, steps);
    this.#fastify.addHook('preParsing', (request, _reply, payload: Readable, done: Done) => {
      const raw = rawOf(request);
      if (raw.method !== 'OPTIONS' && maskedOptionsRequests.has(raw)) raw.method = 'OPTIONS';
      const copy = body.prepare(request);
      // A method that the view lacks goes to the not-found handler, which has no route to carry the next hook.
      if ('is404' in request && request.is404) body.claim(request, copy ?? payload, done);
      else done(null, copy);
    });
    this.#lastPreParsingHooks.push((request, _reply, payload: Readable, done: Done) => {
      body.claim(request, payload, done);
    });
    this.#fastify.addHook('preValidation', (request, _reply, done: Done) => {
      body.restoreHeaders(request);
      done();
    });
  }

  override afterRoutes(unrouted: Middleware): void {
    const { nest } = this;
    const setHandler = nest.setNotFoundHandler.bind(nest) as (handler: Function, prefix?: string) => unknown;
    nest.setNotFoundHandler = (notFound: Function, prefix?: string): unknown => {
      this.hasFallbackHandlers = true;
      return setHandler(
        (request: NativeRequest, reply: Reply) =>
          runMiddleware(unrouted, request, reply, () => notFound(request, reply)),
        prefix,
      );
    };
  }

  /** A parameter's regular expression is dropped, so the pattern may match more paths than Fastify's route does. */
  override patternOf(path: string): string {
    return path.replace(
      /::|\/:(\w+)\?|:(\w+)(?:\((?:\\.|[^\\/])*\))?|[*()[\]{}+?!\\]/g,
      (token, optional?: string, name?: string) => {
        if (optional ?? name) return optional ? `{/:${optional}}` : `:${name}`;
        return token === '*' ? '{*rest}' : `\\${token[0]}`;
      },
    );
  }

  override toNest(response: NativeResponse): unknown {
    return (response as ReplyResponse).reply;
  }

  override requestOf(reply: unknown): unknown {
    return (reply as Reply).request;
  }

  /** Nest's version filter for Fastify only marks the handler for a route constraint, so the matching is done here. */
  override versionMatcher(version: Version, versioning: VersioningOptions): (request: NativeRequest) => boolean {
    const requestedVersionOf = (request: NativeRequest): unknown => {
      if (versioning.type === VersioningType.CUSTOM) return versioning.extractor(rawOf(request));
      if (versioning.type === VersioningType.HEADER) return request.headers[versioning.header.toLowerCase()];
      const key = versioning.type === VersioningType.MEDIA_TYPE ? versioning.key : '';
      return request.headers.accept
        ?.split(/[;,]/)
        .map((part) => part.trim())
        .find((part) => part.startsWith(key))
        ?.slice(key.length);
    };
    const versions = [version].flat();
    return (request) =>
      version === VERSION_NEUTRAL ||
      [requestedVersionOf(request) ?? VERSION_NEUTRAL]
        .flat()
        .some((requested) => versions.includes(requested as string));
  }

  override hostnameOf(request: NativeRequest): string {
    return request.hostname ?? String(request.headers.host ?? request.headers[':authority']).replace(/:\d*$/, '');
  }

  /**
   * A view must read its body from the stream that the app's last `preParsing` hook returns. Fastify runs a route's own
   * hooks after the global ones, so ours has to be the last of the route's own. Plain routes don't get the hook,
   * because their bodies belong to Fastify's parsers.
   */
  protected override recordRoute(path: string, isPlain: boolean): void {
    // Adding this hook with the first route puts it after the `onRoute` hooks through which plugins add their hooks.
    if (this.#isPlainPath.size === 0) {
      this.#fastify.addHook('onRoute', (route) => {
        if (this.#isPlainPath.get(route.url)) return;
        route.preParsing = [route.preParsing ?? [], this.#lastPreParsingHooks].flat();
      });
    }
    this.#isPlainPath.set(path, isPlain && this.#isPlainPath.get(path) !== false);
  }

  /**
   * Copies the original handler's metadata and properties, from which Nest reads the version, config and constraints.
   */
  protected override toHandler(middleware: Middleware, original: Function): Function {
    const handler = (request: NativeRequest, reply: Reply): void =>
      runMiddleware(middleware, request, reply, () => reply.callNotFound());
    copyMetadata(original, handler);
    return Object.assign(handler, original);
  }
}

const ignore = (): void => {};

/**
 * Runs middleware as a Fastify handler. It must not return a promise: Fastify would send an empty response when the
 * promise resolves, ahead of a response that a plugin is still processing.
 */
function runMiddleware(middleware: Middleware, request: NativeRequest, reply: Reply, notFound: () => unknown): void {
  const fail = (error: unknown): void => void reply.send(error instanceof Error ? error : new Error(String(error)));
  void orElse(() => middleware(request, new ReplyResponse(reply), (error) => (error ? fail(error) : notFound())), fail);
}
