import { replaceEvery, unicodeEscaper } from './escaper.js';

// oxlint-disable-next-line no-control-regex -- these characters must be escaped in a double-quoted scalar
const NEEDS_ESCAPE = /[\u0000-\u0009\u000b-\u001f\u007f-\u00a0\u2028\u2029\ufeff\ufffe\uffff]/;
const DELETE_TO_NO_BREAK_SPACE = String.fromCharCode(...Array.from({ length: 34 }, (_, index) => 0x7f + index));
// A JSON string is a valid double-quoted YAML scalar once these characters, which JSON leaves alone, are escaped.
const escapeYamlOnlyCharacters = unicodeEscaper(`${DELETE_TO_NO_BREAK_SPACE}\u2028\u2029\ufeff\ufffe\uffff`);
// Without quotes, a string that matches would be read as YAML syntax. `FLOW_SYNTAX` applies only inside brackets.
const SYNTAX = /^(?:[\s?:,[\]{}#&*!|>'"%@`-]|\.\.\.|$)|: | #|\n|[\s:]$/;
const FLOW_SYNTAX = /[,[\]{}:?]/;
// Without quotes, YAML 1.1 or 1.2 would read a string that matches one of these as another type.
const KEYWORD = /^(?:y|n|yes|no|on|off|true|false|null|~|<<|=)$/i;
const NUMBER = /^\+?(?=[\d.])(?:0[box][\da-f_]*|\.inf|\.nan|[\d_:]*(?:\.[\d_]*)?(?:e[+-]?\d+)?)$/i;
const TIMESTAMP = /^\d{4}-\d\d?-\d\d?(?:$|[t ])/i;

const needsEscapes = (text: string): boolean => NEEDS_ESCAPE.test(text) || !text.isWellFormed();

/** Formats a scalar on one line, with quotes only if it needs them. `isInFlow` is true inside `[]` or `{}`. */
export function toScalar(value: string | number | boolean | null, isInFlow: boolean): string {
  if (typeof value === 'string') {
    return canBeUnquoted(value, isInFlow) ? value : escapeYamlOnlyCharacters(JSON.stringify(value));
  }
  const text = String(value);
  // In YAML 1.1, a number with an exponent must have a decimal point.
  return typeof value === 'number' && text.includes('e') && !text.includes('.') ? text.replace('e', '.e') : text;
}

/**
 * Formats a multi-line string as a literal block (`|`). Returns undefined if the string has only one line, needs
 * escapes, starts with a space or a line break, or ends with a blank line. `newLine` includes the indentation.
 */
export function toLiteralBlock(text: string, newLine: string): string | undefined {
  if (!text.includes('\n') || /^[ \n]/.test(text) || text.endsWith('\n\n') || needsEscapes(text)) return undefined;
  const endsWithLineBreak = text.endsWith('\n');
  const header = endsWithLineBreak ? '|' : '|-';
  const lines = endsWithLineBreak ? text.slice(0, -1) : text;
  return header + newLine + replaceEvery(lines, '\n', newLine);
}

function canBeUnquoted(text: string, isInFlow: boolean): boolean {
  if (SYNTAX.test(text) || (isInFlow && FLOW_SYNTAX.test(text))) return false;
  return !(KEYWORD.test(text) || NUMBER.test(text) || TIMESTAMP.test(text) || needsEscapes(text));
}
