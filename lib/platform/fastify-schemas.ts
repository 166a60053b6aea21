import type { Reply, Serialize } from './fastify-reply.js';

const JSON_TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.e+-]*/gi;

/**
 * Fastify applies a route's response schema while it writes JSON, and a view gives it text that is already rendered. So
 * the schema's serializer is run here, and its JSON is read back as data for any renderer.
 */
export function applyResponseSchema(reply: Reply, data: object, mediaType: string): unknown {
  const serialize = serializerOf(reply, mediaType);
  return serialize ? parseExactly(serialize(data)) : data;
}

/** Looks the status up in Fastify's own order. A format that has no schema of its own takes another format's. */
function serializerOf(reply: Reply, mediaType: string): Serialize | undefined {
  const status = String(reply.raw.statusCode);
  const found =
    reply.getSerializationFunction(status) ??
    reply.getSerializationFunction(`${status[0]}xx`) ??
    reply.getSerializationFunction('default');
  if (typeof found !== 'object') return found;
  return found[mediaType] ?? found['*/*'] ?? found['application/json'] ?? Object.values(found)[0];
}

/** An integer that a number would round becomes a string of its digits, as a `bigint` does in any view. */
function parseExactly(json: string): unknown {
  if (!/\d{16}/.test(json)) return JSON.parse(json);
  const isRounded = (token: string): boolean => /^-?\d{16,}$/.test(token) && String(Number(token)) !== token;
  return JSON.parse(json.replace(JSON_TOKEN, (token) => (isRounded(token) ? `"${token}"` : token)));
}
