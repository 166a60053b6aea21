import { types } from 'node:util';
import { StreamableFile } from '@nestjs/common';

/** Whether a handler's result is a body as it stands: bytes, a file, a stream or a web `Response`. */
export function isBytes(data: unknown): boolean {
  if (typeof data !== 'object' || data === null) return false;
  if (data instanceof StreamableFile || ArrayBuffer.isView(data) || Symbol.asyncIterator in data) return true;
  return isWebResponse(data) || (Symbol.toStringTag in data && types.isAnyArrayBuffer(data));
}

/** By its tag, as Nest tells, since a `fetch` library has a class of its own. */
export function isWebResponse(value: unknown): boolean {
  return (value as { [Symbol.toStringTag]?: string } | undefined)?.[Symbol.toStringTag] === 'Response';
}
