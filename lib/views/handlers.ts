import { IncomingMessage } from 'node:http';
import type { Type } from '@nestjs/common';
import { capitalise, toWords } from '../forms/description.js';
import { declaredFields } from '../forms/field.js';
import { RestRequest } from '../http/request.js';
import {
  methodsOf,
  readNestRoute,
  type ControllerMethod,
  type Method,
  type NestRoute,
} from '../platform/controller-methods.js';
import { recordOwner } from '../platform/route-conditions.js';
import { writeRoutes, type RouteOrder } from '../platform/route-writer.js';
import { bodyInterceptor } from './body.interceptor.js';
import { admissionGuard, dispatch, identityGuard } from './cycle.js';
import {
  declaredOnClass,
  declaredOnMethod,
  declaredOnMethods,
  type Declarations,
  type ViewDeclaration,
} from './declarations.js';
import { optionsFilter } from './options.js';
import { ViewExceptionFilter } from './view-exception.filter.js';
import { ViewRequest } from './view-request.js';
import type { Handler } from './view.js';

const HANDLER = Symbol('view handler');
const prepared = new WeakMap<Type, Handler[]>();

/** The handler behind a generated function, or behind the route that Nest made of one. */
export function handlerOf(route: Function): Handler | undefined {
  return Reflect.getMetadata(HANDLER, route) as Handler | undefined;
}

/** Gives each of a controller's views one Nest route for each of its HTTP methods. */
export function prepareController(controller: Type<object>): Handler[] {
  const known = prepared.get(controller);
  if (known) return known;

  const onClass = declaredOnClass(controller);
  const routes: [ControllerMethod, RouteOrder[]][] = [];
  const inheritedRoutes: typeof routes = [];
  for (const [method, own] of declaredOnMethods(methodsOf(controller))) {
    const nest = readNestRoute(method, own.view?.unwrapped);
    const view =
      own.view ?? (onClass.isApiController && nest.route ? { ...nest.route, methods: [nest.route.method] } : undefined);
    checkDeclarations(method, nest, own, onClass, view);
    if (view) {
      const orders = view.methods.map((httpMethod) =>
        orderRoute(method, createHandler(method, httpMethod, view, nest, own, onClass), own),
      );
      // A viewset's `:pk` goes last, so that it hides none of the subclass's own paths.
      (view.role ? inheritedRoutes : routes).push([method, orders]);
    } else if (nest.route) {
      recordOwner(method.run, controller);
      routes.push([method, []]);
    }
  }

  const all = [...routes, ...inheritedRoutes];
  const handlers = all.flatMap(([, orders]) => orders.flatMap(({ run }) => handlerOf(run) ?? []));
  if (handlers.length > 0 || hasBaseViews(controller)) writeRoutes(controller, all, identityGuard);
  prepared.set(controller, handlers);
  return handlers;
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
  const isFormOfFields = (type: unknown): type is Function =>
    typeof type === 'function' && declaredFields((type.prototype as object | undefined) ?? null).size > 0;
  const fix = 'Add @ApiView in place of its route decorator, or make the class an @ApiController.';
  const [choice] = Object.keys({ ...own.choices, ...(nest.route && onClass.choices) });

  if (own.view && nest.route) fail("is already a view, so it can't also have @Get, @Post or the like. Remove that.");
  if (!view && choice) fail(`is no view, so ${decoratorOf(choice)} would have no effect on it. ${fix}`);
  if (!view && own.parameters?.[0]) fail(`is no view, so @${own.parameters[0].kind}() would be empty. ${fix}`);
  if (isFormOfFields(nest.bodyType)) {
    fail(`has @Body() on ${nest.bodyType.name}, which would not be cleaned. Write @CleanedData().`);
  }
  if (isFormOfFields(nest.queryType)) {
    fail(`has @Query() on ${nest.queryType.name}, which would not be cleaned. Write @CleanedParams().`);
  }
}

function decoratorOf(choice: string): string {
  return choice === 'isCsrfExempt' ? '@CsrfExempt' : `@Use${titleOf([choice])}`;
}

function titleOf(names: readonly string[]): string {
  const words = names.flatMap(toWords).map(capitalise);
  return [...new Set(words)].join(' ');
}

function createHandler(
  { controller, key }: ControllerMethod,
  httpMethod: string,
  view: ViewDeclaration,
  nest: NestRoute,
  own: Declarations,
  onClass: Declarations,
): Handler {
  const { parameters = [] } = own;
  const segments = [view.path ?? ''].flat()[0]?.split('/').filter(Boolean) ?? [];
  const pathWords = segments.flatMap((segment, index) =>
    /[:*]/.test(segment) ? (index === segments.length - 1 ? ['detail'] : []) : [segment],
  );
  const isFirstTaken = [...Object.values(nest.parameters), ...parameters].some(({ index }) => index === 0);
  const isFunctionView = own.view && !view.role;
  return {
    controller,
    key,
    httpMethod,
    name:
      view.name ?? titleOf([controller.name.replace(/(?<=.)Controller$/, ''), ...(isFunctionView ? [key] : pathWords)]),
    view,
    choices: { ...onClass.choices, ...own.choices },
    resource: onClass.resource,
    parameters,
    requestIndexes: [
      ...(isFirstTaken ? [] : [0]),
      ...nest.types.flatMap((type, index) => (type === RestRequest ? [index] : [])),
    ],
    nest,
  };
}

function orderRoute(method: ControllerMethod, handler: Handler, own: Declarations): RouteOrder {
  const { nest, view, httpMethod } = handler;
  const indexes = [...Object.values(nest.parameters), ...handler.parameters].map(({ index }) => index + 1);
  const requestIndex = Math.max(1, nest.types.length, method.run.length, ...indexes);

  const run: Method = function (...parameters) {
    const native = parameters[requestIndex];
    // Called by the app's own code, as `super.create(…)` or from a test, the method is itself.
    if (!(native instanceof IncomingMessage)) return method.run.apply(this, parameters);
    parameters.pop();
    return dispatch(ViewRequest.require(native), parameters, () => method.run.apply(this, parameters));
  };
  Reflect.defineMetadata(HANDLER, handler, run);
  if (view.role === 'placeholder') Reflect.defineMetadata('swagger/apiExcludeEndpoint', { disable: true }, run);

  return {
    httpMethod,
    path: view.path ?? '/',
    defaultStatus: own.view && (view.status ?? 200),
    nest,
    unwrapped: view.unwrapped,
    requestIndex,
    run,
    lastGuard: admissionGuard,
    lastInterceptor: nest.takesBody ? bodyInterceptor : undefined,
    filters: { first: optionsFilter, last: ViewExceptionFilter },
  };
}
