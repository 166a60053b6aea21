import { CORE_SCHEMA, loadAll, YAMLException } from 'js-yaml';
import { ParseError } from '../http/exceptions.js';
import { DEFAULT_LIMITS, exceeded, type Limits } from '../http/limits.js';
import { charsetOf, decodeDocument } from './decoding.js';
import { BufferedParser, syntaxError, type ParserContext } from './parser.js';

/** Parses one YAML 1.2 document with the core schema. */
export class YAMLParser extends BufferedParser {
  readonly mediaTypes: readonly string[] = [
    'application/yaml',
    'application/x-yaml',
    'text/yaml',
    'application/*+yaml',
  ];

  /** @internal */
  parseBytes(bytes: Buffer, { mediaType, limits = DEFAULT_LIMITS }: ParserContext): unknown {
    const text = decodeDocument(bytes, charsetOf(mediaType), 'YAML parse error - the body').replace(/\r\n?/g, '\n');
    // A stray `---` starts a document with nothing in it.
    const [data = {}, second] = load(text, limits).filter((document) => document !== null);
    if (second !== undefined) throw new ParseError('YAML parse error - the body has a second document.');
    checkExpansion(data, limits);
    return data;
  }
}

function load(text: string, limits: Limits): unknown[] {
  try {
    // The library counts the document and a scalar as levels too.
    return loadAll(text, { schema: CORE_SCHEMA, maxDepth: limits.depth + 3 });
  } catch (error) {
    if (!(error instanceof YAMLException)) throw new ParseError(`YAML parse error - ${(error as Error).message}.`);
    if (error.reason.includes('maxDepth')) throw exceeded('depth', limits);
    // Text copied from a web page can hold a space that YAML does not take for one, and that nobody can see.
    const hint = /(?:^ *|[:-])\u00a0/m.test(text) ? ' (a no-break space, U+00A0, stands where a space should)' : '';
    throw syntaxError('YAML', error.reason + hint, text, error.mark?.position ?? 0);
  }
}

/** Aliases share their data, so a short text can stand for a huge one, or for one that contains itself. */
function checkExpansion(data: unknown, limits: Limits): void {
  let size = 0;
  const visit = (value: unknown, depth: number): void => {
    size += typeof value === 'string' ? value.length || 1 : 1;
    if (size > limits.bodyBytes) {
      throw new ParseError(`YAML parse error - aliases expand past the bodyBytes limit of ${limits.bodyBytes} bytes.`);
    }
    if (typeof value !== 'object' || value === null) return;
    if (depth === limits.depth) throw exceeded('depth', limits);
    if (!Array.isArray(value)) for (const key in value) size += key.length;
    for (const item of Object.values(value)) visit(item, depth + 1);
  };
  visit(data, 0);
}
