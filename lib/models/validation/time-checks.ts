import type { Step } from '../../forms/core/steps.js';
import { ValidationFailure } from '../../forms/core/validation-failure.js';
import type { Column } from '../adapter/metadata.js';

const TOO_EARLY = ValidationFailure.of('Datetime value out of range.', 'overflow');

/** Keeps out of a column the times that would come back as others. */
export function timeCheck({ kind, places, firstYear, isConverted }: Column): Step['run'] | undefined {
  if (isConverted) return undefined;
  if (firstYear !== undefined) {
    return (value) => (value instanceof Date && value.getUTCFullYear() < firstYear ? TOO_EARLY : undefined);
  }
  if (kind !== 'time' || places === undefined || places >= 6) return undefined;
  // The database would round these up to 24:00:00, which is no time of day.
  const last = places === 0 ? '23:59:59' : `23:59:59.${'9'.repeat(places).padEnd(6, '0')}`;
  const midway = `23:59:59.${'9'.repeat(places)}5`;
  return (value) => (typeof value === 'string' && value.startsWith('23:') && value >= midway ? last : undefined);
}
