import {
  Inject,
  Injectable,
  type OnApplicationBootstrap,
  type OnApplicationShutdown,
  type OnModuleInit,
} from '@nestjs/common';
import { ApplicationConfig, HttpAdapterHost, ModulesContainer } from '@nestjs/core';
import { admitAt } from '../cycle/authorize-get.js';
import { allowedEndpoints } from '../cycle/allowed-endpoints.js';
import type { App } from '../cycle/app.js';
import { arrivalOf, replaceBody } from '../cycle/pre-route-state.js';
import { primaryAmong } from '../cycle/route.js';
import { Directory } from '../endpoints/directory.js';
import type { Endpoint, Handler } from '../endpoints/endpoint.js';
import { SETTINGS, type Settings } from '../endpoints/settings.js';
import type { ViewCatalog } from '../endpoints/view-catalog.js';
import { FORM_ENVIRONMENT } from '../forms/core/binding.js';
import type { Form } from '../http/form.js';
import type { NativeRequest, NativeResponse } from '../http/native.js';
import type { FormEnvironment } from '../http/request.js';
import { onAdapter } from '../platform/adapter-host.js';
import type { Adapter } from '../platform/adapter.js';
import { adapterFor } from '../platform/create-adapter.js';
import type { NestModule } from '../platform/modules.js';
import { PolicyInjector } from '../platform/policy-injector.js';
import { EndpointBuilder } from './endpoint-builder.js';
import { borrowedMethod, claimBody, enter, viewFor } from './entry.middleware.js';
import { Mounts } from './mounts.js';
import { formsOf } from './plan-forms.js';
import { ViewRouter } from './view-router.js';

/** Answers a request that is for the framework's own files, and says whether it did. */
export type AssetServer = (site: ViewCatalog, request: NativeRequest, response: () => NativeResponse) => boolean;
export const ASSET_SERVER = Symbol('asset server');

const appsServed = new WeakSet<ModulesContainer>();

/** Sets one app's views up: their routes before Nest reads them, their policies once its providers exist. */
@Injectable()
export class ViewRegistry implements OnModuleInit, OnApplicationBootstrap, OnApplicationShutdown {
  readonly #mounts: Mounts;
  #hooked: { adapter: Adapter; router: ViewRouter } | Error | undefined;
  #isRouting = false;
  #app: Promise<App> | undefined;

  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(FORM_ENVIRONMENT) private readonly environment: FormEnvironment,
    @Inject(ASSET_SERVER) private readonly serveAsset: AssetServer,
    @Inject(Directory) private readonly directory: Directory,
    private readonly adapterHost: HttpAdapterHost,
    private readonly config: ApplicationConfig,
    private readonly modules: ModulesContainer,
  ) {
    // A second one would decide some views' policies with other defaults.
    if (appsServed.has(modules)) {
      throw new Error('RestFrameworkModule.forRoot() is imported twice. Keep the one in the root module.');
    }
    appsServed.add(modules);
    this.#mounts = new Mounts(modules, config);
    onAdapter(adapterHost, () => {
      try {
        if (adapterHost.httpAdapter) this.#hook(adapterFor(adapterHost.httpAdapter));
      } catch (error) {
        // Thrown from here it would be uncaught, so it waits for `init`.
        this.#hooked = error as Error;
      }
    });
  }

  /** Each view's handler, with the forms that are known before anything is built. */
  declaredForms(): [Handler, { body?: Form; query?: Form }][] {
    return this.#mounts.all.flatMap(({ handler }) => ('view' in handler ? [[handler, formsOf(handler)]] : []));
  }

  beforeRoutes(): void {
    this.#isRouting = true;
    this.#mounts.tellApart();
  }

  async onModuleInit(): Promise<void> {
    this.#mounts.checkParameters();
    // A standalone application context or a microservice has no HTTP to serve.
    if (!this.adapterHost.httpAdapter) return;
    const app = await this.app();
    this.#requireHooked().router.app = app;
  }

  /** A hybrid app's microservice, or a testing module, may run this before the HTTP app has any routes. */
  onApplicationBootstrap(): void {
    const app = this.running;
    if (!app || (!this.#isRouting && app.routes.all.length === 0)) return;
    this.#mounts.checkRegistered(app.adapter);
    app.adapter.checkRouter();
    this.directory.check();
  }

  /** The connections are closed by now, but Nest may end the process before their responses have heard of it. */
  onApplicationShutdown(): void {
    for (const parsing of this.running?.parsings ?? []) parsing.abort();
  }

  /** Once `init` has run. */
  get running(): App | undefined {
    return this.#hooked instanceof Error ? undefined : this.#hooked?.router.app;
  }

  /** May be asked for before `init`, as an OpenAPI document does. */
  app(): Promise<App> {
    return (this.#app ??= this.#build());
  }

  #hook(adapter: Adapter): void {
    const router = new ViewRouter(adapter, this.config, this.#mounts);
    this.#hooked = { adapter, router };
    this.directory.routes = router.routes;
    adapter.onArrival({
      enter: (request, next) => (router.app ? enter(router.app, request, next) : next()),
      mayWait: this.settings.browserForms,
      serveFile: (request, response) => router.app !== undefined && this.serveAsset(router.app, request, response),
      borrowedMethod: (request) => router.app && borrowedMethod(router.app, request),
    });
    adapter.beforeParsers({
      isForView: (request) => router.app !== undefined && viewFor(router.app, request) !== undefined,
      read: (request, next) => claimBody(router.app as App, request, next),
      bytesRead: (request) => arrivalOf(request)?.formBytes,
      replace: replaceBody,
    });
  }

  #requireHooked(): { adapter: Adapter; router: ViewRouter } {
    const hooked = this.#hooked;
    if (hooked instanceof Error) throw hooked;
    if (hooked?.adapter.nest === this.adapterHost.httpAdapter) return hooked;
    throw new Error('RestFrameworkModule serves one HTTP application. Compile the module again for another.');
  }

  async #build(): Promise<App> {
    const { settings, config } = this;
    const { adapter, router } = this.#requireHooked();
    const { routes } = router;
    const modules = [...this.modules.values()];
    const own = modules.find((module) => module.hasProvider(ViewRegistry)) as NestModule;
    const builder = new EndpointBuilder(settings, new PolicyInjector(modules, own));
    await builder.defaults();
    const endpoints: Endpoint[] = [];
    for (const mount of this.#mounts.all) {
      const { handler, entry } = mount;
      if ('view' in handler) endpoints.push((mount.endpoint = await builder.build(handler, entry)));
      else mount.endpoint = await builder.buildPlain(handler);
    }
    return {
      ...this.environment,
      settings,
      adapter,
      endpoints,
      routes,
      directory: this.directory,
      users: settings.users,
      parsings: new Set(),
      negotiator: await builder.instantiate('negotiator', settings.negotiator),
      throttleStore: await builder.instantiate('throttleStore', settings.throttleStore),
      allowedEndpoints,
      admitAt,
      nameAt(path, request, anyMethod) {
        const found = routes.find(request, path);
        return (anyMethod ? primaryAmong(found) : found.find(({ method }) => method === 'GET'))?.endpoint?.handler.name;
      },
      pathFor: (role, request) =>
        routes.all.find((route) => route.endpoint?.handler.role === role && route.appliesTo(request))?.path,
      get globalPrefix() {
        return config
          .getGlobalPrefix()
          .replace(/^\/?(.+?)\/?$/, '/$1')
          .replace(/^\/+$/, '');
      },
    };
  }
}
