import type {
  ChangeSet,
  Link,
  NestedInserts,
  RemoveOptions,
  RowUpdate,
  RowWrite,
  WriteResult,
} from '../models/adapter/adapter.js';
import type { Relation, Row } from '../models/adapter/metadata.js';
import type { Connection } from '../models/adapter/query.js';
import { columnValuesOf } from '../models/query/column-values.js';
import { only, zip } from '../models/query/lists.js';
import { linkStatements, unlinkStatements } from '../sql/compiler/writes.js';
import { POSTGRES } from '../sql/dialects/dialects.js';
import { updateChanged } from '../sql/execution/updated-rows.js';
import { dataOf } from './metadata/columns.js';
import { modelOfRow } from './metadata/schema-model.js';
import { PrismaModelAdapter } from './model-adapter.js';
import { createMany, createNested, deleteMany, updateWithSql } from './write/batch-writes.js';

/**
 * The adapter for a client that the app has passed to `enableBatching`, which declares that it has no extensions. No
 * code of the app then needs to see each row, so many rows can be written by one call, or by SQL.
 */
export class BatchingModelAdapter extends PrismaModelAdapter {
  override readonly mayHideRows = false;
  readonly nestedInserts: NestedInserts = {
    supports: async () => true,
    insert: async (write, include, connection) => {
      const row = await createNested(this.model, write, include, connection);
      return { row, isLoaded: true };
    },
  };

  /** The links are left to `link`, which takes fewer statements than the client's `connect`. */
  override insert(write: RowWrite, connection: Connection): Promise<WriteResult> {
    return this.create(write, connection);
  }

  override async rawUpdate(changes: readonly ChangeSet[], connection: Connection): Promise<void> {
    await updateWithSql(this.model, changes, connection);
  }

  override remove(rows: readonly Row[], connection: Connection, options: RemoveOptions): Promise<number> {
    return rows.length > 1 ? deleteMany(this.model, rows, connection) : super.remove(rows, connection, options);
  }

  override async link(relation: Relation, links: readonly Link[], connection: Connection): Promise<void> {
    for (const writeSql of linkStatements(relation, links)) await this.model.database.execute(connection, writeSql);
  }

  override async unlink(relation: Relation, links: readonly Link[], connection: Connection): Promise<void> {
    for (const writeSql of unlinkStatements(relation, links)) await this.model.database.execute(connection, writeSql);
  }

  override canAutocommit(): boolean {
    return true;
  }

  canReturn(): boolean {
    return this.model.database.dialect === POSTGRES;
  }

  async insertMany(writes: readonly RowWrite[], connection: Connection): Promise<WriteResult[]> {
    const { model } = this;
    const data = writes.map(({ values }) => dataOf(columnValuesOf(model, values)));
    const rows = await createMany(model, data, connection);
    for (const row of rows) modelOfRow.set(row, model);
    return zip(writes, rows).map(([write, row]) => ({ write, row, wroteColumns: true }));
  }

  updateMany(writes: readonly RowUpdate[], connection: Connection): Promise<WriteResult[]> {
    return updateChanged(this.model, writes, connection, async (changes) => {
      if (changes.length > 1) return updateWithSql(this.model, changes, connection);
      await this.writeChangeSet(only(changes), connection);
      return 1;
    });
  }
}
