import { replaceEvery, unicodeEscaper } from './escaper.js';

// oxlint-disable-next-line no-control-regex -- these are written only as escapes
const NEEDS_ESCAPE = /[\u0000-\u0009\u000b-\u001f\u007f-\u00a0\u2028\u2029\ufeff\ufffe\uffff]/;
const DELETE_TO_NO_BREAK_SPACE = String.fromCharCode(...Array.from({ length: 34 }, (_, index) => 0x7f + index));
const escapeWhatJsonLeaves = unicodeEscaper(`${DELETE_TO_NO_BREAK_SPACE}\u2028\u2029\ufeff\ufffe\uffff`);
const SYNTAX = /^(?:[\s?:,[\]{}#&*!|>'"%@`-]|\.\.\.|$)|: | #|\n|[\s:]$/;
const FLOW_SYNTAX = /[,[\]{}:?]/;
// What YAML 1.1 or 1.2 would take for something other than text.
const WORD = /^(?:y|n|yes|no|on|off|true|false|null|~|<<|=)$/i;
const NUMBER = /^\+?(?=[\d.])(?:0[box][\da-f_]*|\.inf|\.nan|[\d_:]*(?:\.[\d_]*)?(?:e[+-]?\d+)?)$/i;
const TIMESTAMP = /^\d{4}-\d\d?-\d\d?(?:$|[t ])/i;

const hasEscapes = (text: string): boolean => NEEDS_ESCAPE.test(text) || !text.isWellFormed();

/** On one line. */
export function toScalar(value: string | number | boolean | null, isInFlow: boolean): string {
  if (typeof value === 'string')
    return canAutocommit(value, isInFlow) ? value : escapeWhatJsonLeaves(JSON.stringify(value));
  const text = String(value);
  // In YAML 1.1 a number with an exponent needs a point.
  return typeof value === 'number' && text.includes('e') && !text.includes('.') ? text.replace('e', '.e') : text;
}

/** Text of several lines as a literal block, if it is one that such a block holds without any hint. */
export function toBlock(text: string, newLine: string): string | undefined {
  if (!text.includes('\n') || /^[ \n]/.test(text) || text.endsWith('\n\n') || hasEscapes(text)) return undefined;
  const [header, lines] = text.endsWith('\n') ? ['|', text.slice(0, -1)] : ['|-', text];
  return header + newLine + replaceEvery(lines, '\n', newLine);
}

function canAutocommit(text: string, isInFlow: boolean): boolean {
  if (SYNTAX.test(text) || (isInFlow && FLOW_SYNTAX.test(text))) return false;
  return !(WORD.test(text) || NUMBER.test(text) || TIMESTAMP.test(text) || hasEscapes(text));
}
