/**
 * Holds the `currentTransaction` option of each running app. A storage can be created from a repository alone, with no
 * way to reach the module, so the options are registered here and each database adapter picks out its own transaction.
 */

import { isRecord } from '../../http/records.js';

type TransactionSource = () => unknown;

const NO_TRANSACTIONS: readonly object[] = [];
const sources = new Set<TransactionSource>();

/** Registers an app's `currentTransaction` option, and returns a function that unregisters it. */
export function addTransactionSource(currentTransaction: TransactionSource): () => void {
  // Two apps may pass the same function, so each gets its own entry.
  const source = (): unknown => currentTransaction();
  sources.add(source);
  return () => sources.delete(source);
}

/** Returns the transactions that the apps have open in this async context. Throws for a value that isn't one. */
export function appTransactions(): readonly object[] {
  if (sources.size === 0) return NO_TRANSACTIONS;
  return [...sources].flatMap((source) => {
    const current = source();
    if (current == null) return [];
    if (isRecord(current) && (current.$queryRawUnsafe ?? current.query) instanceof Function) return [current];
    throw new Error(
      'currentTransaction must return an EntityManager, a QueryRunner, a Prisma transaction client or undefined, and not a promise.',
    );
  });
}
