import type { Reply, Serialize } from './fastify-reply.js';

const JSON_TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.e+-]*/gi;

/**
 * Filters `data` through the route's response schema. Fastify applies a schema only while it writes JSON, but a view
 * gives it text that is already rendered. So this runs the schema's serializer, and parses its JSON back into data that
 * any renderer can use.
 */
export function applyResponseSchema(reply: Reply, data: object, mediaType: string): unknown {
  const serialize = serializerOf(reply, mediaType);
  return serialize ? parseExactly(serialize(data)) : data;
}

/**
 * Finds the serializer for the status, in the order that Fastify uses. A media type that has no schema falls back to
 * that of another media type.
 */
function serializerOf(reply: Reply, mediaType: string): Serialize | undefined {
  const status = String(reply.raw.statusCode);
  const found =
    reply.getSerializationFunction(status) ??
    reply.getSerializationFunction(`${status[0]}xx`) ??
    reply.getSerializationFunction('default');
  if (typeof found !== 'object') return found;
  return found[mediaType] ?? found['*/*'] ?? found['application/json'] ?? Object.values(found)[0];
}

/**
 * Parses JSON without losing digits. An integer that a number would round becomes a string, as a `bigint` does in
 * views.
 */
function parseExactly(json: string): unknown {
  if (!/\d{16}/.test(json)) return JSON.parse(json);
  const isRounded = (token: string): boolean => /^-?\d{16,}$/.test(token) && String(Number(token)) !== token;
  return JSON.parse(json.replace(JSON_TOKEN, (token) => (isRounded(token) ? `"${token}"` : token)));
}
