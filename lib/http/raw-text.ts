import { setOwn } from './records.js';

/** A number, a boolean or a null that was written without quotes, and so may have been meant as text. */
export class UnquotedScalar {
  constructor(
    readonly value: number | boolean | null,
    readonly text: string,
  ) {}
}

// Kept beside the data, so that parsed data stays plain. Only what `String` would spell otherwise has an entry.
const spellings = new WeakMap<object, Record<string, UnquotedScalar> | null>();

/** Notes what a list or an object holds under a key, and returns the value to put there. */
export function recordRawText(holder: object, key: string | number, item: unknown): unknown {
  const isSpelt = item instanceof UnquotedScalar;
  if (isSpelt && item.value === null) return null;
  if (!isSpelt && !hasRawText(item)) return item;
  let noted = spellings.get(holder);
  if (isSpelt && String(item.value) !== item.text) {
    if (!noted) spellings.set(holder, (noted = {} as Record<string, UnquotedScalar>));
    if (typeof key === 'number') noted[key] = item;
    else setOwn(noted, key, item);
  } else if (noted === undefined) {
    spellings.set(holder, null);
  }
  return isSpelt ? item.value : item;
}

/** Whether it holds, at any depth, a value that may have been meant as text. */
export function hasRawText(holder: unknown): holder is object {
  return typeof holder === 'object' && holder !== null && spellings.has(holder);
}

/** How a value of such a holder was written, unless the app has since put another in its place. */
export function rawTextOf(holder: object, key: string | number, value: number | boolean): string {
  const noted = spellings.get(holder)?.[key];
  return noted && Object.is(noted.value, value) ? noted.text : String(value);
}
