import { readdirSync, writeFileSync } from 'node:fs';
import { request as httpRequest } from 'node:http';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { setTimeout } from 'node:timers/promises';
import { brotliCompressSync, deflateSync, gzipSync } from 'node:zlib';
import { Controller } from '@nestjs/common';
import fc from 'fast-check';
import {
  ApiView,
  BrowsableAPIRenderer,
  CharField,
  CSVRenderer,
  FormParser,
  IntegerField,
  JSONParser,
  JSONPRenderer,
  JSONRenderer,
  ListField,
  MultiPartParser,
  NotFound,
  ParseError,
  PlainTextRenderer,
  RestRequest,
  RestResponse,
  StaticHTMLRenderer,
  TemplateHTMLRenderer,
  TemplateXHTMLRenderer,
  UseParsers,
  UseRenderers,
  XMLParser,
  XMLRenderer,
  YAMLParser,
  YAMLRenderer,
  type Limits,
} from 'nestjs-rest-framework';
import { expect, onTestFinished, test, vi } from 'vitest';
import { formData, NODE_OR_EXPRESS, onEachAdapter, start } from '../support/app.js';
import { IS_CI } from '../support/ci.js';
import { scratchFolder } from '../support/sample.js';

class Thing {
  @CharField() name!: string;
  @ListField({ child: IntegerField() }) sizes!: number[];
}

@Controller()
class Bodies {
  @ApiView(['POST'], 'echo') echo(request: RestRequest) {
    return request.data();
  }
  @ApiView(['POST'], 'clean') clean(request: RestRequest) {
    return request.cleanedData(Thing);
  }
  @ApiView(['POST'], 'ignore') ignore() {}
  @ApiView(['POST'], 'bytes') async bytes(request: RestRequest) {
    return (await buffer(request.stream)).length;
  }
  @ApiView(['POST'], 'files') async files(request: RestRequest) {
    const files = Object.entries(await request.files()).flatMap(([field, uploads]) =>
      uploads.map((upload) => ({ field, upload })),
    );
    const described = files.map(async ({ field, upload }) => [
      field,
      upload.name,
      (await buffer(upload.stream())).length,
    ]);
    return { files: await Promise.all(described), onDisk: readdirSync(process.env.TMPDIR!).length };
  }
  @ApiView(['POST'], 'binary')
  @UseParsers({ mediaTypes: ['image/*'], parse: (stream) => buffer(stream) })
  @UseRenderers({
    mediaType: 'image/png',
    format: 'png',
    render: (data) => (Buffer.isBuffer(data) ? data.reverse() : Buffer.from('error')),
  })
  binary(request: RestRequest) {
    return request.data();
  }
}

const parsers = [JSONParser, FormParser, MultiPartParser, XMLParser, YAMLParser];
const MULTIPART = 'multipart/form-data; boundary=b';
const part = (disposition: string, content: string, more = '') =>
  `--b\r\nContent-Disposition: form-data; ${disposition}\r\n${more}\r\n${content}\r\n`;

function temporaryFolder() {
  const folder = scratchFolder();
  vi.stubEnv('TMPDIR', folder.path);
  onTestFinished(() => {
    vi.unstubAllEnvs();
    folder.remove();
  });
  return { ...folder, count: () => readdirSync(folder.path).length };
}

/** Sends the start of a request body, and never ends it. */
function sendUnfinished(url: string, type: string, start: string) {
  const outgoing = httpRequest(url, { method: 'POST', headers: { 'content-type': type }, agent: false }).on(
    'error',
    () => {},
  );
  const outcome = new Promise<string>((resolve) =>
    outgoing.on('response', async (response) => resolve(`${response.statusCode} ${String(await buffer(response))}`)),
  );
  outgoing.write(start);
  onTestFinished(() => void outgoing.destroy());
  return { outgoing, outcome };
}

onEachAdapter('bodies on %s', (adapter) => {
  const serve = (limits?: Partial<Limits>) => start({ adapter, controllers: [Bodies], options: { parsers, limits } });

  test.each([
    ['gzip', gzipSync],
    ['deflate', deflateSync],
    ['br', brotliCompressSync],
  ] as const)('%s is decompressed, and the limit applies to the result', async (encoding, pack) => {
    const { call } = await serve({ bodyBytes: 1000 });
    for (const type of ['application/json', 'application/yaml']) {
      const send = (body: Buffer) =>
        call('POST /echo', { type, body, headers: { 'content-encoding': encoding, 'transfer-encoding': 'chunked' } });
      expect((await send(pack('["é"]'))).body).toEqual(['é']);
      expect((await send(pack(' '.repeat(100_000)))).status).toBe(413);
      expect((await send(pack('["é"]').subarray(0, -3))).body).toEqual({
        detail: `The body is not valid ${encoding} data.`,
      });
    }
    expect((await call('POST /echo', { json: {}, headers: { 'content-encoding': 'lzw' } })).status).toBe(415);
  });

  test("a body above Nest's 100 kB limit is read, and one above bodyBytes is rejected only if the view reads it", async () => {
    const { call } = await serve();
    expect((await call('POST /echo', { json: 'x'.repeat(2_000_000) })).body).toHaveLength(2_000_000);
    expect((await call('POST /ignore', { json: 'x'.repeat(3_000_000) })).status).toBe(200);
    expect((await call('POST /echo', { json: 'x'.repeat(3_000_000) })).body.detail).toContain(
      'bodyBytes limit is 2621440 bytes',
    );
  });

  test.each([
    ['413 .*bodyBytes', 'application/json', ' '.repeat(2000)],
    ['413 .*bodyBytes', 'application/x-www-form-urlencoded', 'a'.repeat(2000)],
    ['413 .*bodyBytes', 'application/xml', ' '.repeat(2000)],
    ['413 .*bodyBytes', MULTIPART, part('name="a"', 'x'.repeat(2000))],
    ['413 .*uploadBytes', MULTIPART, part('name="a"; filename="a"', 'x'.repeat(5500))],
    ['400 .*files limit', MULTIPART, part('name="a"; filename="a"', 'x').repeat(4)],
    ['400 .*formFields', MULTIPART, part('name="a"', 'x').repeat(5)],
  ])('responds with %s before a %s body ends', async (pattern, type, start) => {
    const { url } = await serve({ bodyBytes: 1000, uploadBytes: 5000, files: 2, formFields: 3 });
    expect(await sendUnfinished(`${url}/echo`, type, start).outcome).toMatch(new RegExp(`^${pattern}`));
  });

  test('the limits on depth, fields and errors apply in every format', async () => {
    const { call } = await serve({ depth: 3, formFields: 2, errors: 2 });
    const nested = (levels: number) => [
      { type: 'application/json', body: `${'{"a":'.repeat(levels)}1${'}'.repeat(levels)}` },
      { type: 'application/yaml', body: `${'{a: '.repeat(levels)}1${'}'.repeat(levels)}` },
      { type: 'application/xml', body: `${'<a>'.repeat(levels + 1)}1${'</a>'.repeat(levels + 1)}` },
      { form: `a${'.a'.repeat(levels - 1)}=1` },
    ];
    for (const sent of nested(3)) expect((await call('POST /echo', sent)).status).toBe(200);
    for (const sent of nested(4)) expect((await call('POST /echo', sent)).body.detail).toContain('depth limit is 3');
    expect((await call('POST /echo', { form: 'a&a&a' })).body.detail).toContain('formFields limit is 2');
    expect(
      Object.keys((await call('POST /clean', { json: { name: 'a', sizes: ['a', 'b', 'c'] } })).body.sizes),
    ).toEqual(['0', '1']);
  });

  test('multipart parts keep their file names and text, and an empty file input is ignored', async () => {
    temporaryFolder();
    const { call } = await serve();
    const send = (path: string, parts: string, encoding?: 'latin1') =>
      call(`POST /${path}`, { type: MULTIPART, body: Buffer.from(`${parts}--b--`, encoding) });
    const files = [
      'filename="menú.txt"',
      'filename="C:\\docs\\a%22b.txt"',
      'filename="../../x"',
      "filename=x; filename*=UTF-8''%E2%82%AC.txt",
    ];
    const { body } = await send(
      'files',
      files.map((name) => part(`name=f; ${name}`, 'x')).join('') + part('name="g"; filename=""', ''),
    );
    expect(body.files.map(([, name]: string[]) => name)).toEqual(['menú.txt', 'a"b.txt', 'x', '€.txt']);
    expect(
      (await send('echo', part('name="a"', 'é', 'Content-Type: text/plain; charset=iso-8859-1\r\n'), 'latin1')).body,
    ).toEqual({ a: 'é' });
    expect((await send('echo', part('name="a"', 'é'), 'latin1')).body.detail).toMatch(/field "a" is not valid UTF-8/);
    expect((await call('POST /echo', { type: MULTIPART, body: part('name="a"', 'x') })).body.detail).toMatch(
      /closing boundary/,
    );
  });

  test('a large file is written to disk, and is deleted after the response, an error or a dropped connection', async () => {
    const { count } = temporaryFolder();
    const { call, url } = await serve({ files: 2 });
    const large = new File([Buffer.alloc(3_000_000, '\r\n-')], 'large.bin');
    expect(
      (
        await call('POST /files', {
          multipart: formData([
            ['f', large],
            ['g', new File(['x'], 's')],
          ]),
        })
      ).body,
    ).toEqual({
      files: [
        ['f', 'large.bin', 3_000_000],
        ['g', 's', 1],
      ],
      onDisk: 1,
    });
    await expect.poll(count).toBe(0);

    expect(
      (
        await call('POST /files', {
          multipart: formData([
            ['f', large],
            ['f', large],
            ['f', large],
          ]),
        })
      ).status,
    ).toBe(400);
    await expect.poll(count).toBe(0);

    const { outgoing } = sendUnfinished(
      `${url}/files`,
      MULTIPART,
      part('name="f"; filename="f"', 'x'.repeat(1_000_000)),
    );
    await expect.poll(count, { timeout: 5000 }).toBe(1);
    outgoing.destroy();
    await expect.poll(count, { timeout: 5000 }).toBe(0);
  });

  test.each([
    ['/files', MULTIPART],
    ['/bytes', 'video/mp4'],
    ['/binary', 'image/gif'],
  ])('a body that is cut off on its way to %s raises a ParseError', async (path, type) => {
    const errors: unknown[] = [];
    const exceptionHandler = (error: unknown) => (errors.push(error), new RestResponse());
    const { url } = await start({ adapter, controllers: [Bodies], options: { parsers, exceptionHandler } });
    const { outgoing } = sendUnfinished(url + path, type, part('name="f"; filename="f"', 'x'));
    await setTimeout(100);
    outgoing.destroy();
    await expect.poll(() => errors, { timeout: 5000 }).toEqual([expect.any(ParseError)]);
  });

  test('request.stream yields the raw bytes, and custom parsers and renderers can be binary', async () => {
    const { call } = await serve({ uploadBytes: 4_000_000 });
    expect((await call('POST /bytes', { type: 'video/mp4', body: Buffer.alloc(3_000_000) })).body).toBe(3_000_000);
    expect((await call('POST /bytes', { type: 'video/mp4', body: Buffer.alloc(5_000_000) })).status).toBe(413);
    expect([
      (await call('POST /bytes', { type: 'application/json', body: '{' })).body,
      (await call('POST /bytes')).body,
    ]).toEqual([1, 0]);
    expect(await call('POST /binary', { type: 'image/gif', body: Buffer.from([0, 255]) })).toMatchObject({
      type: 'image/png',
      bytes: Buffer.from([255, 0]),
    });
  });

  test('the HTML, text and JSONP renderers render both data and errors', async () => {
    const folder = temporaryFolder();
    writeFileSync(join(folder.path, 'greeting.ejs'), '<p><%= name %></p>');
    @Controller()
    class Pages {
      @ApiView(['GET'], 'template')
      @UseRenderers(TemplateHTMLRenderer, TemplateXHTMLRenderer, PlainTextRenderer, JSONPRenderer)
      template({ queryParams }: RestRequest) {
        if (queryParams.has('fail')) throw new NotFound('No <b>.');
        return new RestResponse({ name: '<b>' }, { template: 'greeting.ejs' });
      }
      @ApiView(['GET'], 'static') @UseRenderers(StaticHTMLRenderer) static({ queryParams }: RestRequest) {
        if (queryParams.has('fail')) throw new NotFound('No <b>.');
        return '<b>page</b>';
      }
    }
    const engine =
      adapter !== 'express'
        ? { engine: { ejs: (await import('ejs' as string)).default }, templates: folder.path }
        : 'ejs';
    const { call } = await start({
      adapter,
      controllers: [Pages],
      configure: (app) =>
        (adapter === 'fastify' ? app : app.setBaseViewsDir(folder.path)).setViewEngine(engine as string),
    });

    expect(await call('GET /template')).toMatchObject({ type: 'text/html', text: '<p>&lt;b&gt;</p>' });
    expect(await call('GET /template.xhtml')).toMatchObject({
      type: 'application/xhtml+xml',
      text: '<p>&lt;b&gt;</p>',
    });
    expect((await call('GET /static')).text).toBe('<b>page</b>');
    expect((await call('GET /template.jsonp?callback=app.done')).text).toBe('/**/app.done({"name":"\\u003cb>"});');
    expect(await call('GET /template.jsonp?callback=alert(1)')).toMatchObject({
      status: 400,
      text: expect.not.stringContaining('alert'),
    });
    expect((await call('GET /template.txt?fail')).text).toBe('detail: No <b>.');
    for (const path of ['template', 'template.xhtml', 'static']) {
      expect(await call(`GET /${path}?fail`)).toMatchObject({
        status: 404,
        text: expect.stringContaining('No &lt;b&gt;.'),
      });
    }
  });
});

test('thousands of corrupted bodies get only 2xx and 4xx responses', async () => {
  const renderers = [JSONRenderer, XMLRenderer, YAMLRenderer, CSVRenderer, PlainTextRenderer, BrowsableAPIRenderer];
  const { call } = await start({
    adapter: NODE_OR_EXPRESS,
    controllers: [Bodies],
    options: { parsers, renderers, browserForms: true },
  });
  const originals = [
    ['application/json', '{"name": "é\\u00e9", "sizes": [1, 2.0e0], "x": {"y": [null, true]}}'],
    [
      'application/xml',
      '<?xml version="1.0" encoding="utf-8"?><r><name>é&amp;</name><sizes><list-item>1</list-item></sizes><x a="b"/></r>',
    ],
    ['application/yaml', 'name: &a "é"\nsizes:\n  - 1\n  - 0x2\nx: {y: *a, ? z : !!str 1}\nt: |\n  text\n'],
    ['application/x-www-form-urlencoded', 'name=%C3%A9&sizes[0]=1&sizes[]=2&x.y[z]=1&_method=PO'],
    [
      MULTIPART,
      `${part('name="name"', 'é')}${part('name="sizes"', '1')}${part('name="f"; filename="f"', 'x')}--b--\r\n`,
    ],
  ] as const;
  const insertion = fc.oneof(
    fc.uint8Array({ maxLength: 3 }),
    fc
      .constantFrom(...Array.from('<>&"[]{}:*!%-\n\r\0#|?,\\'), '__proto__', '\ufeff', '')
      .map((text) => Buffer.from(text)),
  );
  const edits = fc.array(fc.tuple(fc.nat(220), fc.nat(4), insertion), { minLength: 1, maxLength: 3 });
  const sends = fc.sample(
    fc.tuple(
      fc.constantFrom(...originals),
      edits,
      fc.constantFrom('echo', 'clean'),
      fc.constantFrom('json', 'xml', 'yaml', 'csv', 'txt', 'api'),
    ),
    { seed: 7, numRuns: IS_CI ? 10_000 : 2000 },
  );

  const seen = new Set<number>();
  while (sends.length > 0) {
    const batch = sends.splice(0, 20).map(async ([[type, text], changes, path, format]) => {
      const body = changes.reduce(
        (bytes, [at, cut, added]) =>
          Buffer.concat([bytes.subarray(0, at % bytes.length), added, bytes.subarray((at % bytes.length) + cut)]),
        Buffer.from(text),
      );
      const { status } = await call(`POST /${path}.${format}`, { type, body });
      expect(status, `${path}.${format} ${JSON.stringify(body.toString('latin1'))}`).toBeOneOf([200, 400, 415]);
      seen.add(status);
    });
    await Promise.all(batch);
  }
  expect([...seen]).toEqual(expect.arrayContaining([200, 400]));
}, 180_000);
