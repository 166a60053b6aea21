// Charsets are decoded with `@exodus/bytes`, because Node's own decoder lacks some characters of the WHATWG Encoding
// Standard, and some Node releases read Windows-1252 as Latin-1.
export { normalizeEncoding, TextDecoder } from '@exodus/bytes/encoding.js';
