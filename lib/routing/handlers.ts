import type { Type } from '@nestjs/common';
import { Wiring } from '../cycle/route-binding.js';
import type { Handler, ViewParameter } from '../endpoints/endpoint.js';
import { capitalise, toWords } from '../forms/core/description.js';
import { RestRequest } from '../http/request.js';
import type { ControllerMethod, NestRoute } from '../platform/controller-methods.js';
import type { Choices, ViewDeclaration } from '../views/declarations.js';
import type { Declared } from '../views/inheritance.js';

/** A view's handler, with what its endpoint is built from. */
export interface DeclaredHandler extends Handler {
  readonly view: ViewDeclaration;
  readonly choices: Choices;
  readonly resource: Choices['serializer'];
  readonly formatSuffixes: boolean | undefined;
  readonly wiring: Wiring;
}

export function viewHandler(
  method: ControllerMethod,
  httpMethod: string,
  view: ViewDeclaration,
  nest: NestRoute,
  own: Declared,
  onClass: Declared,
): DeclaredHandler {
  const { controller, key } = method;
  const { parameters = [] } = own;
  const serializer = view.serializers?.[httpMethod];
  const choices = { ...onClass.choices, ...(serializer && { serializer }), ...own.choices };
  const isFunctionView = view.unwrapped !== undefined;
  return {
    controller,
    key,
    routeKey: httpMethod === view.methods[0] ? key : `${key} ${httpMethod}`,
    httpMethod,
    isView: true,
    name: view.name ?? nameOf(controller, isFunctionView ? [key] : wordsOf(view.path)),
    description: view.description,
    role: view.role,
    viewset: view.viewset && { ...view.viewset, isChosen: serializer !== undefined },
    pagination: view.pagination,
    isFunctionView,
    isShared: view.methods.length > 1,
    servesResource: choices.serializer !== undefined || view.role !== undefined,
    isCsrfExempt: choices.isCsrfExempt,
    parameters,
    nest,
    view,
    choices,
    resource: onClass.resource,
    formatSuffixes: view.formatSuffixes ?? onClass.formatSuffixes,
    wiring: wiringOf(method, nest, parameters, [...onClass.guards, ...own.guards]),
  };
}

export function plainHandler({ controller, key }: ControllerMethod, nest: NestRoute): Handler {
  const name = nameOf(controller, wordsOf(nest.route?.path));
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

function wiringOf({ run }: ControllerMethod, nest: NestRoute, own: readonly ViewParameter[], guards: object[]): Wiring {
  const taken = [...Object.values(nest.parameters), ...own].map(({ index }) => index);
  const typed = nest.types.flatMap((type, index) => (type === RestRequest ? [index] : []));
  const nativeIndex = Math.max(1, nest.types.length, run.length, ...taken.map((index) => index + 1));
  return new Wiring(new Set(guards), nativeIndex, taken.includes(0) ? typed : [0, ...typed]);
}

function wordsOf(path: string | string[] = ''): string[] {
  const segments = [path].flat()[0]?.split('/').filter(Boolean) ?? [];
  return segments.flatMap((segment, index) =>
    /[:*]/.test(segment) ? (index === segments.length - 1 ? ['detail'] : []) : [segment],
  );
}

function nameOf(controller: Type, more: readonly string[]): string {
  const words = [controller.name.replace(/(?<=.)Controller$/, ''), ...more].flatMap(toWords).map(capitalise);
  return [...new Set(words)].join(' ');
}
