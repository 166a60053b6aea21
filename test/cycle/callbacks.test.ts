import type { Readable } from 'node:stream';
import { Controller } from '@nestjs/common';
import type { NestExpressApplication } from '@nestjs/platform-express';
import express from 'express';
import {
  ApiException,
  ApiView,
  CharField,
  MethodField,
  RestRequest,
  Serializer,
  UseForms,
  UseParsers,
  UseRenderers,
  UseSerializer,
} from 'nestjs-rest-framework';
import { expect, test } from 'vitest';
import { formData, onEachAdapter, start } from '../support/app.js';

const fail = (): never => {
  throw new Error('Broken.');
};

class Named {
  @CharField() name!: string;
}

class Late {
  @MethodField() value!: unknown;

  async getValue() {
    return fail();
  }
}

const listenerThatThrows = (event: string) => ({
  mediaTypes: ['text/plain'],
  parse: (stream: Readable) => new Promise(() => stream.on(event, fail).resume()),
});

@Controller()
class Views {
  @ApiView(['GET', 'POST'], 'echo') async echo(request: RestRequest) {
    return { query: [...request.queryParams], data: await request.data() };
  }
  @ApiView(['GET', 'POST'], 'clean') @UseForms({ GET: Named, POST: Named }) clean(request: RestRequest) {
    return request.method === 'GET' ? request.cleanedParams() : request.cleanedData();
  }
  @ApiView(['POST'], 'data') @UseParsers(listenerThatThrows('data')) data(request: RestRequest) {
    return request.data();
  }
  @ApiView(['POST'], 'end') @UseParsers(listenerThatThrows('end')) end(request: RestRequest) {
    return request.data();
  }
  @ApiView(['POST'], 'renderer')
  @UseRenderers({ mediaType: 'text/plain', format: 'txt', render: async () => fail() })
  renderer() {
    return 'text';
  }
  @ApiView(['POST'], 'method') @UseSerializer(Serializer(Late)) method() {
    return {};
  }
  @ApiView(['POST'], 'circular') circular() {
    const body: Record<string, unknown> = {};
    body.self = body;
    throw new ApiException(body, { status: 400 });
  }
}

// An unhandled exception or rejection would end a real server. In these tests it fails the run.
onEachAdapter('errors in callbacks on %s', (adapter) => {
  test.each([`a[${']a'.repeat(5000)}`, `a${']a'.repeat(100)}`, `a${'[]'.repeat(100)}`, `a${'.a[b]c'.repeat(34)}`])(
    "the depth limit counts a key's segments the way that the parser splits them, case %#",
    async (key) => {
      const { call } = await start({ adapter, controllers: [Views] });
      for (const response of [
        await call('POST /echo', { form: `${key}=1` }),
        await call('POST /echo', { multipart: formData([[key, '1']]) }),
        await call(`GET /echo?${key}=1`),
      ]) {
        expect(response).toMatchObject({
          status: 400,
          body: { detail: expect.stringContaining('depth limit is 100') },
        });
      }
    },
  );

  test("the depth limit also applies in the browsable API and after the app's own parser", async () => {
    const configure = (app: NestExpressApplication) => app.use(express.urlencoded({ extended: false }));
    const { call } = await start({ adapter, controllers: [Views], configure });
    const pair = `a[${']a'.repeat(5000)}=1`;
    for (const response of [await call('POST /clean', { form: pair }), await call(`GET /clean.api?${pair}`)]) {
      expect(response).toMatchObject({ status: 400, text: expect.stringContaining('depth limit is 100') });
    }
  });

  test.each([{}, { browserForms: true }, { bodyParser: false }])(
    'an exception while a body is being read fails only that request, with %o',
    async ({ browserForms, bodyParser }: { browserForms?: boolean; bodyParser?: boolean }) => {
      const { call } = await start({
        adapter,
        controllers: [Views],
        options: { browserForms, limits: { depth: Infinity, weight: Infinity } },
        appOptions: { bodyParser },
      });
      expect((await call('POST /echo', { form: `a${'[a]'.repeat(50_000)}=1` })).status).toBe(500);
      expect((await call('POST /echo', { form: 'a=1' })).body.data).toEqual({ a: '1' });
    },
  );

  test.each(['data', 'end', 'renderer', 'method', 'circular'])('an exception at /%s is a 500', async (path) => {
    const { call } = await start({ adapter, controllers: [Views] });
    expect((await call(`POST /${path}`, { type: 'text/plain', body: 'x' })).status).toBe(500);
  });

  test("an error that can't be rendered is a 500, even if the exception handler rejects", async () => {
    const exceptionHandler = (exception: Error) => Promise.reject(exception);
    const { call } = await start({ adapter, controllers: [Views], options: { exceptionHandler } });
    expect((await call('POST /circular')).status).toBe(500);
  });
});
