/**
 * Remembers what a request's client has sent for protected fields. Field rules apply only to the client's values, and
 * by the time of the save, those are mixed with the app's own.
 *
 * The app's code may copy or rebuild the data on its way to the save, so the record is kept for the whole request. The
 * save checks every row whose data has a recorded field.
 */

import type { ValidationFailure } from '../../forms/core/validation-failure.js';
import { PermissionDenied } from '../../http/exceptions.js';
import type { ProtectedField } from '../rules/model-rules.js';
import type { RequestAccess } from '../rules/request-access.js';

export interface GivenField {
  /** The name of the serializer's field. */
  readonly name: string;
  /** False if the client has only sent the stored value back. */
  readonly isChanged: boolean;
}

export class ClientFields {
  readonly given = new Map<ProtectedField, GivenField>();
  /** For each required field that a new row lacks, the failure to report if the client turns out to be its writer. */
  readonly omitted = new Map<ProtectedField, ValidationFailure>();

  recordGiven(fields: readonly ProtectedField[], name: string, isChanged: boolean): void {
    for (const field of fields) if (!this.given.get(field)?.isChanged) this.given.set(field, { name, isChanged });
  }

  get isEmpty(): boolean {
    return this.given.size + this.omitted.size === 0;
  }
}

const records = new WeakMap<RequestAccess, ClientFields>();

export function clientFieldsOf(access: RequestAccess): ClientFields {
  const record = records.get(access) ?? new ClientFields();
  records.set(access, record);
  return record;
}

/** Returns the 403 for a value in a field that the caller may not write. */
export function fieldDenial(name: string): PermissionDenied {
  return new PermissionDenied(`You do not have permission to set "${name}".`);
}
