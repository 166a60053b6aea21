// Not Node's own decoder, which lacks some of the Encoding Standard's characters, and in some releases reads Windows-1252 as Latin-1.
export { normalizeEncoding, TextDecoder } from '@exodus/bytes/encoding.js';
