import { constructFromEvents, parseEvents, YAMLException } from 'js-yaml';
import { ParseError } from '../http/exceptions.js';
import { DEFAULT_LIMITS, exceeded, type Limits } from '../http/limits.js';
import type { ParserContext } from '../http/parser.js';
import { UnquotedScalar } from '../http/raw-text.js';
import { BufferedParser } from './buffered.parser.js';
import { charsetOf, decodeDocument } from './decoding.js';
import { isSurelyLight, Scale } from './scale.js';
import { syntaxError } from './syntax-error.js';
import { checkExtent } from './yaml-limits.js';
import { SCHEMA } from './yaml-schema.js';
import { YamlWeigher } from './yaml-weight.js';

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
    const [data = {}, second] = load(text, limits)
      .map((document) => (document instanceof UnquotedScalar ? document.value : document))
      .filter((document) => document !== null);
    if (second !== undefined) throw new ParseError('YAML parse error - the body has a second document.');
    return data;
  }
}

function load(text: string, limits: Limits): unknown[] {
  const scale = new Scale(limits);
  if (!isSurelyLight(text, limits)) new YamlWeigher(text, scale).weigh();
  try {
    // The library counts the document and a scalar as levels too.
    const events = parseEvents(text, { maxDepth: limits.depth + 3 });
    checkExtent(events, text, limits, scale);
    return constructFromEvents(events, { source: text, schema: SCHEMA });
  } catch (error) {
    if (error instanceof ParseError) throw error;
    if (!(error instanceof YAMLException)) throw new ParseError("YAML parse error - the body can't be read.");
    if (error.reason.startsWith('nesting exceeded')) throw exceeded('depth', limits);
    // Text copied from a web page can hold a space that YAML does not take for one, and that nobody can see.
    const hint = /(?:^ *|[:-])\u00a0/m.test(text) ? ' (a no-break space, U+00A0, stands where a space should)' : '';
    throw syntaxError('YAML', withoutInput(error.reason) + hint, text, error.mark?.position ?? 0);
  }
}

/** The library quotes aliases and tags, which is what it takes a password for if that starts with `*` or `!`. */
function withoutInput(reason: string): string {
  if (reason.startsWith('unidentified alias')) return 'unidentified alias (text that starts with * needs quotes)';
  if (reason.startsWith('cannot resolve')) return 'a value does not fit its tag';
  return /["<]|characters: /.test(reason) ? 'unsupported tag (text that starts with ! needs quotes)' : reason;
}
