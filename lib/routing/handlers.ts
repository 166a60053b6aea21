import type { Type } from '@nestjs/common';
import { RouteBinding } from '../cycle/route-binding.js';
import type { Handler, ViewParameter } from '../endpoints/endpoint.js';
import { capitalise, toWords } from '../forms/core/description.js';
import { RestRequest } from '../http/request.js';
import type { ControllerMethod, NestRoute } from '../platform/controller-methods.js';
import type { Choices, Declarations, ViewDeclaration } from '../views/declarations.js';
import type { ResolvedDeclarations } from '../views/inheritance.js';

/** A view's `Handler`, together with the declarations that its `Endpoint` is built from. */
export interface DeclaredHandler extends Handler {
  readonly view: ViewDeclaration;
  readonly choices: Choices;
  readonly resource: Choices['serializer'];
  readonly planParent: Declarations['planParent'];
  readonly formatSuffixes: boolean | undefined;
  readonly binding: RouteBinding;
}

/** Combines the declarations on a method and on its class into the handler for one HTTP method. */
export function viewHandler(
  method: ControllerMethod,
  httpMethod: string,
  view: ViewDeclaration,
  nest: NestRoute,
  onMethod: ResolvedDeclarations,
  onClass: ResolvedDeclarations,
): DeclaredHandler {
  const { controller, key } = method;
  const { parameters = [] } = onMethod;
  const serializer = view.serializers?.[httpMethod];
  const choices = { ...onClass.choices, ...(serializer && { serializer }), ...onMethod.choices };
  const isFunctionView = view.unwrapped !== undefined;
  return {
    controller,
    key,
    routeKey: httpMethod === view.methods[0] ? key : `${key} ${httpMethod}`,
    httpMethod,
    isView: true,
    name: view.name ?? nameOf(controller, isFunctionView ? [key] : pathWordsOf(view.path)),
    description: view.description,
    role: view.role,
    viewset: view.viewset && { ...view.viewset, hasActionSerializer: serializer !== undefined },
    pagination: view.pagination,
    isFunctionView,
    servesSeveralMethods: view.methods.length > 1,
    servesResource: choices.serializer !== undefined || view.role !== undefined,
    isCsrfExempt: choices.isCsrfExempt,
    parameters,
    nest,
    view,
    choices,
    resource: onClass.resource,
    planParent: onClass.planParent,
    formatSuffixes: view.formatSuffixes ?? onClass.formatSuffixes,
    binding: routeBindingOf(method, nest, parameters, [...onClass.guards, ...onMethod.guards]),
  };
}

/** Describes a plain Nest route, in case it uses `NegotiationInterceptor`. */
export function plainHandler({ controller, key }: ControllerMethod, nest: NestRoute): Handler {
  const name = nameOf(controller, pathWordsOf(nest.route?.path));
  return {
    controller,
    key,
    routeKey: key,
    httpMethod: nest.route?.method ?? '',
    isView: false,
    name,
    parameters: [],
    nest,
  };
}

/** The `RestRequest` goes to each parameter of that type, and to the first parameter if that has no decorator. */
function routeBindingOf(
  { run }: ControllerMethod,
  nest: NestRoute,
  viewParameters: readonly ViewParameter[],
  guards: object[],
): RouteBinding {
  const decoratedIndexes = [...Object.values(nest.parameters), ...viewParameters].map(({ index }) => index);
  const typedIndexes = nest.types.flatMap((type, index) => (type === RestRequest ? [index] : []));
  const nativeIndex = Math.max(1, nest.types.length, run.length, ...decoratedIndexes.map((index) => index + 1));
  const requestIndexes = decoratedIndexes.includes(0) ? typedIndexes : [0, ...typedIndexes];
  return new RouteBinding(new Set(guards), nativeIndex, requestIndexes);
}

/** Returns the words that a path adds to a view's name: its static segments, and "detail" if it ends in a parameter. */
function pathWordsOf(path: string | string[] = ''): string[] {
  const segments = [path].flat()[0]?.split('/').filter(Boolean) ?? [];
  return segments.flatMap((segment, index) => {
    if (!/[:*]/.test(segment)) return [segment];
    return index === segments.length - 1 ? ['detail'] : [];
  });
}

/** Builds a view's default name, such as "Snippets Detail", for OPTIONS and the browsable API. */
function nameOf(controller: Type, extraWords: readonly string[]): string {
  const words = [controller.name.replace(/(?<=.)Controller$/, ''), ...extraWords].flatMap(toWords).map(capitalise);
  return [...new Set(words)].join(' ');
}
