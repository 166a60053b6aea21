import { constructFromEvents, parseEvents, YAMLException } from 'js-yaml';
import { ParseError } from '../http/exceptions.js';
import { DEFAULT_LIMITS, limitExceededError, type Limits } from '../http/limits.js';
import type { ParserContext } from '../http/parser.js';
import { UnquotedScalar } from '../http/raw-text.js';
import { BufferedParser } from './buffered.parser.js';
import { charsetOf, decodeDocument } from './decoding.js';
import { canSkipWeighing, WeightBudget } from './weight-budget.js';
import { syntaxError } from './syntax-error.js';
import { checkYamlLimits } from './yaml-limits.js';
import { SCHEMA } from './yaml-schema.js';
import { YamlWeigher } from './yaml-weight.js';

/**
 * Parses one YAML 1.2 document with the core schema.
 *
 * @example
 * ```ts
 * RestFrameworkModule.forRoot({ parsers: [JSONParser, YAMLParser] });
 * ```
 */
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
    // A stray `---` starts an empty document, which is ignored.
    const [data = {}, secondDocument] = loadDocuments(text, limits)
      .map((document) => (document instanceof UnquotedScalar ? document.value : document))
      .filter((document) => document !== null);
    if (secondDocument !== undefined) throw new ParseError('YAML parse error - the body has a second document.');
    return data;
  }
}

function loadDocuments(text: string, limits: Limits): unknown[] {
  const budget = new WeightBudget(limits);
  if (!canSkipWeighing(text, limits)) new YamlWeigher(text, budget).weigh();
  try {
    // js-yaml also counts the document and scalars as levels, so it gets a margin. The exact check follows.
    const events = parseEvents(text, { maxDepth: limits.depth + 3 });
    checkYamlLimits(events, text, limits, budget);
    return constructFromEvents(events, { source: text, schema: SCHEMA });
  } catch (error) {
    if (error instanceof ParseError) throw error;
    if (!(error instanceof YAMLException)) throw new ParseError("YAML parse error - the body can't be read.");
    if (error.reason.startsWith('nesting exceeded')) throw limitExceededError('depth', limits);
    // Text copied from a web page can contain a no-break space, which looks like a space but is not one in YAML.
    const hint = /(?:^ *|[:-])\u00a0/m.test(text) ? ' (a no-break space, U+00A0, stands where a space should)' : '';
    throw syntaxError('YAML', redactReason(error.reason) + hint, text, error.mark?.position ?? 0);
  }
}

/**
 * Replaces the js-yaml messages that quote the body. They quote aliases and tags, and an unquoted password that starts
 * with `*` or `!` is read as one of those.
 */
function redactReason(reason: string): string {
  if (reason.startsWith('unidentified alias')) return 'unidentified alias (text that starts with * needs quotes)';
  if (reason.startsWith('cannot resolve')) return 'a value does not fit its tag';
  return /["<]|characters: /.test(reason) ? 'unsupported tag (text that starts with ! needs quotes)' : reason;
}
