import { Module, type DynamicModule, type FactoryProvider, type ModuleMetadata, type Provider } from '@nestjs/common';
import { UpstreamAuthentication } from './authentication/upstream.authentication.js';
import { serveAsset } from './browsable/assets.js';
import { BrowsableAPIRenderer } from './browsable/browsable-api.renderer.js';
import { defaultExceptionHandler } from './http/exception-handlers.js';
import { DEFAULT_LIMITS, weightLimit, type Limits } from './http/limits.js';
import { DEFAULT_USER_READER } from './http/user.js';
import { DefaultNegotiator } from './negotiation/negotiator.js';
import { FormParser } from './parsers/form.parser.js';
import { JSONParser } from './parsers/json.parser.js';
import { MultiPartParser } from './parsers/multipart.parser.js';
import { AllowAny } from './permissions/permissions.js';
import { Providers } from './platform/providers.js';
import { JSONRenderer } from './renderers/json.renderer.js';
import { MemoryThrottleStore } from './throttling/memory.store.js';
import { SETTINGS, type RestFrameworkOptions, type Settings } from './views/settings.js';
import { ASSET_SERVER, ViewRegistry } from './views/view-registry.js';

export interface RestFrameworkAsyncOptions extends Pick<ModuleMetadata, 'imports'>, Pick<FactoryProvider, 'inject'> {
  useFactory: (...dependencies: never[]) => RestFrameworkOptions | Promise<RestFrameworkOptions>;
}

/** Import it once, in the root module. */
@Module({})
export class RestFrameworkModule {
  static forRoot(options: RestFrameworkOptions = {}): DynamicModule {
    return RestFrameworkModule.forRootAsync({ useFactory: () => options });
  }

  static forRootAsync({ imports, inject, useFactory }: RestFrameworkAsyncOptions): DynamicModule {
    const settings: Provider = {
      provide: SETTINGS,
      inject,
      useFactory: async (...dependencies: never[]) => settle(await useFactory(...dependencies)),
    };
    return {
      module: RestFrameworkModule,
      global: true,
      imports,
      providers: [settings, { provide: ASSET_SERVER, useValue: serveAsset }, Providers, ViewRegistry],
      exports: [SETTINGS, Providers],
    };
  }
}

function settle(options: RestFrameworkOptions): Settings {
  const settings = withDefaults('option', options, {
    renderers: [JSONRenderer, BrowsableAPIRenderer],
    parsers: [JSONParser, FormParser, MultiPartParser],
    authenticators: [UpstreamAuthentication],
    permissions: [AllowAny],
    throttles: [],
    throttleStore: new MemoryThrottleStore(),
    users: {},
    formatSuffixes: true,
    browserForms: false,
    trustedOrigins: [],
    limits: {},
    negotiator: DefaultNegotiator,
    exceptionHandler: defaultExceptionHandler,
  });
  const weight = weightLimit({ bodyBytes: settings.limits.bodyBytes ?? 0 });
  const limits = withDefaults<Limits>('limit', settings.limits, { ...DEFAULT_LIMITS, weight });
  for (const [name, limit] of Object.entries(limits)) {
    const least = name === 'errors' ? 1 : 0;
    if (typeof limit !== 'number' || !(limit >= least)) {
      throw new Error(`RestFrameworkModule: limits.${name} must be a number of ${least} or more.`);
    }
  }
  const users = withDefaults('users function', settings.users, DEFAULT_USER_READER);
  return { ...settings, limits, users, trustedOrigins: new Set(settings.trustedOrigins.map(toOrigin)) };
}

/** A misspelt `permissions` must not leave an app open, so an unknown key is an error. */
function withDefaults<T extends object>(kind: string, given: Partial<T>, defaults: Required<T>): Required<T> {
  const unknown = Object.keys(given).find((key) => !(key in defaults));
  if (unknown !== undefined) {
    throw new Error(`RestFrameworkModule has no ${kind} "${unknown}". It has ${Object.keys(defaults).join(', ')}.`);
  }
  return { ...defaults, ...Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined)) };
}

function toOrigin(text: string): string {
  const origin = URL.parse(text)?.origin;
  if (origin && origin !== 'null' && !origin.includes('*')) return origin;
  throw new Error(
    `RestFrameworkModule: "${text}" in trustedOrigins is no origin. Write one like "https://app.example.com".`,
  );
}
