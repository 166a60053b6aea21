import { ParseError } from '../http/exceptions.js';

/** A `ParseError` that says where in the text the problem is. `problem` quotes none of it, since it may be a secret. */
export function syntaxError(format: string, problem: string, text: string, offset: number): ParseError {
  let [line, lineStart] = [1, 0];
  for (let index = 0; index < offset; index++) {
    const character = text[index];
    if (character !== '\n' && (character !== '\r' || text[index + 1] === '\n')) continue;
    line++;
    lineStart = index + 1;
  }
  return new ParseError(`${format} parse error - ${problem} at line ${line}, column ${offset - lineStart + 1}.`);
}
