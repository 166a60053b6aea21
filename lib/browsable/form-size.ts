/**
 * The maximum size of data, in characters, that the browsable API offers to edit. Larger data gets no form at all,
 * because submitting a truncated form would lose the rest.
 */
export const MAX_FORM_CHARACTERS = 200_000;

/**
 * Whether a quick estimate of the data's length as JSON exceeds `MAX_FORM_CHARACTERS`. The estimate stops as soon as it
 * reaches the limit. It errs on the low side, so a false result does not prove that the data fits.
 */
export function isTooLargeForForm(data: unknown): boolean {
  let remaining = MAX_FORM_CHARACTERS;
  const overflows = (value: unknown): boolean => {
    remaining -= typeof value === 'string' ? value.length + 3 : 2;
    if (remaining < 0) return true;
    if (typeof value !== 'object' || value === null) return false;
    // An object with `toJSON` is not inspected, because its properties may be unrelated to its JSON, or circular.
    if ('toJSON' in value && typeof value.toJSON === 'function') return false;
    if (Array.isArray(value)) return value.some(overflows);
    return Object.keys(value).some((key) => {
      remaining -= key.length + 3;
      return remaining < 0 || overflows(Reflect.get(value, key));
    });
  };
  return overflows(data);
}
