import type { ValidationFailure } from '../../forms/core/validation-failure.js';

/** Whose data a failed write was about, and what was wrong with it. */
export interface ErrorAttribution {
  /** The plan that `failure` speaks in the fields of. */
  readonly plan: object;
  /** Among the rows that were written together. */
  readonly index: number;
  readonly failure: ValidationFailure;
  /** Whether the failure is just what the app's own code has thrown, which needs no more said of it. */
  readonly isThrown?: boolean;
}

// Beside the error, so that an overriding `create` catches the driver's own.
const blames = new WeakMap<object, ErrorAttribution>();

export function withAttribution<T>(error: T, blame: ErrorAttribution | undefined): T {
  if (blame && typeof error === 'object' && error !== null) blames.set(error, blame);
  return error;
}

export function attributionOf(error: unknown, plan: object): ErrorAttribution | undefined {
  const blame = blames.get(error as object);
  return blame?.plan === plan ? blame : undefined;
}
