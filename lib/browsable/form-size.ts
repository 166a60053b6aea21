/** A form that held only part of a large object would lose the rest on being sent. */
export const MAX_FORM_CHARACTERS = 200_000;

/** Whether the data is surely longer than that as JSON. It looks no further than it must. */
export function isTooLargeForForm(data: unknown): boolean {
  let room = MAX_FORM_CHARACTERS;
  const overflows = (value: unknown): boolean => {
    if ((room -= typeof value === 'string' ? value.length + 3 : 2) < 0) return true;
    if (typeof value !== 'object' || value === null) return false;
    // An object that writes its own JSON may hold anything, itself included.
    if ('toJSON' in value && typeof value.toJSON === 'function') return false;
    if (Array.isArray(value)) return value.some(overflows);
    return Object.keys(value).some((key) => (room -= key.length + 3) < 0 || overflows(Reflect.get(value, key)));
  };
  return overflows(data);
}
