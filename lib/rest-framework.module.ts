import {
  Inject,
  Module,
  Optional,
  type DynamicModule,
  type FactoryProvider,
  type ModuleMetadata,
  type OnApplicationShutdown,
  type Provider,
} from '@nestjs/common';
import { ModuleRef } from '@nestjs/core';
import { UpstreamAuthentication } from './authentication/upstream.authentication.js';
import { serveAsset } from './browsable/assets.js';
import { BrowsableAPIRenderer } from './browsable/browsable-api.renderer.js';
import { Directory } from './endpoints/directory.js';
import { SETTINGS, type RestFrameworkOptions, type Settings } from './endpoints/settings.js';
import { VIEW_CATALOG, type ViewCatalog } from './endpoints/view-catalog.js';
import { FORM_ENVIRONMENT } from './forms/core/binding.js';
import { checkFormOptions } from './forms/core/form-options.js';
import { defaultExceptionHandler } from './http/exception-handlers.js';
import { DEFAULT_LIMITS, weightLimit, type Limits } from './http/limits.js';
import { checkKeys } from './http/options.js';
import type { FormEnvironment } from './http/request.js';
import { DEFAULT_USER_READER } from './http/user.js';
import { addTransactionSource } from './models/execution/app-transactions.js';
import { AccessRules } from './models/rules/access-rules.js';
import { DefaultNegotiator } from './negotiation/negotiator.js';
import { FormParser } from './parsers/form.parser.js';
import { JSONParser } from './parsers/json.parser.js';
import { MultiPartParser } from './parsers/multipart.parser.js';
import { AllowAny } from './permissions/permissions.js';
import { providerFinder } from './platform/provider-finder.js';
import { JSONRenderer } from './renderers/json.renderer.js';
import { ASSET_SERVER, ViewRegistry } from './routing/view-registry.js';
import { addHints } from './swagger/hints.js';
import { MemoryThrottleStore } from './throttling/memory.store.js';

/** The argument of `RestFrameworkModule.forRootAsync`. `useFactory` receives the providers that `inject` lists. */
export interface RestFrameworkAsyncOptions extends Pick<ModuleMetadata, 'imports'>, Pick<FactoryProvider, 'inject'> {
  useFactory: (...dependencies: never[]) => RestFrameworkOptions | Promise<RestFrameworkOptions>;
}

const NO_TRANSACTION = (): undefined => undefined;

const PROVIDERS: Provider[] = [
  {
    provide: Symbol('currentTransaction'),
    inject: [SETTINGS],
    useFactory: ({ currentTransaction }: Settings): Partial<OnApplicationShutdown> =>
      currentTransaction === NO_TRANSACTION ? {} : { onApplicationShutdown: addTransactionSource(currentTransaction) },
  },
  ViewRegistry,
  { provide: Directory, inject: [SETTINGS], useFactory: ({ trailingSlash }: Settings) => new Directory(trailingSlash) },
  {
    provide: Symbol('hints for Swagger'),
    inject: [ViewRegistry],
    useFactory: (registry: ViewRegistry) =>
      registry.declaredForms().forEach(([handler, forms]) => addHints(handler, forms)),
  },
  { provide: ASSET_SERVER, useValue: serveAsset },
  {
    provide: VIEW_CATALOG,
    inject: [ViewRegistry],
    useFactory: (registry: ViewRegistry) => (): Promise<ViewCatalog> => registry.app(),
  },
  {
    provide: FORM_ENVIRONMENT,
    inject: [SETTINGS, ModuleRef],
    useFactory: ({ limits, forms, access }: Settings, moduleRef: ModuleRef): FormEnvironment => ({
      limits,
      forms,
      accessRules: access && new AccessRules(),
      provide: providerFinder(moduleRef),
    }),
  },
];

/**
 * Enables views, policies and serializers in an app. Import it once, in the root module, with `forRoot` or
 * `forRootAsync`.
 *
 * @example
 * ```ts
 * ﻿@﻿Module({
 *   imports: [RestFrameworkModule.forRoot({ authenticators: [BearerTokens], permissions: [IsAuthenticated] })],
 *   controllers: [ArticlesController],
 *   providers: [BearerTokens, UsersService],
 * })
 * class AppModule {}
 * ```
 */
@Module({})
export class RestFrameworkModule {
  /** @internal Undefined if the class is imported without `forRoot()`. */
  @Optional() @Inject(ViewRegistry) readonly registry?: ViewRegistry;

  /** Configures the module. Invalid options throw at startup. */
  static forRoot(options: RestFrameworkOptions = {}): DynamicModule {
    return RestFrameworkModule.forRootAsync({ useFactory: () => options });
  }

  /** Configures the module with options that depend on other providers, such as `ConfigService`. */
  static forRootAsync({ imports, inject, useFactory }: RestFrameworkAsyncOptions): DynamicModule {
    const settings: Provider = {
      provide: SETTINGS,
      inject,
      useFactory: async (...dependencies: never[]) => resolveSettings(await useFactory(...dependencies)),
    };
    return {
      module: RestFrameworkModule,
      global: true,
      imports,
      providers: [settings, ...PROVIDERS],
      exports: [SETTINGS, FORM_ENVIRONMENT, Directory],
    };
  }

  /** @internal Nest calls this once every controller exists, and before it registers their routes. */
  configure(): void {
    this.registry?.beforeRoutes();
  }
}

/** Validates the options and applies their defaults. */
function resolveSettings(options: RestFrameworkOptions): Settings {
  const settings = withDefaults('option', options, {
    renderers: [JSONRenderer, BrowsableAPIRenderer],
    parsers: [JSONParser, FormParser, MultiPartParser],
    authenticators: [UpstreamAuthentication],
    permissions: [AllowAny],
    access: [],
    throttles: [],
    throttleStore: new MemoryThrottleStore(),
    users: {},
    formatSuffixes: true,
    trailingSlash: true,
    browserForms: false,
    trustedOrigins: [],
    tagSecret: '',
    currentTransaction: NO_TRANSACTION,
    limits: {},
    forms: {},
    negotiator: DefaultNegotiator,
    exceptionHandler: defaultExceptionHandler,
  });
  const weight = weightLimit({ bodyBytes: settings.limits.bodyBytes ?? 0 });
  const limits = withDefaults<Limits>('limit', settings.limits, { ...DEFAULT_LIMITS, weight });
  for (const [name, limit] of Object.entries(limits)) {
    const minimum = name === 'errors' ? 1 : 0;
    if (typeof limit !== 'number' || !(limit >= minimum)) {
      throw new Error(`RestFrameworkModule: limits.${name} must be a number of ${minimum} or more.`);
    }
  }
  if (typeof settings.currentTransaction !== 'function') {
    throw new Error('RestFrameworkModule: currentTransaction must be a function, such as () => transactionHost.tx.');
  }
  if (!Array.isArray(settings.access)) {
    throw new Error('RestFrameworkModule: access must be a list, such as [ArticleAccess, unrestricted(Tag)].');
  }
  checkFormOptions('RestFrameworkModule: forms', settings.forms, ['partialPatch']);
  const users = withDefaults('users function', settings.users, DEFAULT_USER_READER);
  // Even an empty list turns the access rules on, so the option has no default.
  const { access } = options;
  return { ...settings, access, limits, users, trustedOrigins: new Set(settings.trustedOrigins.map(toOrigin)) };
}

function withDefaults<T extends object>(kind: string, options: Partial<T>, defaults: Required<T>): Required<T> {
  checkKeys('RestFrameworkModule', kind, options, Object.keys(defaults));
  return { ...defaults, ...Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined)) };
}

function toOrigin(text: string): string {
  const origin = URL.parse(text)?.origin;
  if (origin && origin !== 'null' && !origin.includes('*')) return origin;
  throw new Error(
    `RestFrameworkModule: "${text}" in trustedOrigins is not an origin. Write one like "https://app.example.com".`,
  );
}
