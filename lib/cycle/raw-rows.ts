import { Logger } from '@nestjs/common';
import type { Endpoint } from '../endpoints/endpoint.js';
import { Produced } from '../serializers/produced.js';

// Enough for the start of any envelope, and cheap beside rendering it.
const MAX_LOOKS = 200;
const warned = new WeakSet<Endpoint>();

/** Says once for each of a viewset's routes that it sends rows with all their columns. */
export function warnOfRawRows(endpoint: Endpoint, data: unknown): void {
  const { serializer, handler } = endpoint;
  if (!serializer || warned.has(endpoint)) return;
  const waiting = [data];
  for (const value of waiting) {
    if (typeof value !== 'object' || value === null || Produced.has(value) || ArrayBuffer.isView(value)) continue;
    const model = serializer.modelNameOf(value);
    if (model === undefined) {
      const inner: unknown[] = Array.isArray(value) ? value.slice(0, 3) : Object.values(value);
      waiting.push(...inner.slice(0, MAX_LOOKS - waiting.length));
      continue;
    }
    warned.add(endpoint);
    return new Logger('RestFrameworkModule').warn(
      `${handler.controller.name}.${handler.key} sends ${model} rows with every column, hidden ones too. Add @UseSerializer to the route, or return serializer.serialize(rows).`,
    );
  }
}

/** Throws if an object beside a page's results is a row of another model, which the route has no serializer for. */
export function refuseRawRow({ serializer, handler }: Endpoint, value: object): void {
  const model = serializer?.modelNameOf(value);
  if (model === undefined) return;
  throw new Error(
    `${handler.controller.name}.${handler.key} would send a ${model} row beside its results, with every column. Pass that row through its own serializer's serialize(row) first.`,
  );
}
