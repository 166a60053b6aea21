import type { Type } from '@nestjs/common';
import { AdmissionGuard } from '../cycle/authorization.guard.js';
import { BodyInterceptor } from '../cycle/body.interceptor.js';
import { IdentityGuard } from '../cycle/authentication.guard.js';
import { OptionsFilter } from '../cycle/options.filter.js';
import { routeFunction } from '../cycle/route-function.js';
import { ViewExceptionFilter } from '../cycle/view-exception.filter.js';
import type { Handler } from '../endpoints/endpoint.js';
import { capitalise } from '../forms/core/description.js';
import { methodsOf, readNestRoute, type ControllerMethod, type NestRoute } from '../platform/controller-methods.js';
import { markOrigin } from '../platform/route-origins.js';
import { writeRoutes, type RouteOrder } from '../platform/route-writer.js';
import type { Declarations, ViewDeclaration } from '../views/declarations.js';
import { declaredOnClass, declaredOnMethod, declaredOnMethods } from '../views/inheritance.js';
import { plainHandler, viewHandler, type DeclaredHandler } from './handlers.js';

/** One function of a controller that Nest makes a route of. */
export interface ControllerRoute {
  readonly handler: Handler | DeclaredHandler;
  readonly run: Function;
}

export interface PreparedController {
  readonly routes: readonly ControllerRoute[];
  /** Of all its methods, message handlers too. */
  readonly signatures: ReadonlyMap<string, NestRoute>;
}

export const IDENTITY_GUARD = new IdentityGuard();
export const ADMISSION_GUARD = new AdmissionGuard();
const BODY_INTERCEPTOR = new BodyInterceptor();
const FILTERS = { first: new OptionsFilter(), last: ViewExceptionFilter };

const prepared = new WeakMap<Type, PreparedController>();

/** Gives each of a controller's views one Nest route for each of its HTTP methods. */
export function prepareController(controller: Type<object>): PreparedController {
  const known = prepared.get(controller);
  if (known) return known;

  const onClass = declaredOnClass(controller);
  const routes: ControllerRoute[] = [];
  const signatures = new Map<string, NestRoute>();
  const first: [ControllerMethod, RouteOrder[]][] = [];
  const last: typeof first = [];
  for (const [method, own] of declaredOnMethods(methodsOf(controller))) {
    const nest = readNestRoute(method, own.view?.unwrapped, own.guards[0]);
    const view =
      own.view ?? (onClass.isApiController && nest.route ? { ...nest.route, methods: [nest.route.method] } : undefined);
    checkDeclarations(method, nest, own, onClass, view);
    signatures.set(method.key, nest);
    if (view) {
      const orders = view.methods.map((httpMethod) => {
        const handler = viewHandler(method, httpMethod, view, nest, own, onClass);
        const order = orderRoute(method, handler, own);
        routes.push({ handler, run: order.run });
        return order;
      });
      // A viewset's `:pk` goes last, so that it hides none of the subclass's own paths.
      (view.role ? last : first).push([method, orders]);
    } else if (nest.route) {
      routes.push({ handler: plainHandler(method, nest), run: method.run });
      first.push([method, []]);
    }
  }

  if (routes.some(({ handler }) => handler.isView) || hasBaseViews(controller)) {
    writeRoutes(controller, [...first, ...last], IDENTITY_GUARD);
  }
  for (const { run } of routes) markOrigin(run);
  prepared.set(controller, { routes, signatures });
  return { routes, signatures };
}

function hasBaseViews(controller: Type): boolean {
  const base = Object.getPrototypeOf(controller) as Type | null;
  if (typeof base !== 'function' || !base.prototype) return false;
  return methodsOf(base as Type<object>).some((method) => declaredOnMethod(method).view);
}

function checkDeclarations(
  { controller, key }: ControllerMethod,
  nest: NestRoute,
  own: Declarations,
  onClass: Declarations,
  view: ViewDeclaration | undefined,
): void {
  const fail = (problem: string): never => {
    throw new Error(`${controller.name}.${key} ${problem}`);
  };
  const fix = 'Add @ApiView in place of its route decorator, or make the class an @ApiController.';
  const [choice] = Object.keys({ ...own.choices, ...(nest.route && onClass.choices) });
  const decorator = choice === 'isCsrfExempt' ? '@CsrfExempt' : `@Use${capitalise(choice ?? '')}`;

  if (own.view && nest.route) fail("is already a view, so it can't also have @Get, @Post or the like. Remove that.");
  if (!view && choice) fail(`is no view, so ${decorator} would have no effect on it. ${fix}`);
  if (!view && own.parameters?.[0]) fail(`is no view, so @${own.parameters[0].kind}() would be empty. ${fix}`);
}

function orderRoute(method: ControllerMethod, handler: DeclaredHandler, own: Declarations): RouteOrder {
  const { nest, view, httpMethod, wiring } = handler;
  const run = routeFunction(method.run, wiring);
  if (view.role === 'placeholder') Reflect.defineMetadata('swagger/apiExcludeEndpoint', { disable: true }, run);
  return {
    key: handler.routeKey,
    httpMethod,
    path: view.path ?? '/',
    defaultStatus: own.view && (view.status ?? 200),
    nest,
    unwrapped: view.unwrapped,
    requestIndex: wiring.nativeIndex,
    run,
    lastGuard: ADMISSION_GUARD,
    lastInterceptor: nest.takesBody ? BODY_INTERCEPTOR : undefined,
    filters: FILTERS,
  };
}
