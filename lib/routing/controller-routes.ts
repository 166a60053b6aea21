import type { Type } from '@nestjs/common';
import { AuthorizationGuard } from '../cycle/authorization.guard.js';
import { BodyInterceptor } from '../cycle/body.interceptor.js';
import { AuthenticationGuard } from '../cycle/authentication.guard.js';
import { OptionsFilter } from '../cycle/options.filter.js';
import { routeFunction } from '../cycle/route-function.js';
import { ViewExceptionFilter } from '../cycle/view-exception.filter.js';
import type { Handler } from '../endpoints/endpoint.js';
import { capitalise } from '../forms/core/description.js';
import { methodsOf, readNestRoute, type ControllerMethod, type NestRoute } from '../platform/controller-methods.js';
import { markOrigin } from '../platform/route-origins.js';
import { writeRoutes, type RouteDefinition } from '../platform/route-writer.js';
import type { Declarations, ViewDeclaration } from '../views/declarations.js';
import { declaredOnClass, declaredOnMethod, declaredOnMethods } from '../views/inheritance.js';
import { plainHandler, viewHandler, type DeclaredHandler } from './handlers.js';

/** A controller's function that Nest registers as a route. */
export interface ControllerRoute {
  readonly handler: Handler | DeclaredHandler;
  readonly run: Function;
}

export interface PreparedController {
  readonly routes: readonly ControllerRoute[];
  /** Nest's metadata for each of the controller's methods, including message handlers. */
  readonly signatures: ReadonlyMap<string, NestRoute>;
}

export const AUTHENTICATION_GUARD = new AuthenticationGuard();
export const AUTHORIZATION_GUARD = new AuthorizationGuard();
const BODY_INTERCEPTOR = new BodyInterceptor();
const FILTERS = { first: new OptionsFilter(), last: ViewExceptionFilter };

const prepared = new WeakMap<Type, PreparedController>();

/**
 * Finds a controller's views, and rewrites the class so that each view has one Nest route for each of its HTTP methods.
 * This happens once for each class, however many modules or apps use it.
 */
export function prepareController(controller: Type<object>): PreparedController {
  const cached = prepared.get(controller);
  if (cached) return cached;

  const onClass = declaredOnClass(controller);
  const routes: ControllerRoute[] = [];
  const signatures = new Map<string, NestRoute>();
  const ordinaryMethods: [ControllerMethod, RouteDefinition[]][] = [];
  const builtInMethods: typeof ordinaryMethods = [];
  for (const [method, onMethod] of declaredOnMethods(methodsOf(controller))) {
    const nest = readNestRoute(method, onMethod.view?.unwrapped, onMethod.guards[0]);
    const view = onMethod.view ?? implicitView(onClass, nest);
    checkDeclarations(method, nest, onMethod, onClass, view);
    signatures.set(method.key, nest);
    if (view) {
      const definitions = view.methods.map((httpMethod) => {
        const handler = viewHandler(method, httpMethod, view, nest, onMethod, onClass);
        const definition = defineRoute(method, handler, onMethod);
        routes.push({ handler, run: definition.run });
        return definition;
      });
      // Built-in routes are registered last, so that a viewset's `:pk` does not shadow the paths that a subclass adds.
      (view.role ? builtInMethods : ordinaryMethods).push([method, definitions]);
    } else if (nest.route) {
      routes.push({ handler: plainHandler(method, nest), run: method.run });
      ordinaryMethods.push([method, []]);
    }
  }

  if (routes.some(({ handler }) => handler.isView) || hasBaseViews(controller)) {
    writeRoutes(controller, [...ordinaryMethods, ...builtInMethods], AUTHENTICATION_GUARD);
  }
  for (const { run } of routes) markOrigin(run);
  prepared.set(controller, { routes, signatures });
  return { routes, signatures };
}

/** In an `@ApiController`, each method with a route decorator such as `@Get()` is a view. */
function implicitView({ isApiController }: Declarations, { route }: NestRoute): ViewDeclaration | undefined {
  return isApiController && route ? { ...route, methods: [route.method] } : undefined;
}

function hasBaseViews(controller: Type): boolean {
  const base = Object.getPrototypeOf(controller) as Type | null;
  if (typeof base !== 'function' || !base.prototype) return false;
  return methodsOf(base as Type<object>).some((method) => declaredOnMethod(method).view);
}

/** Throws at startup if a method's decorators conflict, or would have no effect. */
function checkDeclarations(
  { controller, key }: ControllerMethod,
  nest: NestRoute,
  onMethod: Declarations,
  onClass: Declarations,
  view: ViewDeclaration | undefined,
): void {
  const fail = (problem: string): never => {
    throw new Error(`${controller.name}.${key} ${problem}`);
  };
  const fix = 'Add @ApiView in place of its route decorator, or make the class an @ApiController.';
  const [choice] = Object.keys({ ...onMethod.choices, ...(nest.route && onClass.choices) });
  const decorator = choice === 'isCsrfExempt' ? '@CsrfExempt' : `@Use${capitalise(choice ?? '')}`;

  if (onMethod.view && nest.route) {
    fail(
      "is already a view, so it can't also have @Get, @Post or another route decorator. Remove the route decorator.",
    );
  }
  if (!view && choice) fail(`is not a view, so ${decorator} would have no effect on it. ${fix}`);
  if (!view && onMethod.parameters?.[0]) {
    fail(`is not a view, so @${onMethod.parameters[0].kind}() would be empty. ${fix}`);
  }
}

function defineRoute(method: ControllerMethod, handler: DeclaredHandler, onMethod: Declarations): RouteDefinition {
  const { nest, view, httpMethod, binding } = handler;
  const run = routeFunction(method.run, binding);
  if (view.role === 'placeholder') Reflect.defineMetadata('swagger/apiExcludeEndpoint', { disable: true }, run);
  return {
    key: handler.routeKey,
    httpMethod,
    path: view.path ?? '/',
    defaultStatus: onMethod.view && (view.status ?? 200),
    nest,
    unwrapped: view.unwrapped,
    requestIndex: binding.nativeIndex,
    run,
    lastGuard: AUTHORIZATION_GUARD,
    lastInterceptor: nest.takesBody ? BODY_INTERCEPTOR : undefined,
    filters: FILTERS,
  };
}
