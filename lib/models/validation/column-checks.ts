/** Checks of a cleaned value against what its column allows. They run after the field's own validation. */
import type { Step } from '../../forms/core/steps.js';
import { isSizeFailure, ValidationFailure } from '../../forms/core/validation-failure.js';
import { after } from '../../http/maybe-promise.js';
import type { Column, Model } from '../adapter/metadata.js';
import { storedValue } from '../execution/select.js';
import { columnField, valueField } from '../mapping/column-fields.js';
import { objectOverwriteCheck } from '../mapping/transformed-values.js';
import { relationsUsingColumn } from '../query/paths.js';
import { isSameValue } from '../query/values.js';

/** Returns a validation failure to reject the value, undefined to accept it, or another value to replace it. */
export type ColumnCheck = Step['run'];

const TOO_EARLY = ValidationFailure.of('Datetime value out of range.', 'overflow');

/**
 * Returns the checks for a writable column, in the order in which they run. `isDeclared` says that the column's field
 * comes from the app's form, rather than being derived from the column.
 */
export function columnChecksOf(model: Model, column: Column, isDeclared: boolean): ColumnCheck[] {
  const checks: (ColumnCheck | undefined)[] = [];
  const isForeignKey = relationsUsingColumn(model, column).length > 0;
  if (!isForeignKey) {
    checks.push(isDeclared ? sizeCheck(column) : objectOverwriteCheck(column, valueField(column)));
    checks.push(timeRangeCheck(column));
  }
  if (model.primaryKeys.includes(column) || !column.canUpdate) checks.push(immutableCheck(model, column));
  if (!column.canInsert) checks.push(notInsertableCheck(column));
  return checks.filter((check) => check !== undefined);
}

/** A declared field does not know its column's length or range, so this check applies the derived field's limits. */
function sizeCheck(column: Column): ColumnCheck | undefined {
  // A transformer stores something other than the cleaned value, so only the database can check the size.
  if (column.isConverted) return undefined;
  const derivedField = columnField(column, false);
  return (value, binding) => {
    const outcome = value === null ? undefined : derivedField?.clean(value, binding);
    return isSizeFailure(outcome) ? outcome : undefined;
  };
}

/**
 * Handles the dates and times that would be read back as different values. It rejects a year that is too early for the
 * driver, and replaces a time that the database would round up to 24:00:00 with the last time of the day.
 */
function timeRangeCheck({ kind, places, firstYear, isConverted }: Column): ColumnCheck | undefined {
  if (isConverted) return undefined;
  if (firstYear !== undefined) {
    return (value) => (value instanceof Date && value.getUTCFullYear() < firstYear ? TOO_EARLY : undefined);
  }
  if (kind !== 'time' || places === undefined || places >= 6) return undefined;
  const nines = '9'.repeat(places);
  const lastTimeOfDay = places === 0 ? '23:59:59' : `23:59:59.${nines.padEnd(6, '0')}`;
  const roundsUpFrom = `23:59:59.${nines}5`;
  return (value) =>
    typeof value === 'string' && value.startsWith('23:') && value >= roundsUpFrom ? lastTimeOfDay : undefined;
}

/** Rejects an update that changes a column which can't be updated. Sending the stored value back is allowed. */
function immutableCheck(model: Model, column: Column): ColumnCheck {
  const message = model.primaryKeys.includes(column)
    ? "A primary key can't be changed."
    : "This field can't be changed.";
  return (value, binding) =>
    binding.instance &&
    after(storedValue(model, column, binding), (stored) =>
      stored === undefined || isSameValue(column, value, stored)
        ? undefined
        : ValidationFailure.of(message, 'immutable'),
    );
}

/** Rejects a value for a new row in a column that can't be inserted. */
function notInsertableCheck(column: Column): ColumnCheck {
  return (value, binding) => {
    // An HTML form sends a blank or the default for a field that the user has not touched.
    const isUntouched = value === null || value === '' || isSameValue(column, value, column.default);
    if (binding.instance || binding.isInstancelessUpdate || isUntouched) return undefined;
    return ValidationFailure.of("This field can't be set until the object has been created.", 'immutable');
  };
}
