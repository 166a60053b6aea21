// This script patches Nest so that one of the library's assumptions about it is false. It then serves protected views,
// and prints the outcome of each request. The first argument names the patch.
import 'reflect-metadata';
import { Controller, Get, Inject, Injectable, Module, Body, Post, SetMetadata } from '@nestjs/common';
import { UseGuards, UseInterceptors } from '@nestjs/common';
import { NestApplication, NestFactory, Reflector, RouterModule } from '@nestjs/core';
import { GuardsConsumer } from '@nestjs/core/guards/guards-consumer.js';
import { ContextCreator } from '@nestjs/core/helpers/context-creator.js';
import { ContextUtils } from '@nestjs/core/helpers/context-utils.js';
import { RouterMethodFactory } from '@nestjs/core/helpers/router-method-factory.js';
import { MiddlewareModule } from '@nestjs/core/middleware/middleware-module.js';
import { PathsExplorer } from '@nestjs/core/router/paths-explorer.js';
import { RouterExplorer } from '@nestjs/core/router/router-explorer.js';
import { RouterResponseController } from '@nestjs/core/router/router-response-controller.js';
import { RoutesResolver } from '@nestjs/core/router/routes-resolver.js';
import { DependenciesScanner } from '@nestjs/core/scanner.js';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { NodeAdapter } from '@nestjs/platform-node';
import * as rest from 'nestjs-rest-framework';
import { of } from 'rxjs';

function wrap(type, name, replace) {
  const original = type.prototype[name];
  if (typeof original !== 'function') throw new Error(`Nest has no ${type.name}.${name} to patch.`);
  type.prototype[name] = function (...parameters) {
    return replace.call(this, (...args) => original.apply(this, args), ...parameters);
  };
}

/**
 * Calls `read` for each class while Nest scans the modules, which is before any provider is instantiated. Returns a
 * function that looks up the result for an instance.
 */
function atScan(read) {
  const seen = new Map();
  wrap(DependenciesScanner, 'reflectDynamicMetadata', function (original, type, ...more) {
    if (type?.prototype && !seen.has(type)) seen.set(type, read(type, this.metadataScanner));
    return original(type, ...more);
  });
  return (instance) => seen.get(instance.constructor);
}

const byMethod = (read) => (type, scanner) =>
  new Map(scanner.getAllMethodNames(type.prototype).map((name) => [name, read(type, name)]));

function enhancers(key, replace) {
  wrap(ContextCreator, 'createContext', function (original, instance, callback, requestedKey, ...more) {
    if (requestedKey !== key) return original(instance, callback, requestedKey, ...more);
    const [onClass, onMethod] = [instance.constructor, callback].map(
      (target) => Reflect.getMetadata(key, target) ?? [],
    );
    return this.createConcreteContext(replace({ instance, callback, onClass, onMethod }), ...more);
  });
}

const GUARDS = '__guards__';
const earlyClassGuards = () => atScan((type) => Reflect.getMetadata(GUARDS, type) ?? []);
const earlyMethodGuards = () => atScan(byMethod((type, name) => Reflect.getMetadata(GUARDS, type.prototype[name])));

const PATCHES = {
  'nothing is patched'() {},
  'routes are read early'() {
    const early = atScan((type, scanner) => new PathsExplorer(scanner).scanForPaths(Object.create(type.prototype)));
    wrap(RouterExplorer, 'applyPathsToRouterProxy', (original, router, _paths, wrapper, ...more) =>
      original(router, early(wrapper.instance), wrapper, ...more),
    );
  },
  'guards are read early'() {
    const [onClass, onMethod] = [earlyClassGuards(), earlyMethodGuards()];
    enhancers(GUARDS, ({ instance, callback }) => [
      ...onClass(instance),
      ...(onMethod(instance).get(callback.name) ?? []),
    ]);
  },
  "a class's guards are read early"() {
    const early = earlyClassGuards();
    enhancers(GUARDS, ({ instance, onMethod }) => [...early(instance), ...onMethod]);
  },
  "a method's guards are read early"() {
    const early = earlyMethodGuards();
    enhancers(GUARDS, ({ instance, callback, onClass }) => [...onClass, ...(early(instance).get(callback.name) ?? [])]);
  },
  'no guard runs': () => enhancers(GUARDS, () => []),
  'guards run in reverse': () => enhancers(GUARDS, ({ onClass, onMethod }) => [...onClass, ...onMethod].reverse()),
  'a guard that throws is ignored'() {
    wrap(GuardsConsumer, 'tryActivate', (original, ...parameters) => original(...parameters).catch(() => true));
  },
  'no interceptor runs': () => enhancers('__interceptors__', () => []),
  'no filter runs': () => enhancers('__exceptionFilters__', () => []),
  'parameters are read early'() {
    const early = atScan(byMethod((type, name) => Reflect.getMetadata('__routeArguments__', type, name)));
    wrap(ContextUtils, 'reflectCallbackMetadata', (_original, instance, name) => early(instance).get(name));
  },
  'only declared parameters are passed'() {
    wrap(ContextUtils, 'reflectCallbackMetadata', (original, instance, name, key) => {
      const { length } = Reflect.getMetadata('design:paramtypes', instance, name) ?? [];
      return Object.fromEntries(
        Object.entries(original(instance, name, key) ?? {}).filter(([, { index }]) => index < length),
      );
    });
  },
  'neither guards nor parameters are read'() {
    enhancers(GUARDS, () => []);
    wrap(ContextUtils, 'reflectCallbackMetadata', () => ({}));
  },
  "only a function's own metadata is read"() {
    const isMethod = (target) =>
      typeof target === 'function' && !Function.prototype.toString.call(target).startsWith('class');
    const { getMetadata, getMetadataKeys } = Reflect;
    Reflect.getMetadata = (key, target, name) =>
      (isMethod(target) ? Reflect.getOwnMetadata : getMetadata)(key, target, name);
    Reflect.getMetadataKeys = (target, name) =>
      (isMethod(target) ? Reflect.getOwnMetadataKeys : getMetadataKeys)(target, name);
  },
  'metadata is not copied to a route': () => wrap(RouterExplorer, 'copyMetadataToCallback', () => {}),
  'routes bypass the adapter'() {
    wrap(RouterMethodFactory, 'get', (original, adapter, method) => original(Object.getPrototypeOf(adapter), method));
  },
  "a route's function is the prototype's"() {
    wrap(PathsExplorer, 'exploreMethodMetadata', (original, _instance, prototype, name) =>
      original(prototype, prototype, name),
    );
  },
  'modules are not configured': () => wrap(MiddlewareModule, 'loadConfiguration', async () => {}),
  'results bypass reply'() {
    wrap(
      RouterResponseController,
      'apply',
      async (_original, result, response) => void (response.raw ?? response).end(JSON.stringify(result)),
    );
  },
  'parsers are not mounted': () => wrap(NestApplication, 'registerParserMiddleware', () => {}),
  'the 404 is not mounted': () => wrap(RoutesResolver, 'registerNotFoundHandler', () => {}),
};

function method(type, name, decorators, parameters = []) {
  const { prototype } = type;
  Reflect.defineMetadata(
    'design:paramtypes',
    parameters.map(() => Object),
    prototype,
    name,
  );
  parameters.forEach((decorator, index) => decorator(prototype, name, index));
  const descriptor = Reflect.decorate(decorators, prototype, name, Object.getOwnPropertyDescriptor(prototype, name));
  Object.defineProperty(prototype, name, descriptor);
}

function defineApp(effects) {
  class Note {}
  rest.CharField()(Note.prototype, 'text');
  class Notes extends rest.Serializer(Note) {}
  class Roles {
    canActivate(context) {
      const role = new Reflector().get('role', context.getHandler());
      return !role || role === context.switchToHttp().getRequest().headers.role;
    }
  }
  class Door {
    constructor(isOpen) {
      this.hasPermission = () => isOpen;
    }
  }
  Reflect.defineMetadata('design:paramtypes', [Object], Door);
  Inject('open')(Door, undefined, 0);
  for (const type of [Roles, Door]) Injectable()(type);
  const Wrap = (_target, _name, { value }) => ({
    value(...parameters) {
      return value.apply(this, parameters);
    },
  });

  const act = (name) => (effects.push(name), { text: 'note', hash: 'secret' });
  const signedIn = rest.UsePermissions(rest.IsAuthenticated);
  const serialized = rest.UseSerializer(Notes);
  const forEditors = [UseGuards(Roles), SetMetadata('role', 'editor')];
  // oxfmt-ignore
  class Classy {
    read() { return act('read'); }
    clean() { return act('clean'); }
    body() { return act('body'); }
    cached() {}
  }
  method(Classy, 'read', [Get(), serialized]);
  method(Classy, 'clean', [Post(), serialized], [rest.CleanedData(Note)]);
  method(Classy, 'body', [Post('body'), serialized], [Body()]);
  method(Classy, 'cached', [Get('cached'), UseInterceptors({ intercept: () => of('cached') })]);
  Reflect.decorate([rest.ApiController('classy'), signedIn], Classy);
  // oxfmt-ignore
  class Functional {
    both() { return act('both'); }
    edit() { return act('edit'); }
    wrapped() { return act('wrapped'); }
  }
  method(Functional, 'both', [rest.ApiView(['GET', 'DELETE']), signedIn, serialized]);
  method(Functional, 'edit', [rest.ApiView(['GET'], 'edit'), serialized, ...forEditors]);
  method(Functional, 'wrapped', [Wrap, rest.ApiView(['GET'], 'wrapped'), serialized, ...forEditors]);
  Controller('functional')(Functional);
  // oxfmt-ignore
  class Twice {
    read() { return act('twice'); }
  }
  method(Twice, 'read', [Get(), rest.UsePermissions(Door), serialized]);
  rest.ApiController()(Twice);

  const doors = Object.entries({ open: true, shut: false, ajar: true }).map(([path, useValue]) => {
    class Wing {}
    Module({ controllers: [Twice], providers: [{ provide: 'open', useValue }] })(Wing);
    return { path, module: Wing };
  });
  const authenticators = [{ authenticate: ({ headers }) => (headers.user ? { user: { id: 1 } } : null) }];
  class App {}
  const imports = [rest.RestFrameworkModule.forRoot({ authenticators }), RouterModule.register(doors)];
  Module({ imports: [...imports, ...doors.map(({ module }) => module)], controllers: [Classy, Functional] })(App);
  return App;
}

const USER = { user: 'ann', 'content-type': 'application/json' };
const FORBIDDEN = [
  ['GET /classy'],
  ['GET /classy/cached'],
  ['GET /functional'],
  ['DELETE /functional'],
  ['OPTIONS /functional'],
  ['GET /functional/edit', USER],
  ['GET /functional/wrapped', USER],
  ['GET /shut', USER],
  ['POST /classy', USER, '{}'],
  ['POST /classy/body', USER, '{'],
];
const ALLOWED = [
  ['GET /classy', USER],
  ['DELETE /functional', USER],
  ['GET /functional/wrapped', { ...USER, role: 'editor' }],
  ['POST /classy', USER, '{"text":"a"}'],
  ['GET /open'],
];

async function serve(adapter) {
  const effects = [];
  const app = await NestFactory.create(defineApp(effects), adapter, { logger: false, abortOnError: false });
  try {
    await app.listen(0, '127.0.0.1');
  } catch (error) {
    return { stopped: error.message };
  }
  const url = await app.getUrl();
  const sendAll = async (requests) => {
    const responses = [];
    for (const [line, headers, body] of requests) {
      const [verb, path] = line.split(' ');
      const response = await fetch(url + path, { method: verb, headers, body });
      responses.push({ line, status: response.status, text: await response.text(), ran: effects.splice(0) });
    }
    return responses;
  };
  // The forbidden requests are sent twice, because a route behaves differently after it has served a request.
  const forbidden = await sendAll(FORBIDDEN);
  const allowed = await sendAll(ALLOWED);
  return { forbidden: [...forbidden, ...(await sendAll(FORBIDDEN))], allowed };
}

PATCHES[process.argv[2]]();
console.log(
  JSON.stringify([
    await serve(new ExpressAdapter()),
    await serve(new NodeAdapter()),
    await serve(new FastifyAdapter()),
  ]),
);
process.exit();
