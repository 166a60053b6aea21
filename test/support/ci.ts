/** CI runs every test. A plain `npm test` skips the slowest cases, and reports them as skipped. */
export const IS_CI = Boolean(process.env.CI);

/**
 * Marks every case but the first as skipped, except in CI. Use it for cases that each start a process or drive a
 * browser, and pass `isSkipped` to `test.skipIf` or `describe.skipIf`.
 */
export function slowCases<T>(cases: readonly T[]): { value: T; isSkipped: boolean }[] {
  return cases.map((value, index) => ({ value, isSkipped: !IS_CI && index > 0 }));
}
