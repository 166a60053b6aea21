/**
 * Turns the database errors that no field has caused into HTTP errors. `Constraints` handles those that a field has.
 */

import { Logger } from '@nestjs/common';
import { ApiException, PermissionDenied } from '../../http/exceptions.js';
import type { DatabaseAdapter } from '../adapter/adapter.js';

const RETRY_AFTER_SECONDS = 5;

/** Awaits a query. A lost connection becomes a 503, a row-level security violation a 403, and a deadlock a 409. */
export async function mapDatabaseErrors<T>(database: DatabaseAdapter, query: Promise<T>): Promise<T> {
  try {
    return await query;
  } catch (error) {
    switch ((await database.parseError(error))?.kind) {
      case 'unavailable':
        throw unavailable(String((error as Error).message));
      case 'forbidden':
        throw new PermissionDenied();
      case 'conflict':
        throw new ApiException('Another request was changing the same rows. Try again.', {
          status: 409,
          code: 'conflict',
        });
      default:
        throw error;
    }
  }
}

/** Creates the 503 error for an unavailable database. It also logs the cause, because Nest logs no `HttpException`. */
export function unavailable(cause: string, detail = 'The database is unavailable. Try again later.'): ApiException {
  new Logger('RestFrameworkModule').error(`The database is unavailable: ${cause}`);
  const headers = { 'Retry-After': String(RETRY_AFTER_SECONDS) };
  return new ApiException(detail, { status: 503, code: 'service_unavailable', headers });
}

/** Awaits a delete. If a foreign key prevents it, throws a 409 whose message starts with `subject`. */
export async function mapProtectedError(
  database: DatabaseAdapter,
  removal: Promise<unknown>,
  subject = 'This object',
): Promise<void> {
  try {
    await removal;
  } catch (error) {
    if ((await database.parseError(error))?.kind !== 'foreignKey') throw error;
    throw new ApiException(`${subject} can't be deleted while others refer to it.`, { status: 409, code: 'protected' });
  }
}
