/**
 * Throws if an options object has an unknown key. Ignoring the key would be unsafe: a misspelled `permissions` would
 * leave the app unprotected. `owner` and `kind` are used in the error message.
 */
export function checkKeys(owner: string, kind: string, options: object, knownKeys: readonly string[]): void {
  const unknownKey = Object.keys(options).find((key) => !knownKeys.includes(key));
  if (unknownKey !== undefined) {
    throw new Error(`${owner} has no ${kind} "${unknownKey}". It has ${knownKeys.join(', ')}.`);
  }
}
