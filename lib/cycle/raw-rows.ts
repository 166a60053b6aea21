/** Safeguards against sending a raw row: an ORM entity that no serializer has filtered, with all of its columns. */

import { Logger } from '@nestjs/common';
import type { Endpoint } from '../endpoints/endpoint.js';
import { SerializerOutput } from '../serializers/serializer-output.js';

/**
 * How many values are searched for a raw row. This covers the start of any envelope, and costs little next to
 * rendering.
 */
const MAX_VALUES_SEARCHED = 200;
const warned = new WeakSet<Endpoint>();

/** Logs a warning if `data` contains a raw row. Each of a viewset's routes warns only once. */
export function warnAboutRawRows(endpoint: Endpoint, data: unknown): void {
  const { serializer, handler } = endpoint;
  if (!serializer || warned.has(endpoint)) return;
  const queue = [data];
  for (const value of queue) {
    if (typeof value !== 'object' || value === null || SerializerOutput.has(value) || ArrayBuffer.isView(value)) {
      continue;
    }
    const model = serializer.modelNameOf(value);
    if (model === undefined) {
      const children: unknown[] = Array.isArray(value) ? value.slice(0, 3) : Object.values(value);
      queue.push(...children.slice(0, MAX_VALUES_SEARCHED - queue.length));
      continue;
    }
    warned.add(endpoint);
    return new Logger('RestFrameworkModule').warn(
      `${handler.controller.name}.${handler.key} sends ${model} rows with every column, hidden ones too. Add @UseSerializer to the route, or return serializer.serialize(rows).`,
    );
  }
}

/**
 * Throws if `value`, which a handler returned next to a page's results, is a row of a model that the route has no
 * serializer for.
 */
export function rejectRawRow({ serializer, handler }: Endpoint, value: object): void {
  const model = serializer?.modelNameOf(value);
  if (model === undefined) return;
  throw new Error(
    `${handler.controller.name}.${handler.key} would send a ${model} row beside its results, with every column. Pass that row through its own serializer's serialize(row) first.`,
  );
}
