import type { ApplicationConfig, ModulesContainer } from '@nestjs/core';
import { NegotiationInterceptor } from '../cycle/negotiation.interceptor.js';
import type { Endpoint } from '../endpoints/endpoint.js';
import type { Adapter } from '../platform/adapter.js';
import { enhancersOf, isEnhancer } from '../platform/metadata.js';
import { listControllers, type ControllerEntry } from '../platform/modules.js';
import { hasPaths, mayDropRoutes } from '../platform/route-conditions.js';
import { routeOriginOf, standIn } from '../platform/route-origins.js';
import {
  ADMISSION_GUARD,
  IDENTITY_GUARD,
  prepareController,
  type ControllerRoute,
  type PreparedController,
} from './controller-routes.js';
import { checkCleaned } from './form-pipes.js';

/** A controller's route in one module of one app. */
export interface Mount extends ControllerRoute {
  readonly entry: ControllerEntry;
  /** Whether it is a plain route with `NegotiationInterceptor`. */
  negotiates?: boolean;
  /** Whether Nest has registered it, with our guards in their places. */
  isRegistered?: boolean;
  endpoint?: Endpoint;
}

/** All of an app's routes as its controllers declare them, and the way back to them from those that Nest registers. */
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

  /** Run just before Nest registers routes. One function may serve several mounts, and those that differ need one each. */
  tellApart(): void {
    const global = this.config.getGlobalInterceptors();
    for (const mount of this.all.filter(({ handler }) => !handler.isView)) {
      const interceptors = [...global, ...enhancersOf('interceptors', mount.entry.type, mount.run)];
      mount.negotiates = interceptors.some((each) => isEnhancer(each, NegotiationInterceptor));
    }
    for (const [origin, mounts] of Array.from(this.#byOrigin)) {
      if (mounts.length === 1 || !mounts.some(({ handler, negotiates }) => handler.isView || negotiates)) continue;
      this.#byOrigin.delete(origin);
      for (const mount of mounts) {
        const { entry, handler } = mount;
        if (routeOriginOf(Reflect.get(entry.instance, handler.routeKey) as Function) !== origin) continue;
        this.#byOrigin.set(standIn(entry.instance, handler.routeKey), [mount]);
      }
    }
  }

  /** Those that a route of Nest's may stand for: one, unless they are plain routes that don't differ. */
  register(route: Function): Mount[] {
    const mounts = this.#byOrigin.get(routeOriginOf(route)) ?? [];
    const [mount] = mounts;
    if (mount && mounts.length === 1) {
      mount.isRegistered =
        enhancersOf('guards', route).includes(ADMISSION_GUARD) &&
        enhancersOf('guards', mount.entry.type).includes(IDENTITY_GUARD);
    }
    return mounts;
  }

  checkParameters(): void {
    for (const [{ type }, { signatures }] of this.#controllers) {
      for (const [key, nest] of signatures) checkCleaned(type, key, nest, this.config.getGlobalPipes());
    }
  }

  /** Throws unless Nest has registered every view, as we wrote it. */
  checkRegistered(adapter: Adapter): void {
    const views = this.all.filter(
      ({ handler }) => 'view' in handler && hasPaths(handler.controller, handler.view.path),
    );
    const isInPlace = ({ isRegistered }: Mount): boolean => isRegistered === true && adapter.isComplete;
    // Under a conflict policy, Nest may leave out a route that another has the path of.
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
