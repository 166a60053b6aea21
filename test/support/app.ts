import { request as httpRequest, type IncomingHttpHeaders } from 'node:http';
import { createRequire } from 'node:module';
import type { ModuleMetadata, NestApplicationOptions } from '@nestjs/common';
import { ExpressAdapter, type NestExpressApplication } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { Test, type TestingModuleBuilder } from '@nestjs/testing';
import { RestFrameworkModule, type RestFrameworkOptions } from 'nestjs-rest-framework';
import { describe, onTestFinished } from 'vitest';

const { version: nestVersion } = createRequire(import.meta.url)('@nestjs/core/package.json');
/** Whether the installed Nest is version 12 or later. `scripts/check-lowest.mjs` runs the tests on Nest 11. */
export const IS_NEST_12 = Number.parseInt(nestVersion, 10) >= 12;

export const ADAPTERS = ['express', 'node', 'fastify'] as const;
export type AdapterName = (typeof ADAPTERS)[number];

/** The node adapter first appeared in Nest 12. */
export const lacksAdapter = (name: AdapterName) => name === 'node' && !IS_NEST_12;

/** The fuzz tests run on the node adapter, and on Express where Nest has no node adapter. */
export const NODE_OR_EXPRESS: AdapterName = IS_NEST_12 ? 'node' : 'express';

const platformNode = IS_NEST_12 ? await import('@nestjs/platform-node') : undefined;

/** Defines one suite for each HTTP adapter, whose name replaces `%s` in the title. Nest 11 skips the node adapter's. */
export function onEachAdapter(title: string, define: (adapter: AdapterName) => void) {
  for (const adapter of ADAPTERS) describe.skipIf(lacksAdapter(adapter)).each([adapter])(title, define);
}

export function createAdapter(name: AdapterName = 'express', options?: object) {
  if (name === 'express') return new ExpressAdapter();
  if (name === 'fastify') return new FastifyAdapter(options);
  if (!platformNode) throw new Error(`Nest ${nestVersion} has no node adapter. Skip this test with lacksAdapter().`);
  return new platformNode.NodeAdapter(options);
}

/** Nest 11 has no `FileInterceptor` for Fastify. */
export const lacksFileInterceptor = (adapter: AdapterName) => adapter === 'fastify' && !IS_NEST_12;

/** Returns a `FileInterceptor` from the HTTP adapter's own package. */
export async function fileInterceptorOf(adapter: AdapterName, field: string) {
  const from = `@nestjs/platform-${adapter === 'fastify' ? 'fastify/multipart' : adapter}`;
  return (await import(from)).FileInterceptor(field);
}

/** The Accept header that a browser sends. */
export const BROWSER = { accept: 'text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8' };

export interface TestRequest {
  headers?: Record<string, string>;
  json?: unknown;
  form?: string | Record<string, string>;
  multipart?: FormData;
  body?: string | Buffer;
  type?: string;
}

export interface TestResponse {
  status: number;
  headers: IncomingHttpHeaders;
  type: string | undefined;
  bytes: Buffer;
  text: string;
  /** The parsed body, or undefined if the response is not JSON. */
  body: any;
}

export type Client = (line: string, sent?: TestRequest) => Promise<TestResponse>;

/**
 * Returns a client for the server at `url`, which is used as in `call('POST /things/', { json })`. The client sends the
 * path and the headers exactly as given.
 */
export function clientFor(url: string): Client {
  const { hostname, port } = new URL(url);
  return async (line, sent = {}) => {
    const [method, path] = line.split(' ');
    let { body, type } = sent;
    if ('json' in sent) [body, type] = [JSON.stringify(sent.json), type ?? 'application/json'];
    if (sent.form !== undefined) {
      body = typeof sent.form === 'string' ? sent.form : new URLSearchParams(sent.form).toString();
      type ??= 'application/x-www-form-urlencoded';
    }
    if (sent.multipart) {
      const encoded = new Response(sent.multipart);
      [body, type] = [Buffer.from(await encoded.arrayBuffer()), encoded.headers.get('content-type')!];
    }
    const headers: Record<string, string> = { ...(type && { 'content-type': type }), ...sent.headers };
    if (body !== undefined && !headers['transfer-encoding']) {
      headers['content-length'] = String(Buffer.byteLength(body));
    }

    return new Promise((resolve, reject) => {
      const outgoing = httpRequest({ hostname, port, method, path, headers }, (response) => {
        const chunks: Buffer[] = [];
        response.on('data', (chunk) => chunks.push(chunk)).on('error', reject);
        response.on('end', () => {
          const bytes = Buffer.concat(chunks);
          const text = bytes.toString();
          const mediaType = response.headers['content-type']?.split(';')[0];
          const json =
            text && mediaType?.endsWith('json') && !response.headers['content-encoding'] ? JSON.parse(text) : undefined;
          resolve({
            status: response.statusCode!,
            headers: response.headers,
            type: mediaType,
            bytes,
            text,
            body: json,
          });
        });
      });
      outgoing.on('error', reject).end(body);
    });
  };
}

export interface Setup extends ModuleMetadata {
  adapter?: AdapterName;
  /** The options of RestFrameworkModule. With null, the module is not imported. */
  options?: RestFrameworkOptions | null;
  adapterOptions?: object;
  appOptions?: NestApplicationOptions;
  override?: (builder: TestingModuleBuilder) => unknown;
  configure?: (app: NestExpressApplication) => unknown;
}

export interface RunningApp {
  app: NestExpressApplication;
  url: string;
  call: Client;
}

/** Starts an app on a free port. The caller must close the app. */
export async function launch(setup: Setup): Promise<RunningApp> {
  const { adapter, adapterOptions, options, appOptions, override, configure, imports = [], ...metadata } = setup;
  const framework = options === null ? [] : [RestFrameworkModule.forRoot(options)];
  const builder = Test.createTestingModule({ ...metadata, imports: [...framework, ...imports] });
  override?.(builder);
  const app = (await builder.compile()).createNestApplication<NestExpressApplication>(
    createAdapter(adapter, adapterOptions),
    { logger: false, forceCloseConnections: true, ...appOptions },
  );
  // Nest 11.1's Fastify adapter has no `use` method until it has been initialized.
  if (configure && adapter === 'fastify' && !IS_NEST_12) await app.getHttpAdapter().init?.();
  await configure?.(app);
  await app.listen(0, '127.0.0.1');
  const url = await app.getUrl();
  return { app, url, call: clientFor(url) };
}

/** Starts an app, and closes it when the current test ends. */
export async function start(setup: Setup): Promise<RunningApp> {
  const running = await launch(setup);
  onTestFinished(() => running.app.close());
  return running;
}

export function formData(entries: [string, string | File][]): FormData {
  const data = new FormData();
  for (const [name, value] of entries) data.append(name, value);
  return data;
}
