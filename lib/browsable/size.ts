/** Whether data has more values, or would be more JSON, than this. It looks no further than it must. */
export function exceeds(data: unknown, { values = Infinity, characters = Infinity }): boolean {
  const isTooMuch = (value: unknown): boolean => {
    characters -= typeof value === 'string' ? value.length + 3 : 2;
    if (--values < 0 || characters < 0) return true;
    if (typeof value !== 'object' || value === null) return false;
    // An object that writes its own JSON may hold anything, itself included.
    if ('toJSON' in value && typeof value.toJSON === 'function') return false;
    if (Array.isArray(value)) return value.some(isTooMuch);
    return Object.keys(value).some((key) => (characters -= key.length + 3) < 0 || isTooMuch(Reflect.get(value, key)));
  };
  return isTooMuch(data);
}

/** A form that held only part of a large object would lose the rest on being sent. */
export const MAX_FORM_CHARACTERS = 200_000;

export function isTooLargeForForm(data: unknown): boolean {
  return exceeds(data, { characters: MAX_FORM_CHARACTERS });
}
