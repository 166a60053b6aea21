import { request as httpRequest, type IncomingHttpHeaders } from 'node:http';
import type { ModuleMetadata, NestApplicationOptions } from '@nestjs/common';
import { ExpressAdapter, type NestExpressApplication } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { Test, type TestingModuleBuilder } from '@nestjs/testing';
import { RestFrameworkModule, type RestFrameworkOptions } from 'nestjs-rest-framework';
import { onTestFinished } from 'vitest';

// There is none for Nest 11.
export const platformNode = await import('@nestjs/platform-node').catch(() => undefined);
export const IS_NEST_12 = platformNode !== undefined;
export const ADAPTERS: ('express' | 'node' | 'fastify')[] = IS_NEST_12
  ? ['express', 'node', 'fastify']
  : ['express', 'fastify'];

/** For cases that each start a process or drive a browser. CI has the time for them all, and `npm test` takes the first. */
export const slowCases = <T>(cases: T[]) => (process.env.CI ? cases : cases.slice(0, 1));

export function createAdapter(name: string | undefined, options?: object) {
  if (name === 'fastify') return new FastifyAdapter(options);
  return name === 'node' && platformNode ? new platformNode.NodeAdapter(options) : new ExpressAdapter();
}
/** Each adapter has its own. */
export async function fileInterceptorOf(adapter: string, field: string) {
  const from = `@nestjs/platform-${adapter === 'fastify' ? 'fastify/multipart' : adapter}`;
  return (await import(from)).FileInterceptor(field);
}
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
  body: any;
}

export type Client = (line: string, sent?: TestRequest) => Promise<TestResponse>;

/** `call('POST /things/', { json })`. It sends the path and the headers exactly as given. */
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
  adapter?: (typeof ADAPTERS)[number];
  /** Null leaves the module out. */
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

/** Starts an app on a free port. The caller closes it. */
export async function launch(setup: Setup): Promise<RunningApp> {
  const { adapter, adapterOptions, options, appOptions, override, configure, imports = [], ...metadata } = setup;
  const framework = options === null ? [] : [RestFrameworkModule.forRoot(options)];
  const builder = Test.createTestingModule({ ...metadata, imports: [...framework, ...imports] });
  override?.(builder);
  const app = (await builder.compile()).createNestApplication<NestExpressApplication>(
    createAdapter(adapter, adapterOptions),
    { logger: false, forceCloseConnections: true, ...appOptions },
  );
  // Nest 11.1's Fastify adapter has no `use` until then.
  if (configure && adapter === 'fastify' && !IS_NEST_12) await app.getHttpAdapter().init?.();
  await configure?.(app);
  await app.listen(0, '127.0.0.1');
  const url = await app.getUrl();
  return { app, url, call: clientFor(url) };
}

/** Starts an app for the current test. */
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
