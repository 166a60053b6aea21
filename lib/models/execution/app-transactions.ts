/**
 * The `currentTransaction` option of each running app. A storage can be made from a repository alone, with no way to
 * reach the module, so the options are kept here, and each database takes the transaction that is its own.
 */
import { isRecord } from '../../http/records.js';

type Source = () => unknown;

const NONE: readonly object[] = [];
const sources = new Set<Source>();

/** Returns the function that removes the source again. */
export function addTransactionSource(currentTransaction: Source): () => void {
  // Two apps may have the same function.
  const source = (): unknown => currentTransaction();
  sources.add(source);
  return () => sources.delete(source);
}

/** What the options give in the caller's async context. Throws for a value that no database could use. */
export function appTransactions(): readonly object[] {
  if (sources.size === 0) return NONE;
  return [...sources].flatMap((source) => {
    const current = source();
    if (current == null) return [];
    if (isRecord(current) && (current.$queryRawUnsafe ?? current.query) instanceof Function) return [current];
    throw new Error(
      'currentTransaction must return an EntityManager, a QueryRunner, a Prisma transaction client or undefined, and not a promise.',
    );
  });
}
