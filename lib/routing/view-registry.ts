import {
  Inject,
  Injectable,
  type OnApplicationBootstrap,
  type OnApplicationShutdown,
  type OnModuleInit,
} from '@nestjs/common';
import { ApplicationConfig, HttpAdapterHost, ModulesContainer } from '@nestjs/core';
import { allowedEndpoints } from '../cycle/allowed-endpoints.js';
import type { App } from '../cycle/app.js';
import { authorizeGet } from '../cycle/authorize-get.js';
import { preRouteStateOf, replaceBody } from '../cycle/pre-route-state.js';
import { primaryRouteAmong } from '../cycle/route.js';
import { Directory } from '../endpoints/directory.js';
import type { Endpoint, Handler } from '../endpoints/endpoint.js';
import { checkParentRoutes } from '../endpoints/parent-routes.js';
import { SETTINGS, type Settings } from '../endpoints/settings.js';
import type { ViewCatalog } from '../endpoints/view-catalog.js';
import { FORM_ENVIRONMENT } from '../forms/core/binding.js';
import type { Form } from '../http/form.js';
import type { NativeRequest, NativeResponse } from '../http/native.js';
import type { FormEnvironment } from '../http/request.js';
import { accessRulesOf } from '../models/rules/access-rules.js';
import { BaseModelAccess } from '../models/rules/model-access.js';
import { onAdapter } from '../platform/adapter-host.js';
import type { PlatformAdapter } from '../platform/adapter.js';
import { createAdapter } from '../platform/create-adapter.js';
import type { NestModule } from '../platform/modules.js';
import { PolicyInjector } from '../platform/policy-injector.js';
import { EndpointBuilder } from './endpoint-builder.js';
import { fallbackMethod, readViewBody, rewriteRequest, viewRouteFor } from './entry.middleware.js';
import { Mounts } from './mounts.js';
import { formsOf } from './plan-forms.js';
import { ViewRouter } from './view-router.js';

/** Responds if the request is for one of the browsable API's static files. Returns whether it responded. */
export type AssetServer = (catalog: ViewCatalog, request: NativeRequest, response: () => NativeResponse) => boolean;
export const ASSET_SERVER = Symbol('asset server');

const appsServed = new WeakSet<ModulesContainer>();

/**
 * Sets up one app's views during startup, in this order:
 *
 * 1. The constructor rewrites the controllers' routes before Nest reads them, and hooks into the HTTP adapter.
 * 2. Nest registers the routes, and `ViewRouter` records them.
 * 3. `onModuleInit` builds the policies, now that the providers exist.
 * 4. `onApplicationBootstrap` checks that Nest has registered every view correctly.
 */
@Injectable()
export class ViewRegistry implements OnModuleInit, OnApplicationBootstrap, OnApplicationShutdown {
  readonly #mounts: Mounts;
  /** Set once the app has an HTTP adapter. If hooking into that adapter failed, this holds the error. */
  #http: { adapter: PlatformAdapter; router: ViewRouter } | Error | undefined;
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
    // A second registry would give some views different default policies.
    if (appsServed.has(modules)) {
      throw new Error('RestFrameworkModule.forRoot() is imported twice. Keep the one in the root module.');
    }
    appsServed.add(modules);
    this.#mounts = new Mounts(modules, config);
    onAdapter(adapterHost, () => {
      try {
        if (adapterHost.httpAdapter) this.#hookInto(createAdapter(adapterHost.httpAdapter));
      } catch (error) {
        // An error that is thrown from this callback would be uncaught, so `init` throws it later.
        this.#http = error as Error;
      }
    });
  }

  /** Returns each view's handler with the forms that its decorators declare. These are known before `init`. */
  declaredForms(): [Handler, { body?: Form; query?: Form }][] {
    return this.#mounts.all.flatMap(({ handler }) => ('view' in handler ? [[handler, formsOf(handler)]] : []));
  }

  /** Called just before Nest registers the routes. */
  beforeRoutes(): void {
    this.#isRouting = true;
    this.#mounts.separateSharedMethods();
  }

  async onModuleInit(): Promise<void> {
    this.#mounts.checkParameters();
    // A standalone application context or a microservice has no HTTP adapter.
    if (!this.adapterHost.httpAdapter) return;
    const app = await this.app();
    this.#requireHttp().router.app = app;
  }

  onApplicationBootstrap(): void {
    const app = this.running;
    // A hybrid app's microservice, or a testing module, may run this hook before the HTTP app has any routes.
    if (!app || (!this.#isRouting && app.routes.all.length === 0)) return;
    this.#mounts.checkRegistered(app.adapter);
    app.adapter.checkRouter();
    checkParentRoutes(this.directory);
    this.directory.check();
    // The directory's checks have added the relations that hyperlinks need, and those need access rules too.
    accessRulesOf(this.environment)?.check();
  }

  /**
   * Makes parsers release their resources. The connections are closed by now, but Nest may end the process before the
   * responses emit the events that usually trigger the release.
   */
  onApplicationShutdown(): void {
    for (const parse of this.running?.activeParses ?? []) parse.abort();
  }

  /** The app's state, or undefined until `init` has run. */
  get running(): App | undefined {
    return this.#http instanceof Error ? undefined : this.#http?.router.app;
  }

  /** Builds the app's state on first use. That may be before `init`, for example to create an OpenAPI document. */
  app(): Promise<App> {
    return (this.#app ??= this.#build());
  }

  #hookInto(adapter: PlatformAdapter): void {
    const router = new ViewRouter(adapter, this.config, this.#mounts);
    this.#http = { adapter, router };
    this.directory.routes = router.routes;
    adapter.beforeMiddleware({
      rewrite: (request, next) => (router.app ? rewriteRequest(router.app, request, next) : next()),
      mayWait: this.settings.browserForms,
      serveFile: (request, response) => router.app !== undefined && this.serveAsset(router.app, request, response),
      fallbackMethod: (request) => router.app && fallbackMethod(router.app, request),
    });
    adapter.beforeParsers({
      isForView: (request) => router.app !== undefined && viewRouteFor(router.app, request) !== undefined,
      read: (request, next) => readViewBody(router.app as App, request, next),
      bytesRead: (request) => preRouteStateOf(request)?.formBytes,
      replace: replaceBody,
    });
  }

  #requireHttp(): { adapter: PlatformAdapter; router: ViewRouter } {
    const http = this.#http;
    if (http instanceof Error) throw http;
    if (http?.adapter.nest === this.adapterHost.httpAdapter) return http;
    throw new Error('RestFrameworkModule serves one HTTP application. Compile the module again for another.');
  }

  async #build(): Promise<App> {
    const { settings, config } = this;
    const { adapter, router } = this.#requireHttp();
    const { routes } = router;
    const modules = [...this.modules.values()];
    const frameworkModule = modules.find((module) => module.hasProvider(ViewRegistry)) as NestModule;
    const builder = new EndpointBuilder(settings, new PolicyInjector(modules, frameworkModule));
    await builder.defaults();
    if (!settings.access) checkNoUnusedAccess(modules);
    accessRulesOf(this.environment)?.load(await builder.accessPolicies());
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
      activeParses: new Set(),
      negotiator: await builder.instantiate('negotiator', settings.negotiator),
      throttleStore: await builder.instantiate('throttleStore', settings.throttleStore),
      allowedEndpoints,
      authorizeGet,
      nameAt(path, request, anyMethod) {
        const found = routes.find(request, path);
        const route = anyMethod ? primaryRouteAmong(found) : found.find(({ method }) => method === 'GET');
        return route?.endpoint?.handler.name;
      },
      pathFor: (role, request) =>
        routes.all.find((route) => route.endpoint?.handler.role === role && route.appliesTo(request))?.path,
      get globalPrefix() {
        // The prefix gets a leading slash and no trailing one. Without a prefix, the result is an empty string.
        return config
          .getGlobalPrefix()
          .replace(/^\/?(.+?)\/?$/, '/$1')
          .replace(/^\/+$/, '');
      },
    };
  }
}

/** Access rules that are only providers would protect nothing. With the `access` option, their models are required. */
function checkNoUnusedAccess(modules: readonly NestModule[]): void {
  for (const { metatype } of modules.flatMap(({ providers }) => [...providers.values()])) {
    if (!(metatype?.prototype instanceof BaseModelAccess)) continue;
    const { name } = metatype;
    throw new Error(`${name} is a provider, but RestFrameworkModule has no access option. Add access: [${name}].`);
  }
}
