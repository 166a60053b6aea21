import type { IncomingMessage } from 'node:http';
import { finished, Transform, type Readable } from 'node:stream';
import { createBrotliDecompress, createGunzip, createInflate } from 'node:zlib';
import { HttpException } from '@nestjs/common';
import { ParseError, UnsupportedMediaType } from '../http/exceptions.js';
import { Chunks } from './chunks.js';

const DECOMPRESSORS = new Map<string, () => Transform>([
  ['gzip', createGunzip],
  ['x-gzip', createGunzip],
  ['deflate', createInflate],
  ['br', createBrotliDecompress],
]);

/** The maximum size of a body, and a factory for the error that is thrown when a body exceeds it. */
export interface ByteLimit {
  readonly bytes: number;
  failure(): Error;
}

/** Creates the error for a client that disconnected before it had sent the whole body. */
export function connectionClosedError(): ParseError {
  return new ParseError('The connection closed before the body was complete.');
}

/** Normalizes the `Content-Encoding` list by dropping empty items and `identity`. An empty list is `identity`. */
function encodingOf({ headers: { 'content-encoding': header } }: IncomingMessage): string {
  if (header === undefined) return 'identity';
  const codings = header.toLowerCase().match(/[^\s,]+/g) ?? [];
  return codings.filter((coding) => coding !== 'identity').join(', ') || 'identity';
}

/**
 * Creates the 415 for an unsupported `Content-Encoding`. Its `Accept-Encoding` header lets a client distinguish it from
 * the 415 for an unsupported media type.
 */
export function unsupportedEncoding(request: IncomingMessage): UnsupportedMediaType {
  const encoding = encodingOf(request);
  const failure = new UnsupportedMediaType(encoding, `Unsupported content encoding "${encoding}" in request.`);
  return Object.assign(failure, { headers: { 'Accept-Encoding': 'gzip, deflate, br' } });
}

/** Converts an error from a `payload` stream. As in Fastify, it becomes a 400 unless it has its own status. */
function toPayloadError(error: Error & { statusCode?: unknown }): Error {
  if (error instanceof HttpException) return error;
  const { statusCode, message } = error;
  if (typeof statusCode === 'number' && statusCode >= 400) return new HttpException(message, statusCode);
  return new ParseError('The request body could not be decoded.');
}

/**
 * Opens the request body as a stream that is decompressed and fails once it exceeds `limit`. Destroying the stream
 * leaves the connection open, so that a response can still be sent.
 *
 * `payload` is a stream that the app has derived from the request, such as in a Fastify `preParsing` hook. It is read
 * in place of the request, and the app is responsible for decompressing it.
 *
 * Throws if the encoding is unsupported or if `Content-Length` already exceeds the limit.
 */
export function openBody(request: IncomingMessage, payload: Readable | undefined, limit: ByteLimit): Readable {
  const encoding = payload ? 'identity' : encodingOf(request);
  const decompressor = DECOMPRESSORS.get(encoding)?.();
  if (!decompressor && encoding !== 'identity') throw unsupportedEncoding(request);
  if (Number(request.headers['content-length']) > limit.bytes) throw limit.failure();

  let size = 0;
  const body = new Transform({
    transform(chunk: Buffer, _encoding, done) {
      size += chunk.length;
      done(size > limit.bytes ? limit.failure() : null, chunk);
    },
  });
  // The stream's consumer receives errors too. This listener keeps an error from crashing the process when the stream
  // has no consumer.
  body.on('error', () => {});
  body.once('close', () => {
    request.unpipe().resume();
    decompressor?.destroy();
  });
  if (payload) finished(payload, { writable: false }, (error) => error && body.destroy(toPayloadError(error)));
  finished(request, (error) => error && body.destroy(connectionClosedError()));
  decompressor?.on('error', () => body.destroy(new ParseError(`The body is not valid ${encoding} data.`)));
  return (decompressor ? request.pipe(decompressor) : (payload ?? request)).pipe(body);
}

/**
 * Reads the whole body and passes it, or the error, to `done`, which must not throw. The function takes a callback
 * because nearly every write request runs it, and a promise would slow them all down.
 */
export function readBody(
  request: IncomingMessage,
  payload: Readable | undefined,
  limit: ByteLimit,
  done: (result: Chunks | Error) => void,
): void {
  // Node never delivers more bytes than `Content-Length` declares, so the bytes of an uncompressed body whose declared
  // length is within the limit need not be counted.
  const canReadDirectly =
    !payload && encodingOf(request) === 'identity' && Number(request.headers['content-length']) <= limit.bytes;
  let source: Readable;
  try {
    source = canReadDirectly ? request : openBody(request, payload, limit);
  } catch (error) {
    return done(error as Error);
  }
  if (!payload && request.destroyed) return done(connectionClosedError());
  const chunks = new Chunks();
  const onData = (chunk: Buffer): void => chunks.add(chunk);
  const onEnd = (error?: Error): void => {
    // The request object outlives the response, so its listeners would keep the chunks and the callback in memory.
    source.off('data', onData).off('end', onEnd).off('error', onEnd);
    if (!error) done(chunks);
    else done(canReadDirectly ? connectionClosedError() : error);
  };
  source.on('data', onData).on('end', onEnd).on('error', onEnd).resume();
}
