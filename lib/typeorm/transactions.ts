import type { DataSource, EntityManager } from 'typeorm';
import { ApiException } from '../http/exceptions.js';
import { faultOf } from './database-faults.js';
import { PoolTurns } from './pool-turns.js';
import { SqliteTurns } from './sqlite-turns.js';

const turnsByDriver = new WeakMap<object, SqliteTurns | PoolTurns>();

export function isSqlite({ options }: DataSource): boolean {
  return /sqlite|sqljs/.test(options.type);
}

/** Runs `work` in a transaction of its own, whose rollback undoes nothing else. */
export async function inTransaction<T>(
  dataSource: DataSource,
  work: (manager: EntityManager) => Promise<T>,
): Promise<T> {
  try {
    return await prepareTransactions(dataSource).transaction(work);
  } catch (error) {
    if (faultOf(error)?.kind !== 'deadlock') throw error;
    throw new ApiException('Another request was changing the same rows. Try again.', { status: 409, code: 'conflict' });
  }
}

/** Called at start-up, so that no query is already under way when the first transaction begins. */
export function prepareTransactions(dataSource: DataSource): SqliteTurns | PoolTurns {
  const { driver } = dataSource;
  const turns = turnsByDriver.get(driver) ?? new (isSqlite(dataSource) ? SqliteTurns : PoolTurns)(dataSource);
  turnsByDriver.set(driver, turns);
  return turns;
}
