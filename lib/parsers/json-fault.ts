const SPACE = /[ \t\r\n]*/y;
const LITERAL = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?|true|false|null/y;
// oxlint-disable-next-line no-control-regex -- JSON forbids exactly these in a string
const STRING_PART = /[^"\\\u0000-\u001f]+|\\["\\/bfnrt]|\\u[0-9a-fA-F]{4}/y;

/** Finds where a text that `JSON.parse` refused goes wrong, which V8's message often leaves out. */
export function findJsonFault(text: string): { problem: string; offset: number } {
  let offset = 0;
  const closers: string[] = [];

  const skip = (pattern: RegExp): boolean => {
    pattern.lastIndex = offset;
    if (!pattern.test(text)) return false;
    offset = pattern.lastIndex;
    return true;
  };
  const take = (character: string): boolean => skip(SPACE) && text[offset] === character && ++offset > 0;
  const finishString = (): string | undefined => {
    while (skip(STRING_PART));
    if (text[offset] === '"' && take('"')) return undefined;
    return text[offset] === '\\' ? 'a valid escape' : 'the end of the string';
  };
  const readKey = (): string | undefined =>
    take('"') ? (finishString() ?? (take(':') ? undefined : '":"')) : 'a property name in double quotes';
  const readSeparator = (): string | undefined => {
    for (let closer = closers.at(-1); closer; closer = closers.at(-1)) {
      if (take(',')) return closer === '}' ? readKey() : undefined;
      if (!take(closer)) return `"," or "${closer}"`;
      closers.pop();
    }
    skip(SPACE);
    return 'the end of the text';
  };
  const readValue = (): string | undefined => {
    if (take('"')) return finishString() ?? readSeparator();
    if (skip(LITERAL)) return readSeparator();
    const closer = take('[') ? ']' : take('{') ? '}' : undefined;
    if (!closer) return 'a value';
    if (take(closer)) return readSeparator();
    closers.push(closer);
    return closer === '}' ? readKey() : undefined;
  };

  let expected: string | undefined;
  while (expected === undefined) expected = readValue();
  return { problem: `expected ${expected} but found ${describe(text.codePointAt(offset))}`, offset };
}

function describe(point: number | undefined): string {
  if (point === undefined) return 'the end of the text';
  const character = String.fromCodePoint(point);
  return /[\p{C}\p{Z}]/u.test(character) ? `U+${point.toString(16).toUpperCase().padStart(4, '0')}` : `'${character}'`;
}
