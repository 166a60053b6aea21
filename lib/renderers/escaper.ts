const SLICE = 8192;

/** Where most of a long text is to be replaced, this is several times quicker than `replaceAll`. */
export function replaceEvery(text: string, character: string, replacement: string): string {
  let replaced = '';
  for (let start = 0; start < text.length; start += SLICE) {
    replaced += text
      .slice(start, start + SLICE)
      .split(character)
      .join(replacement);
  }
  return replaced;
}

/** A function that replaces each of these characters by its text, in their order. */
export function escaper(replacements: Readonly<Record<string, string>>): (text: string) => string {
  const passes = Object.entries(replacements);
  const any = new RegExp(`[${passes.map(([character]) => toUnicodeEscape(character)).join('')}]`);
  return (text) => {
    if (!any.test(text)) return text;
    let escaped = '';
    for (let start = 0; start < text.length; start += SLICE) {
      let slice = text.slice(start, start + SLICE);
      for (const [character, replacement] of passes) {
        if (slice.includes(character)) slice = replaceEvery(slice, character, replacement);
      }
      escaped += slice;
    }
    return escaped;
  };
}

function toUnicodeEscape(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
}

/** Writes each of these characters as JSON and YAML escape it. */
export function unicodeEscaper(characters: string): (text: string) => string {
  return escaper(Object.fromEntries(characters.split('').map((character) => [character, toUnicodeEscape(character)])));
}
