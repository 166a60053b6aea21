import { Inject, Injectable, type OnApplicationShutdown, type OnModuleInit } from '@nestjs/common';
import { ApplicationConfig, HttpAdapterHost, ModulesContainer } from '@nestjs/core';
import { Adapter, type Middleware } from '../platform/adapter.js';
import { listControllers, Providers, type ControllerEntry } from '../platform/providers.js';
import { EndpointBuilder } from './endpoint-builder.js';
import { claimBody, enter } from './entry.middleware.js';
import { prepareController } from './handlers.js';
import { SETTINGS, type Settings } from './settings.js';
import { ViewRouter } from './view-router.js';
import type { App, Endpoint, Handler } from './view.js';

/** Answers a request that is for the framework's own files, and says whether it did. */
export type AssetServer = (app: App, ...exchange: Parameters<Middleware>) => boolean;
export const ASSET_SERVER = Symbol('asset server');

const appsServed = new WeakSet<ModulesContainer>();

/** Sets one app's views up: their routes before Nest reads them, their policies once its providers exist. */
@Injectable()
export class ViewRegistry implements OnModuleInit, OnApplicationShutdown {
  readonly #controllers: (readonly [ControllerEntry, Handler[]])[];
  #mounted: { adapter: Adapter; router: ViewRouter } | Error | undefined;
  #app: Promise<App> | undefined;

  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(ASSET_SERVER) private readonly serveAsset: AssetServer,
    private readonly providers: Providers,
    private readonly adapterHost: HttpAdapterHost,
    private readonly config: ApplicationConfig,
    modules: ModulesContainer,
  ) {
    // A second one would decide some views' policies with other defaults.
    if (appsServed.has(modules)) {
      throw new Error('RestFrameworkModule.forRoot() is imported twice. Keep the one in the root module.');
    }
    appsServed.add(modules);
    this.#controllers = listControllers(modules).map((entry) => [entry, prepareController(entry.type)]);
    adapterHost.init$.subscribe(() => {
      try {
        if (adapterHost.httpAdapter) this.#mount(new Adapter(adapterHost.httpAdapter));
      } catch (error) {
        // Thrown from here it would be uncaught, so it waits for `init`.
        this.#mounted = error as Error;
      }
    });
  }

  async onModuleInit(): Promise<void> {
    // A standalone application context or a microservice has no HTTP to serve.
    if (!this.adapterHost.httpAdapter) return;
    const app = await this.app();
    this.#requireMounted().router.app = app;
  }

  /** The connections are closed by now, but Nest may end the process before their responses have heard of it. */
  onApplicationShutdown(): void {
    for (const parsing of this.running?.parsings ?? []) parsing.abort();
  }

  /** Once `init` has run. */
  get running(): App | undefined {
    return this.#mounted instanceof Error ? undefined : this.#mounted?.router.app;
  }

  /** May be asked for before `init`, as an OpenAPI document does. */
  app(): Promise<App> {
    return (this.#app ??= this.#build());
  }

  #mount(adapter: Adapter): void {
    const router = new ViewRouter(adapter, this.config);
    this.#mounted = { adapter, router };
    adapter.use((request, response, next) => {
      const { app } = router;
      if (!app) next();
      else if (!this.serveAsset(app, request, response, next)) enter(app, request, next);
    });
    adapter.useBefore('registerParserMiddleware', ((request, _, next) =>
      router.app ? claimBody(router.app, request, next) : next()) as Middleware);
    adapter.useBefore('setNotFoundHandler', router.answerOtherMethods, router.answerParserRefusal);
  }

  #requireMounted(): { adapter: Adapter; router: ViewRouter } {
    const mounted = this.#mounted;
    if (mounted instanceof Error) throw mounted;
    if (mounted?.adapter.nest === this.adapterHost.httpAdapter) return mounted;
    throw new Error('RestFrameworkModule serves one HTTP application. Compile the module again for another.');
  }

  async #build(): Promise<App> {
    const { settings, providers, config } = this;
    const { adapter, router } = this.#requireMounted();
    const builder = new EndpointBuilder(settings, providers);
    await builder.defaults();
    const endpoints = new Map<Handler, Endpoint>();
    for (const [entry, handlers] of this.#controllers) {
      for (const handler of handlers) endpoints.set(handler, await builder.build(handler, entry.host));
    }
    return {
      settings,
      adapter,
      endpoints,
      routes: router.routes,
      limits: settings.limits,
      users: settings.users,
      provide: providers.find,
      parsings: new Set(),
      negotiator: await builder.instantiate('negotiator', settings.negotiator),
      throttleStore: await builder.instantiate('throttleStore', settings.throttleStore),
      get globalPrefix() {
        return config
          .getGlobalPrefix()
          .replace(/^\/?(.+?)\/?$/, '/$1')
          .replace(/^\/+$/, '');
      },
    };
  }
}
