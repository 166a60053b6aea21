import { hasExtensions, internalsOf, propertyOf, type Client } from './client.js';
import type { SchemaMetadata } from '../schema/schema-metadata.js';

const enabled = new WeakSet<object>();

/**
 * Declares that nothing extends, wraps or overrides this client's queries. Serializers may then write many rows with
 * one statement and count in the database, which an extension would not see. Call it before the app starts.
 */
export function enableBatching<PrismaClient extends object>(client: PrismaClient): PrismaClient {
  enabled.add(client);
  return client;
}

/** Whether the app has enabled batching. Throws if it has done so for a client that is visibly extended. */
export function allowsBatching(client: Client, { models }: SchemaMetadata): boolean {
  if (!enabled.has(client)) return false;
  const original = internalsOf(client)._originalClient ?? client;
  // Prisma's proxy supplies the models, so a model on the object behind it is one that the app has put there.
  const isOverridden = Object.keys(models).some((name) => propertyOf(name) in original);
  if (isOverridden || hasExtensions(client)) throw extendedClientError();
  return true;
}

export function extendedClientError(): Error {
  return new Error(
    'Batching is enabled for a Prisma client that is extended, and a batch would skip its extensions. Remove the call to enableBatching().',
  );
}
