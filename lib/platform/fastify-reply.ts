import type { OutgoingHttpHeaders, ServerResponse } from 'node:http';
import type { NativeRequest, NativeResponse } from '../http/native.js';

type HeaderValue = string | number | readonly string[];

export type Serialize = (data: object) => string;

/** What is used of Fastify's reply. */
export interface Reply {
  readonly raw: ServerResponse;
  readonly request: NativeRequest;
  readonly sent: boolean;
  readonly locals?: Record<string, unknown>;
  getHeader(name: string): string | number | string[] | undefined;
  getHeaders(): OutgoingHttpHeaders;
  header(name: string, value: HeaderValue): unknown;
  removeHeader(name: string): unknown;
  send(payload?: unknown): unknown;
  serializer(serialize: ((payload: string) => string) | null): unknown;
  /** A schema that has `content` gives a function for each media type. */
  getSerializationFunction(status: string): Serialize | Record<string, Serialize> | undefined;
  callNotFound(): void;
  viewAsync?(template: string, data: object): Promise<string>;
}

/** A reply, as the cycle sees any response. Its headers replace those of Node's own, so they are kept on it. */
export class ReplyResponse implements NativeResponse {
  constructor(readonly reply: Reply) {}

  get raw(): ServerResponse {
    return this.reply.raw;
  }

  get locals(): Record<string, unknown> | undefined {
    return this.reply.locals;
  }

  get statusCode(): number {
    return this.raw.statusCode;
  }

  set statusCode(status: number) {
    this.raw.statusCode = status;
  }

  get headersSent(): boolean {
    return this.reply.sent || this.raw.headersSent;
  }

  /** Middleware sets these two on Node's response and plugins on the reply, and both must survive. */
  getHeader(name: string): string | number | string[] | undefined {
    const own = this.reply.getHeader(name);
    const raw = own === undefined ? undefined : this.raw.getHeader(name);
    return raw === undefined || raw === own || !/^(?:vary|set-cookie)$/i.test(name)
      ? own
      : [...new Set([raw, own ?? []].flat().map(String))];
  }

  getHeaders(): OutgoingHttpHeaders {
    return this.reply.getHeaders();
  }

  hasHeader(name: string): boolean {
    return this.getHeader(name) !== undefined;
  }

  setHeader(name: string, value: HeaderValue): void {
    if (/^set-cookie$/i.test(name)) this.removeHeader(name);
    this.reply.header(name, value);
  }

  appendHeader(name: string, value: string | readonly string[]): void {
    this.setHeader(name, [this.getHeader(name) ?? [], value].flat().map(String));
  }

  removeHeader(name: string): void {
    this.reply.removeHeader(name);
    this.raw.removeHeader(name);
  }

  send(content: string | Uint8Array): void {
    const { reply } = this;
    const cookies = this.raw.hasHeader('set-cookie') ? this.getHeader('set-cookie') : undefined;
    if (cookies !== undefined) this.setHeader('set-cookie', cookies);
    // With a serializer, it adds no charset to the Content-Type. An error in an `onSend` hook must find none.
    if (typeof content === 'string') reply.serializer((text) => (reply.serializer(null), text));
    reply.send(content);
  }
}
