const SLICE_LENGTH = 8192;

/** Works like `replaceAll`, but is several times faster on a long text in which most characters are replaced. */
export function replaceEvery(text: string, character: string, replacement: string): string {
  let replaced = '';
  for (let start = 0; start < text.length; start += SLICE_LENGTH) {
    replaced += text
      .slice(start, start + SLICE_LENGTH)
      .split(character)
      .join(replacement);
  }
  return replaced;
}

/**
 * Creates a function that replaces each key of `replacements`, a single character, by its value. The replacements are
 * applied in order, so `&` must come before any replacement that contains it.
 */
export function escaper(replacements: Readonly<Record<string, string>>): (text: string) => string {
  const passes = Object.entries(replacements);
  const needsEscaping = new RegExp(`[${passes.map(([character]) => toUnicodeEscape(character)).join('')}]`);
  return (text) => {
    if (!needsEscaping.test(text)) return text;
    let escaped = '';
    for (let start = 0; start < text.length; start += SLICE_LENGTH) {
      let slice = text.slice(start, start + SLICE_LENGTH);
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

/** Creates a function that replaces each of `characters` by its `\uXXXX` escape, as used in JSON and YAML. */
export function unicodeEscaper(characters: string): (text: string) => string {
  return escaper(Object.fromEntries(characters.split('').map((character) => [character, toUnicodeEscape(character)])));
}
