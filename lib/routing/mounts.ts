import type { ApplicationConfig, ModulesContainer } from '@nestjs/core';
import { NegotiationInterceptor } from '../cycle/negotiation.interceptor.js';
import type { Endpoint } from '../endpoints/endpoint.js';
import type { PlatformAdapter } from '../platform/adapter.js';
import { enhancersOf, isEnhancer } from '../platform/metadata.js';
import { listControllers, type ControllerEntry } from '../platform/modules.js';
import { hasPaths, mayDropRoutes } from '../platform/route-conditions.js';
import { routeOriginOf, copyMethodToInstance } from '../platform/route-origins.js';
import {
  AUTHORIZATION_GUARD,
  AUTHENTICATION_GUARD,
  prepareController,
  type ControllerRoute,
  type PreparedController,
} from './controller-routes.js';
import { checkInputsAreCleaned } from './form-pipes.js';

/**
 * A controller's route in one module of one app. A controller that two modules declare has two mounts for each route.
 */
export interface Mount extends ControllerRoute {
  readonly entry: ControllerEntry;
  /** Whether this is a plain route with `NegotiationInterceptor`. */
  negotiates?: boolean;
  /** Whether Nest has registered the route with the library's guards on it. */
  isRegistered?: boolean;
  endpoint?: Endpoint;
}

/** Lists the routes that an app's controllers declare, and matches them to the routes that Nest registers. */
export class Mounts {
  readonly all: Mount[] = [];
  readonly #controllers: (readonly [ControllerEntry, PreparedController])[];
  readonly #byOrigin = new Map<Function | undefined, Mount[]>();

  constructor(
    modules: ModulesContainer,
    private readonly config: ApplicationConfig,
  ) {
    this.#controllers = listControllers(modules).map((entry) => [entry, prepareController(entry.type)]);
    for (const [entry, { routes }] of this.#controllers) {
      for (const route of routes) {
        const mount = { ...route, entry };
        this.all.push(mount);
        this.#byOrigin.set(route.run, [...(this.#byOrigin.get(route.run) ?? []), mount]);
      }
    }
  }

  /**
   * Runs just before Nest registers the routes. Several mounts can share one function, through inheritance or because
   * several modules declare a controller. If they need different endpoints, each gets its own function, so that
   * `register` can tell their routes apart.
   */
  separateSharedMethods(): void {
    const globalInterceptors = this.config.getGlobalInterceptors();
    for (const mount of this.all.filter(({ handler }) => !handler.isView)) {
      const interceptors = [...globalInterceptors, ...enhancersOf('interceptors', mount.entry.type, mount.run)];
      mount.negotiates = interceptors.some((interceptor) => isEnhancer(interceptor, NegotiationInterceptor));
    }
    for (const [origin, mounts] of Array.from(this.#byOrigin)) {
      if (mounts.length === 1 || !mounts.some(({ handler, negotiates }) => handler.isView || negotiates)) continue;
      this.#byOrigin.delete(origin);
      for (const mount of mounts) {
        const { entry, handler } = mount;
        if (routeOriginOf(Reflect.get(entry.instance, handler.routeKey) as Function) !== origin) continue;
        this.#byOrigin.set(copyMethodToInstance(entry.instance, handler.routeKey), [mount]);
      }
    }
  }

  /**
   * Records that Nest has registered a route, and returns its mounts. There is more than one only for plain routes that
   * share a function and need no endpoint.
   */
  register(route: Function): Mount[] {
    const mounts = this.#byOrigin.get(routeOriginOf(route)) ?? [];
    const [mount] = mounts;
    if (mount && mounts.length === 1) {
      mount.isRegistered =
        enhancersOf('guards', route).includes(AUTHORIZATION_GUARD) &&
        enhancersOf('guards', mount.entry.type).includes(AUTHENTICATION_GUARD);
    }
    return mounts;
  }

  /** Throws if a `@Body()` or `@Query()` parameter would not be validated by its form. */
  checkParameters(): void {
    for (const [{ type }, { signatures }] of this.#controllers) {
      for (const [key, nest] of signatures) checkInputsAreCleaned(type, key, nest, this.config.getGlobalPipes());
    }
  }

  /** Throws unless Nest has registered every view with the library's guards. */
  checkRegistered(adapter: PlatformAdapter): void {
    const views = this.all.filter(
      ({ handler }) => 'view' in handler && hasPaths(handler.controller, handler.view.path),
    );
    const isInPlace = ({ isRegistered }: Mount): boolean => isRegistered === true && adapter.hasFallbackHandlers;
    if (mayDropRoutes(adapter, this.config) && views.some(isInPlace)) return;
    const { entry, handler } = views.find((mount) => !isInPlace(mount)) ?? {};
    if (!entry || !handler) return;
    const subject = `${handler.controller.name}.${handler.key}`;
    throw new Error(
      routeOriginOf(Reflect.get(entry.instance, handler.routeKey) as Function)
        ? `${subject} is a view, but Nest did not register it with its guards and hooks. Something has changed how Nest reads routes: a module that rewrites them, or a version of Nest that nestjs-rest-framework doesn't support.`
        : `${subject} is a view, but its method has been replaced, which would leave out its policies. Don't bind or wrap it on the controller's instance; use a decorator.`,
    );
  }
}
