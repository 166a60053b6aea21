import type { OutgoingHttpHeaders, ServerResponse } from 'node:http';
import type { NativeRequest, NativeResponse } from '../http/native.js';

type HeaderValue = string | number | readonly string[];

export type Serialize = (data: object) => string;

/** The part of Fastify's reply that the library uses. */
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
  /** For a schema with `content`, Fastify returns one function for each media type. */
  getSerializationFunction(status: string): Serialize | Record<string, Serialize> | undefined;
  callNotFound(): void;
  viewAsync?(template: string, data: object): Promise<string>;
}

/**
 * Adapts Fastify's reply to `NativeResponse`. Headers are set on the reply, because the reply's headers overwrite those
 * on Node's response.
 */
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

  /**
   * Merges the values of `Vary` and `Set-Cookie`, which middleware sets on Node's response and plugins on the reply.
   */
  getHeader(name: string): string | number | string[] | undefined {
    const onReply = this.reply.getHeader(name);
    if (onReply === undefined) return undefined;
    const onRaw = this.raw.getHeader(name);
    if (onRaw === undefined || onRaw === onReply || !/^(?:vary|set-cookie)$/i.test(name)) return onReply;
    return [...new Set([onRaw, onReply].flat().map(String))];
  }

  getHeaders(): OutgoingHttpHeaders {
    return this.reply.getHeaders();
  }

  hasHeader(name: string): boolean {
    return this.getHeader(name) !== undefined;
  }

  setHeader(name: string, value: HeaderValue): void {
    // `reply.header` appends to `Set-Cookie` instead of replacing it.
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
    if (typeof content === 'string') {
      // A custom serializer keeps Fastify from adding a charset to `Content-Type`. It removes itself, so that it is not
      // applied to the error if an `onSend` hook throws.
      reply.serializer((text) => {
        reply.serializer(null);
        return text;
      });
    }
    reply.send(content);
  }
}
