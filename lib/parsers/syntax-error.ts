import { ParseError } from '../http/exceptions.js';

/**
 * Creates a `ParseError` that gives the line and column of `offset`. `problem` must not quote the text, which may
 * contain a secret.
 */
export function syntaxError(format: string, problem: string, text: string, offset: number): ParseError {
  let line = 1;
  let lineStart = 0;
  for (let index = 0; index < offset; index++) {
    const character = text[index];
    const endsLine = character === '\n' || (character === '\r' && text[index + 1] !== '\n');
    if (!endsLine) continue;
    line++;
    lineStart = index + 1;
  }
  return new ParseError(`${format} parse error - ${problem} at line ${line}, column ${offset - lineStart + 1}.`);
}
