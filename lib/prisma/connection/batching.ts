import { hasExtensions, internalsOf, delegateNameOf, type Client } from './client.js';
import type { SchemaMetadata } from '../schema/schema-metadata.js';

/** The clients that the app has passed to `enableBatching`. */
const batchingClients = new WeakSet<object>();

/**
 * Lets serializers write many rows with one statement, and count rows in the database. Those queries would bypass a
 * client extension, so enable batching only if no code extends, wraps or overrides this client's queries. Call this
 * function before the app starts. It returns the same client.
 *
 * @example
 * ```ts
 * ﻿@﻿Injectable()
 * class PrismaService extends PrismaClient {
 *   constructor() {
 *     super({ adapter: new PrismaLibSql({ url: 'file:blog.sqlite' }) });
 *     enableBatching(this);
 *   }
 * }
 * ```
 */
export function enableBatching<PrismaClient extends object>(client: PrismaClient): PrismaClient {
  batchingClients.add(client);
  return client;
}

/**
 * Returns whether the app has enabled batching for this client. Throws if batching is enabled and the client has
 * extensions or an overridden model property.
 */
export function allowsBatching(client: Client, { models }: SchemaMetadata): boolean {
  if (!batchingClients.has(client)) return false;
  const originalClient = internalsOf(client)._originalClient ?? client;
  // Prisma provides model properties such as `client.post` through a proxy. If the object behind the proxy has such a
  // property, the app has overridden it.
  const hasOverriddenModel = Object.keys(models).some((name) => delegateNameOf(name) in originalClient);
  if (hasOverriddenModel || hasExtensions(client)) throw extendedClientError();
  return true;
}

/** Creates the error for a client that has batching enabled although it is extended. */
export function extendedClientError(): Error {
  return new Error(
    'Batching is enabled for a Prisma client that is extended, and a batch would skip its extensions. Remove the call to enableBatching().',
  );
}
