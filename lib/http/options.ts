/** A misspelt `permissions` must not leave an app open, so an unknown key is an error. */
export function checkKeys(owner: string, kind: string, given: object, known: readonly string[]): void {
  const unknown = Object.keys(given).find((key) => !known.includes(key));
  if (unknown !== undefined) throw new Error(`${owner} has no ${kind} "${unknown}". It has ${known.join(', ')}.`);
}
