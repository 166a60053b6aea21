import { Controller, Delete, Get, Global, Inject, Injectable, Module, Param, Post, Scope } from '@nestjs/common';
import { UseGuards, type Provider, type Type } from '@nestjs/common';
import { RouterModule } from '@nestjs/core';
import { Test } from '@nestjs/testing';
import {
  AllowAny,
  ApiController,
  ApiView,
  CharField,
  CleanedData,
  IsAuthenticated,
  RestRequest,
  Serializer,
  UsePermissions,
  UserRateThrottle,
  UseSerializer,
  UseThrottles,
} from 'nestjs-rest-framework';
import { actAs, buildRequest } from 'nestjs-rest-framework/testing';
import { describe, expect, test } from 'vitest';
import { IS_NEST_12, onEachAdapter, start, type Setup } from '../support/app.js';

class NameForm {
  @CharField() name!: string;
}

function copy(to: Type, from: Type, names = Object.getOwnPropertyNames(from.prototype)) {
  for (const name of names) {
    Object.defineProperty(to.prototype, name, Object.getOwnPropertyDescriptor(from.prototype, name)!);
  }
}

onEachAdapter('on %s', (adapter) => {
  describe('a method that is copied to a controller', () => {
    const mixin = () => {
      class Mixin {
        @Delete(':id') @UsePermissions(IsAuthenticated) remove(@Param('id') id: string) {
          return { id };
        }
        @ApiView(['GET', 'POST'], 'name')
        @UsePermissions(IsAuthenticated)
        @UseSerializer(Serializer(NameForm))
        name(@CleanedData() form: NameForm) {
          return Object.assign(form, { hidden: true });
        }
      }
      return Mixin;
    };

    test.for<[string, string[] | undefined]>([
      ['with all of its prototype', undefined],
      ['alone', ['remove', 'name']],
    ])('%s keeps its policies and its parameters', async ([, names], { skip }) => {
      skip(!names && !IS_NEST_12, "Nest 11 mistakes a copied constructor for the controller's class.");
      @ApiController('things')
      class Things {}
      copy(Things, mixin(), names);
      const { app, call } = await start({ adapter, controllers: [Things] });
      const headers = actAs(app, { id: 1, username: 'ann' });
      expect((await call('DELETE /things/4')).status).toBe(403);
      expect((await call('POST /things/name', { json: { name: 'a' } })).status).toBe(403);
      expect((await call('DELETE /things/4', { headers })).body).toEqual({ id: '4' });
      expect((await call('POST /things/name', { headers, json: { name: ' a ' } })).body).toEqual({ name: 'a' });
      expect((await call('POST /things/name', { headers, json: {} })).body).toHaveProperty('name');
    });

    test('keeps its permissions when the controller adds others', async () => {
      @ApiController()
      class Things {}
      copy(Things, mixin(), ['remove']);
      UsePermissions(AllowAny)(
        Things.prototype,
        'remove',
        Object.getOwnPropertyDescriptor(Things.prototype, 'remove')!,
      );
      expect((await (await start({ adapter, controllers: [Things] })).call('DELETE /4')).status).toBe(403);
    });

    test('throws at startup if it is not a view there', async () => {
      @Controller()
      class Plain {}
      copy(Plain, mixin(), ['remove']);
      await expect(start({ adapter, controllers: [Plain] })).rejects.toThrow(/Plain\.remove is not a view/);
      await expect(start({ adapter, controllers: [Plain], options: null })).rejects.toThrow(/need RestFrameworkModule/);
    });
  });

  test("a class's policies are copied with its guard metadata", async () => {
    @UsePermissions(IsAuthenticated)
    class Closed {}
    @ApiController()
    @UsePermissions(AllowAny)
    class Things {
      @Get() read() {}
    }
    UseGuards(...Reflect.getMetadata('__guards__', Closed))(Things);
    expect((await (await start({ adapter, controllers: [Things] })).call('GET /')).status).toBe(403);
  });

  test('a policy that is added after the routes were registered makes requests fail with a 500', async () => {
    @ApiController()
    class Late {
      @Get() read() {}
    }
    const { call } = await start({
      adapter,
      controllers: [Late],
      configure: () => UsePermissions(IsAuthenticated)(Late),
    });
    expect((await call('GET /')).status).toBe(500);
  });

  describe('a policy is resolved', () => {
    @Injectable()
    class Door {
      constructor(@Inject('open') private readonly isOpen: boolean) {}
      hasPermission() {
        return this.isOpen;
      }
    }
    @Injectable()
    class Shut {
      hasPermission() {
        return false;
      }
    }
    const open = (useValue: boolean): Provider => ({ provide: 'open', useValue });
    const moduleOf = (metadata: Parameters<typeof Module>[0]) => {
      @Module(metadata)
      class Feature {}
      return Feature;
    };
    const viewOf = (decorator: ClassDecorator, scope?: Scope) => {
      @ApiController({ scope })
      @decorator
      class Things {
        @Get() read() {}
      }
      return Things;
    };
    const statusOf = async (setup: Setup) => (await (await start({ adapter, ...setup })).call('GET /')).status;
    const behind = (policy: any, ...providers: Provider[]) =>
      moduleOf({ controllers: [viewOf(UsePermissions(policy))], providers });

    test.each([
      [Scope.DEFAULT, []],
      [Scope.DEFAULT, [Door]],
      [Scope.REQUEST, []],
    ])('for each module that declares the controller (case %#)', async (scope, listed) => {
      const controllers = [viewOf(UsePermissions(Door), scope)];
      const routes = Object.entries({ staff: false, public: true, more: false }).map(([path, isOpen]) => ({
        path,
        module: moduleOf({ controllers, providers: [open(isOpen), ...listed] }),
      }));
      const { call } = await start({
        adapter,
        imports: [...routes.map(({ module }) => module), RouterModule.register(routes)],
      });
      const responses = await Promise.all(
        ['GET /staff', 'GET /public.json', 'GET /more', 'PUT /staff', 'PUT /public'].map((line) => call(line)),
      );
      expect(responses.map(({ status }) => status)).toEqual([403, 200, 403, 403, 405]);
    });

    test('without using the provider of an unrelated module', async () => {
      const unrelated = () => moduleOf({ providers: [Door, open(true)] });
      expect(await statusOf({ imports: [behind(Door, open(false)), unrelated()] })).toBe(403);
      expect(await statusOf({ imports: [unrelated(), behind(Door, open(false))] })).toBe(403);
      const lenient = moduleOf({ providers: [{ provide: Shut, useClass: AllowAny }] });
      expect(await statusOf({ imports: [behind(Shut), lenient] })).toBe(403);
      const controllers = [viewOf(() => {})];
      expect(
        await statusOf({
          imports: [unrelated()],
          controllers,
          providers: [open(false)],
          options: { permissions: [Door] },
        }),
      ).toBe(403);
    });

    test("to the provider that the controller's module imports", async () => {
      const doors = moduleOf({ providers: [Door, open(true)], exports: [Door] });
      const shared = moduleOf({ imports: [doors], exports: [doors] });
      const controllers = [viewOf(UsePermissions(Door))];
      expect(await statusOf({ imports: [shared], controllers, providers: [open(false)] })).toBe(200);
    });

    test('to an unrelated provider with the same dependencies, so that a test can override it', async () => {
      const values = moduleOf({ providers: [open(false)], exports: ['open'] });
      Global()(values);
      for (const policy of [Door, Shut]) {
        for (const other of [moduleOf({ providers: [policy] }), { module: moduleOf({}), providers: [policy] }]) {
          const override: Setup['override'] = (builder) => builder.overrideProvider(policy).useClass(AllowAny);
          expect(await statusOf({ imports: [values, other, behind(policy)], override })).toBe(200);
        }
      }
    });

    test('to the only existing provider, if it cannot be instantiated', async () => {
      expect(await statusOf({ imports: [behind(Door), moduleOf({ providers: [Door, open(true)] })] })).toBe(200);
      const rated = moduleOf({
        providers: [{ provide: UserRateThrottle, useValue: new UserRateThrottle({ rate: '0/s' }) }],
      });
      expect(await statusOf({ imports: [rated], controllers: [viewOf(UseThrottles(UserRateThrottle))] })).toBe(429);
    });

    test('never by guessing: several candidates throw at startup', async () => {
      const others = [true, false].map((isOpen) => moduleOf({ providers: [Door, open(isOpen)] }));
      await expect(statusOf({ imports: [behind(Door), ...others] })).rejects.toThrow(
        /each provide a different instance\. Export the right one/,
      );
    });
  });
});

test("a view's method can be called directly in a unit test, with or without the module", async () => {
  @ApiController()
  @UsePermissions(IsAuthenticated)
  class Things {
    @Post() create(@CleanedData() form: NameForm) {
      return form;
    }
    @Get() read(request: RestRequest) {
      return request.method;
    }
  }
  const alone = await (await Test.createTestingModule({ controllers: [Things] }).compile()).init();
  const { app, call } = await start({ controllers: [Things] });
  expect((await call('POST /')).status).toBe(403);
  for (const things of [alone.get(Things), app.get(Things), new Things()]) {
    expect([things.create({ name: ' a ' }), things.read(buildRequest())]).toEqual([{ name: ' a ' }, 'GET']);
  }
});
