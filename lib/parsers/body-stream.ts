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

/** The most that may be read, and the error for reading more. */
export interface ByteLimit {
  readonly bytes: number;
  failure(): Error;
}

export function interrupted(): ParseError {
  return new ParseError('The connection closed before the body was complete.');
}

/** The header is a list, in which `identity` and an empty item stand for nothing. */
function encodingOf({ headers: { 'content-encoding': header } }: IncomingMessage): string {
  if (header === undefined) return 'identity';
  const codings = header.toLowerCase().match(/[^\s,]+/g) ?? [];
  return codings.filter((coding) => coding !== 'identity').join(', ') || 'identity';
}

/** By `Accept-Encoding`, a client tells this 415 from one that is about the media type. */
export function unsupportedEncoding(request: IncomingMessage): UnsupportedMediaType {
  const encoding = encodingOf(request);
  const failure = new UnsupportedMediaType(encoding, `Unsupported content encoding "${encoding}" in request.`);
  return Object.assign(failure, { headers: { 'Accept-Encoding': 'gzip, deflate, br' } });
}

/** As in Fastify, the failure of a hook's stream is a 400 unless its error has a status of its own. */
function payloadFailure(error: Error & { statusCode?: unknown }): Error {
  if (error instanceof HttpException) return error;
  const { statusCode, message } = error;
  if (typeof statusCode === 'number' && statusCode >= 400) return new HttpException(message, statusCode);
  return new ParseError('The request body could not be decoded.');
}

/**
 * The body, unpacked and limited. Destroying the stream leaves the connection open for the answer. A `payload` is a
 * stream that the app has made from the request, and has unpacked itself.
 */
export function openBody(request: IncomingMessage, payload: Readable | undefined, limit: ByteLimit): Readable {
  const encoding = payload ? 'identity' : encodingOf(request);
  const decompressor = DECOMPRESSORS.get(encoding)?.();
  if (!decompressor && encoding !== 'identity') throw unsupportedEncoding(request);
  if (Number(request.headers['content-length']) > limit.bytes) throw limit.failure();

  let size = 0;
  const body = new Transform({
    transform: (chunk: Buffer, _, done) => done((size += chunk.length) > limit.bytes ? limit.failure() : null, chunk),
  });
  // The reader gets the error too; this keeps one that nobody waits for from ending the process.
  body.on('error', () => {});
  body.once('close', () => {
    request.unpipe().resume();
    decompressor?.destroy();
  });
  if (payload) finished(payload, { writable: false }, (error) => error && body.destroy(payloadFailure(error)));
  finished(request, (error) => error && body.destroy(interrupted()));
  decompressor?.on('error', () => body.destroy(new ParseError(`The body is not valid ${encoding} data.`)));
  return (decompressor ? request.pipe(decompressor) : (payload ?? request)).pipe(body);
}

/** Reads the whole body. It takes a callback, which must not throw, because nearly every write passes through here. */
export function readBody(
  request: IncomingMessage,
  payload: Readable | undefined,
  limit: ByteLimit,
  done: (result: Chunks | Error) => void,
): void {
  // Node holds a body to its Content-Length, so one that is declared small enough needs no counting.
  const isSafe =
    !payload && encodingOf(request) === 'identity' && Number(request.headers['content-length']) <= limit.bytes;
  let source: Readable;
  try {
    source = isSafe ? request : openBody(request, payload, limit);
  } catch (error) {
    return done(error as Error);
  }
  if (!payload && request.destroyed) return done(interrupted());
  const chunks = new Chunks();
  const onData = (chunk: Buffer): void => chunks.add(chunk);
  const onEnd = (error?: Error): void => {
    // The request outlives its answer, and would keep all that these refer to.
    source.off('data', onData).off('end', onEnd).off('error', onEnd);
    done(error ? (isSafe ? interrupted() : error) : chunks);
  };
  source.on('data', onData).on('end', onEnd).on('error', onEnd).resume();
}
