/**
 * Tracks which item and field a failed write belongs to, so that the client gets a 400 that names them.
 *
 * An error is attributed where the write fails. As it propagates, each parent extends the path, and `save` finally
 * turns it into a `ValidationError`. The attribution is kept beside the error and doesn't wrap it, because an app's
 * overridden `create` or `update` must be able to catch the driver's own error, to throw one of its own instead.
 */

import { ValidationFailure } from '../../forms/core/validation-failure.js';
import type { Data } from '../../http/records.js';
import { ValidationError } from '../../http/validation-error.js';
import type { DatabaseErrorInfo } from '../adapter/adapter.js';
import type { Connection } from '../adapter/query.js';
import type { WritePlan } from './write-plan.js';

export interface ErrorAttribution {
  /** The plan whose fields `failure` names. */
  readonly plan: object;
  /** The position of the failed row among the rows that were written together. */
  readonly index: number;
  readonly failure: ValidationFailure;
  /** Whether the error is a `ValidationError` from the app's own code. At the top level, it is rethrown unchanged. */
  readonly isThrownByApp?: boolean;
  /** The meaning of the driver's error, if `failure` is its translation. */
  readonly databaseError?: DatabaseErrorInfo;
}

const attributions = new WeakMap<object, ErrorAttribution>();

/** Records an error's attribution, if one is given, and returns the error. */
export function withAttribution<T>(error: T, attribution: ErrorAttribution | undefined): T {
  if (attribution && typeof error === 'object' && error !== null) attributions.set(error, attribution);
  return error;
}

/** Returns the error's attribution if it is to this plan. */
export function attributionOf(error: unknown, plan: object): ErrorAttribution | undefined {
  const attribution = typeof error === 'object' && error !== null ? attributions.get(error) : undefined;
  return attribution?.plan === plan ? attribution : undefined;
}

/**
 * Creates the error for a validation failure that a write has found. An override can catch it as a `ValidationError`.
 */
export function attributedError(plan: WritePlan, index: number, failure: ValidationFailure): ValidationError {
  return withAttribution(failure.toError({}), { plan, index, failure });
}

/** Attributes an error to the row at `index` if that row's `values` can have caused it, and returns the error. */
export async function attributeToRow(
  error: unknown,
  plan: WritePlan,
  { values, index }: { values: Data; index: number },
  connection: Connection | undefined,
): Promise<unknown> {
  const known = attributionOf(error, plan);
  if (known) return withAttribution(error, { ...known, index });
  if (error instanceof ValidationError) {
    return withAttribution(error, { plan, index, failure: ValidationFailure.from(error), isThrownByApp: true });
  }
  const databaseError = await plan.model.database.parseError(error, connection);
  const failure = databaseError && plan.constraints.translateError(databaseError, values);
  return withAttribution(error, failure && { plan, index, failure, databaseError });
}
