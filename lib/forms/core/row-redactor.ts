import { createPrivateTag } from '../../http/private-tags.js';
import { isRecord, type Data } from '../../http/records.js';

/** Redacts one model's rows for one caller. */
export interface RowRedactor {
  /** Runs the queries that `redact` needs for these rows. */
  prepare(rows: readonly Data[]): Promise<void>;
  /** Returns the row without what the caller may not read, or what is not known to be readable. */
  redact(row: Data): Data;
  /** Forgets what is known about a row whose values have been replaced. */
  forget(row: Data): void;
}

const attached = createPrivateTag<RowRedactor>();
const hiddenRows = createPrivateTag<true>();

/** Records the caller that a row has been loaded for. It applies if a serializer has no redactor of its own. */
export function attachRedactor(row: object, redactor: RowRedactor): void {
  attached.set(row, redactor);
  if (hiddenRows.get(row)) hiddenRows.set(row, undefined);
}

export function attachedRedactorOf(row: object): RowRedactor | undefined {
  return attached.get(row);
}

/** Records that a related row has been loaded with another row, although the caller may not read it. */
export function markHidden(row: object): void {
  hiddenRows.set(row, true);
}

export function isMarkedHidden(value: unknown): boolean {
  return isRecord(value) && hiddenRows.get(value) === true;
}
