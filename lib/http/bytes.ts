import { types } from 'node:util';
import { StreamableFile } from '@nestjs/common';

/**
 * Whether a handler's result is a finished body that needs no renderer: bytes, a file, a stream or a web `Response`.
 */
export function isBytes(data: unknown): boolean {
  if (typeof data !== 'object' || data === null) return false;
  if (data instanceof StreamableFile || ArrayBuffer.isView(data) || Symbol.asyncIterator in data) return true;
  return isWebResponse(data) || (Symbol.toStringTag in data && types.isAnyArrayBuffer(data));
}

/**
 * Whether a value is a web `Response`. Like Nest, this checks `Symbol.toStringTag` instead of using `instanceof`,
 * because a `fetch` library may have its own `Response` class.
 */
export function isWebResponse(value: unknown): boolean {
  return (value as { [Symbol.toStringTag]?: string } | undefined)?.[Symbol.toStringTag] === 'Response';
}
