import { extended, isPlainRecord, toRecord, type Data } from '../http/records.js';
import type {
  ChangeSet,
  Link,
  ModelAdapter,
  RemoveOptions,
  RowUpdate,
  RowWrite,
  WriteResult,
} from '../models/adapter/adapter.js';
import type { Relation, Row } from '../models/adapter/metadata.js';
import type {
  Condition,
  Connection,
  Include,
  ReadOptions,
  SelectQuery,
  SelectResult,
} from '../models/adapter/query.js';
import { changeSetOf, columnValuesOf } from '../models/query/column-values.js';
import { primaryKeysIn } from '../models/query/conditions.js';
import { chunksOf } from '../models/query/values.js';
import { MYSQL } from '../sql/dialects/dialects.js';
import { dataOf } from './metadata/columns.js';
import { modelOfRow, type SchemaModel } from './metadata/schema-model.js';
import { countRows, selectRows } from './read/reader.js';
import { matchesEveryRow, namesOnlyColumns } from './read/scopes.js';
import { selectKeys } from './read/sql-reads.js';
import { MAX_VALUES_IN_WHERE } from './read/where.js';
import { isMissingRow, throwLinkError, updateRow, whereUnique, writeRow } from './write/client-calls.js';

/** Each link takes two of a statement's parameters. */
const LINKS_PER_CALL = MAX_VALUES_IN_WHERE / 2;

/**
 * Runs one model's queries through the app's Prisma client. Each row is written by its own `create`, `update` or
 * `delete`, so that the client's extensions see every write.
 */
export class PrismaModelAdapter implements ModelAdapter {
  /** An extension may filter reads, and may turn `delete` into an update. */
  readonly mayHideRows: boolean = true;

  constructor(protected readonly model: SchemaModel) {}

  select(query: SelectQuery): Promise<SelectResult> {
    return this.#read(query, (connection) => selectRows(this.model, extended(query, { connection })));
  }

  count(where: Condition, options: ReadOptions): Promise<number> {
    return this.#read(options, (connection) => countRows(this.model, where, { connection }));
  }

  isEmptyWhere(where: object): boolean {
    return matchesEveryRow(where);
  }

  splitWhere(where: unknown): ReturnType<ModelAdapter['splitWhere']> {
    if (Array.isArray(where)) return { operator: 'or', parts: where };
    const entries = isPlainRecord(where) ? Object.entries(where) : [];
    if (entries.length > 1) return { operator: 'and', parts: entries.map((entry) => toRecord([entry])) };
    const [name, operands] = entries[0] ?? [];
    return name === 'AND' || name === 'OR'
      ? { operator: name === 'AND' ? 'and' : 'or', parts: [operands].flat() }
      : undefined;
  }

  relatedWhereIn(where: unknown, { path }: Relation): unknown {
    const filter = isPlainRecord(where) ? where[path] : undefined;
    if (!isPlainRecord(filter)) return filter === false ? filter : undefined;
    return 'is' in filter || 'isNot' in filter ? (filter.is ?? undefined) : filter;
  }

  /** Many-to-many links are part of the `create`, so that an extension sees no `update` of the new row. */
  async insert(write: RowWrite, connection: Connection): Promise<WriteResult> {
    const remainingLinks = new Map<Relation, readonly Row[]>();
    const connects: Data = {};
    for (const [relation, rows] of write.links) {
      if (!relation.junction || rows.length > LINKS_PER_CALL) remainingLinks.set(relation, rows);
      else if (rows.length > 0) connects[relation.path] = { connect: rows.map((row) => relatedKey(relation, row)) };
    }
    const created = this.create(write, connection, connects);
    const result = await (Object.keys(connects).length > 0 ? created.catch(throwLinkError) : created);
    return extended(result, { write: extended(write, { links: remainingLinks }) });
  }

  async update(write: RowUpdate, connection: Connection): Promise<WriteResult> {
    const change = changeSetOf(this.model, write);
    if (change.columns.size === 0) return { write, row: change.row, wroteColumns: false };
    const updated = await this.writeChangeSet(change, connection, write.returning);
    return { write, row: change.row, wroteColumns: true, returned: write.returning && updated };
  }

  async rawUpdate(changes: readonly ChangeSet[], connection: Connection): Promise<void> {
    const { model } = this;
    for (const { row, columns } of changes) {
      const versions = toRecord(model.versionColumns.map(({ path }) => [path, new Date()]));
      await updateRow(
        model,
        { where: whereUnique(model, row), data: { ...versions, ...dataOf(columns, true) } },
        connection,
      );
    }
  }

  async remove(rows: readonly Row[], connection: Connection, { within }: RemoveOptions): Promise<number> {
    const { model } = this;
    let count = 0;
    for (const row of rows) {
      try {
        await model.database.call(connection, model.name, 'delete', { where: whereUnique(model, row, within) });
        count++;
      } catch (error) {
        if (!isMissingRow(error)) throw error;
      }
    }
    return count;
  }

  /** This uses SQL, because an extension that soft-deletes rows also hides them from a read through the client. */
  async countStillStored(rows: readonly Row[], connection: Connection): Promise<number> {
    const { model } = this;
    return (await selectKeys(model, { where: { or: primaryKeysIn(model, rows) }, connection })).length;
  }

  link(relation: Relation, links: readonly Link[], connection: Connection): Promise<void> {
    return this.#changeLinks('connect', relation, links, connection);
  }

  unlink(relation: Relation, links: readonly Link[], connection: Connection): Promise<void> {
    return this.#changeLinks('disconnect', relation, links, connection);
  }

  /**
   * An extension runs inside the one call, just as it does when the app makes that call without a transaction. It may
   * add a condition to an update, though, so where the client doesn't report an unmatched update, the row is locked
   * first.
   */
  canAutocommit(operation: 'insert' | 'update' | 'remove'): boolean {
    return operation !== 'update' || this.#detectsUnmatchedUpdate;
  }

  canWriteWithin(scope: unknown): boolean {
    return this.#detectsUnmatchedUpdate && namesOnlyColumns(this.model, scope);
  }

  /** Inserts the write's values with the client's `create`. `nestedWrites` are added to its `data`. */
  protected async create(write: RowWrite, connection: Connection, nestedWrites?: Data): Promise<WriteResult> {
    const { model } = this;
    const data = extended(dataOf(columnValuesOf(model, write.values)), nestedWrites ?? {});
    const row = await writeRow(model, 'create', { data }, connection, write.returning);
    modelOfRow.set(row, model);
    return { write, row, wroteColumns: true, returned: write.returning && row };
  }

  /** Writes one row's changes with the client's `update`, and returns the updated row. */
  protected writeChangeSet(
    { row, columns, within }: ChangeSet,
    connection: Connection,
    returning?: Include,
  ): Promise<Row> {
    const args = { where: whereUnique(this.model, row, within), data: dataOf(columns, true) };
    return updateRow(this.model, args, connection, returning);
  }

  /** On MySQL the client reads the row first, and then reports success even if the update has matched no row. */
  get #detectsUnmatchedUpdate(): boolean {
    return this.model.database.dialect !== MYSQL;
  }

  /** Prisma's read replica extension sends a read to the primary only if the read is in a transaction. */
  #read<T>({ connection, usePrimary }: ReadOptions, read: (connection?: Connection) => Promise<T>): Promise<T> {
    const { database } = this.model;
    const needsTransaction =
      usePrimary && !database.isTransaction(connection) && database.client.$replica !== undefined;
    return needsTransaction ? database.transaction(read) : read(connection);
  }

  async #changeLinks(
    change: 'connect' | 'disconnect',
    relation: Relation,
    links: readonly Link[],
    connection: Connection,
  ): Promise<void> {
    const { model } = this;
    const keysByRow = new Map<Row, Data[]>(links.map(([row]) => [row, []]));
    for (const [row, related] of links) keysByRow.get(row)?.push(relatedKey(relation, related));
    for (const [row, keys] of keysByRow) {
      for (const chunk of chunksOf(keys, LINKS_PER_CALL)) {
        const args = { where: whereUnique(model, row), data: { [relation.path]: { [change]: chunk } } };
        await writeRow(model, 'update', args, connection).catch(throwLinkError);
      }
    }
  }
}

function relatedKey({ target }: Relation, related: Row): Data {
  return whereUnique(target as SchemaModel, related);
}
