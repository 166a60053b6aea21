import type { Refusal } from '../forms/refusal.js';

/** Whose data a failed write was about, and what was wrong with it. */
export interface Blame {
  /** The plan that `refusal` speaks in the fields of. */
  readonly plan: object;
  /** Among the rows that were written together. */
  readonly index: number;
  readonly refusal: Refusal;
  /** Whether the refusal is just what the app's own code has thrown, which needs no more said of it. */
  readonly isThrown?: boolean;
}

// Beside the error, so that an overriding `create` catches the driver's own.
const blames = new WeakMap<object, Blame>();

export function blamed<T>(error: T, blame: Blame | undefined): T {
  if (blame && typeof error === 'object' && error !== null) blames.set(error, blame);
  return error;
}

export function blameOf(error: unknown, plan: object): Blame | undefined {
  const blame = blames.get(error as object);
  return blame?.plan === plan ? blame : undefined;
}
