import { NotFound } from '../http/exceptions.js';
import { extended, toRecord, type Data } from '../http/records.js';
import type { Answer, Echo, Inserted, ModelAdapter, NestedInsert, Removal, Write } from '../models/adapter/adapter.js';
import type { Model, Relation, Row } from '../models/adapter/metadata.js';
import type { Condition, Connection, ReadOptions, SelectQuery, SelectResult } from '../models/adapter/query.js';
import { changesOf, columnValuesOf, type ColumnValues } from '../models/query/column-values.js';
import { EVERY_ROW, primaryKeysIn } from '../models/query/conditions.js';
import { NO_RELATIONS } from '../models/query/includes.js';
import { chunksOf } from '../models/query/values.js';
import { linkStatements, unlinkStatements } from '../sql/compiler/writes.js';
import { MYSQL, POSTGRES } from '../sql/dialects/dialects.js';
import { checkUpdated } from '../sql/execution/updated-rows.js';
import type { Client } from './connection/client.js';
import { PrismaDatabase } from './connection/database.js';
import { MissingRelatedRow } from './connection/errors.js';
import { dataOf } from './metadata/columns.js';
import { modelOfRow, SchemaModel } from './metadata/schema-model.js';
import { countRows, selectRows } from './read/reader.js';
import { completeRows, selectArgsOf } from './read/row-loader.js';
import { namesOnlyColumns } from './read/scopes.js';
import { selectKeys } from './read/sql-reads.js';
import { MAX_VALUES_IN_WHERE, whereOf } from './read/where.js';
import type { PrismaModel, SchemaMetadata } from './schema/schema-metadata.js';
import { createMany, createNested, deleteMany, updateMany } from './write/batch-writes.js';

type Links = readonly (readonly [Row, Row])[];

/** Each link takes two values of a statement. */
const LINKS_PER_CALL = MAX_VALUES_IN_WHERE / 2;

const databases = new WeakMap<object, PrismaDatabase>();

export function prismaModelOf(client: Client, { name, schema }: PrismaModel): Model {
  if (!databases.has(client)) {
    databases.set(
      client,
      new PrismaDatabase(client, schema as SchemaMetadata, (each, database) => new StoredModel(each, database)),
    );
  }
  return (databases.get(client) as PrismaDatabase).modelNamed(name);
}

class StoredModel extends SchemaModel {
  readonly adapter: ModelAdapter = new PrismaModelAdapter(this);
}

/** Runs a model's queries. Unless the app has enabled batching, each row goes through `create`, `update` or `delete`. */
class PrismaModelAdapter implements ModelAdapter {
  constructor(private readonly model: SchemaModel) {}

  get supportsBatches(): boolean {
    return this.model.database.batches;
  }

  get mayHideRows(): boolean {
    return !this.supportsBatches;
  }

  select(selection: SelectQuery): Promise<SelectResult> {
    return this.#read(selection, (connection) => selectRows(this.model, extended(selection, { connection })));
  }

  count(where: Condition, access: ReadOptions): Promise<number> {
    return this.#read(access, (connection) => countRows(this.model, where, { connection }));
  }

  /** An extension runs inside the one call, as it does when the app makes that call with no transaction. */
  canAutocommit(operation: 'insert' | 'update' | 'remove'): boolean {
    // An extension may add a condition to the update, so the row is locked where the client would hide a mismatch.
    return operation !== 'update' || this.supportsBatches || this.#detectsUnmatchedUpdate;
  }

  canWriteWithin(scope: unknown): boolean {
    return this.#detectsUnmatchedUpdate && namesOnlyColumns(this.model, scope);
  }

  echoes(): boolean {
    return this.supportsBatches && this.model.database.dialect === POSTGRES;
  }

  async insert(writes: readonly Write[], connection: Connection, finish: () => Promise<void>): Promise<void> {
    const { model } = this;
    const dataFor = ({ values }: Write): Data => dataOf(columnValuesOf(model, values));
    if (this.supportsBatches && writes.length > 1) {
      const rows = await createMany(model, writes.map(dataFor), connection);
      writes.forEach((write, index) => (write.row = rows[index] as Row));
    } else {
      for (const write of writes) {
        const links = this.#takeLinks(write);
        const created = this.#write('create', { data: { ...dataFor(write), ...links } }, connection, write.echo);
        write.row = await (Object.keys(links).length > 0 ? created.catch(throwLinkError) : created);
      }
    }
    for (const { row } of writes) modelOfRow.set(row, model);
    await finish();
  }

  async update(writes: readonly Write[], connection: Connection, finish: () => Promise<void>): Promise<void> {
    const { model } = this;
    const changes = changesOf(model, writes);
    if (this.supportsBatches && changes.length > 1) {
      await checkUpdated(model, changes, await updateMany(model, changes, connection), connection);
    } else {
      for (const { row, cells, within } of changes) {
        await this.#update(this.#whereIs(row, within), dataOf(cells, true), connection, writes[0]?.echo);
      }
    }
    await finish();
  }

  /** An extension of the children's model would not see a nested write. */
  async nests(): Promise<boolean> {
    return this.supportsBatches;
  }

  insertFamily(family: NestedInsert, answer: Answer, connection: Connection): Promise<Inserted> {
    return createNested(this.model, family, answer, connection);
  }

  async rawUpdate(changes: readonly { row: Row; cells: ColumnValues }[], connection: Connection): Promise<void> {
    if (this.supportsBatches) {
      await updateMany(this.model, changes, connection);
      return;
    }
    for (const { row, cells } of changes) {
      const versionColumns = toRecord(this.model.versionColumns.map(({ path }) => [path, new Date()]));
      await this.#update(this.#whereIs(row), { ...versionColumns, ...dataOf(cells, true) }, connection);
    }
  }

  async remove(rows: readonly Row[], connection: Connection, { within }: Removal): Promise<number> {
    const { model } = this;
    if (this.supportsBatches && rows.length > 1) return deleteMany(model, rows, connection);
    let count = 0;
    for (const row of rows) {
      try {
        await model.database.call(connection, model.name, 'delete', { where: this.#whereIs(row, within) });
        count++;
      } catch (error) {
        if (!isMissingRow(error)) throw error;
      }
    }
    return count;
  }

  /** An extension may have turned `delete` into an update, and would hide the row from a read through the client. */
  async countStillStored(rows: readonly Row[], connection: Connection): Promise<number> {
    const { model } = this;
    return (await selectKeys(model, { where: { or: primaryKeysIn(model, rows) }, connection })).length;
  }

  async link(relation: Relation, links: Links, connection: Connection): Promise<void> {
    if (!this.supportsBatches) return this.#changeLinks('connect', relation, links, connection);
    for (const write of linkStatements(relation, links)) await this.model.database.execute(connection, write);
  }

  async unlink(relation: Relation, links: Links, connection: Connection): Promise<void> {
    if (!this.supportsBatches) return this.#changeLinks('disconnect', relation, links, connection);
    for (const write of unlinkStatements(relation, links)) await this.model.database.execute(connection, write);
  }

  /** On MySQL the client reads the row first, and then reports an update that has matched nothing as a success. */
  get #detectsUnmatchedUpdate(): boolean {
    return this.model.database.dialect !== MYSQL;
  }

  /** Prisma's extension for read replicas keeps a read on the primary if it is in a transaction. */
  #read<T>(
    { connection, usePrimary }: ReadOptions,
    read: (connection: Connection | undefined) => Promise<T>,
  ): Promise<T> {
    const { database } = this.model;
    const needsPrimary = usePrimary && !database.isTransaction(connection) && database.client.$replica !== undefined;
    return needsPrimary ? database.begin(read, { isSingle: false }) : read(connection);
  }

  async #changeLinks(
    change: 'connect' | 'disconnect',
    { path, target }: Relation,
    links: Links,
    connection: Connection,
  ): Promise<void> {
    const byRow = new Map<Row, Data[]>(links.map(([row]) => [row, []]));
    for (const [row, related] of links) byRow.get(row)?.push(keyOf(target as SchemaModel, related));
    for (const [row, keys] of byRow) {
      for (const some of chunksOf(keys, LINKS_PER_CALL)) {
        const data = { [path]: { [change]: some } };
        await this.#write('update', { where: this.#whereIs(row), data }, connection).catch(throwLinkError);
      }
    }
  }

  /** Moves a new row's many-to-many links into its `create`, so that an extension sees no `update` of it. */
  #takeLinks({ links }: Write): Data {
    const data: Data = {};
    if (this.supportsBatches) return data;
    for (const [relation, rows] of links) {
      if (!relation.junction || rows.length > LINKS_PER_CALL) continue;
      links.delete(relation);
      if (rows.length === 0) continue;
      data[relation.path] = { connect: rows.map((row) => keyOf(relation.target as SchemaModel, row)) };
    }
    return data;
  }

  async #update(where: Data, data: Data, connection: Connection, echo?: Echo): Promise<void> {
    try {
      await this.#write('update', { where, data }, connection, echo);
    } catch (error) {
      throw isMissingRow(error) ? new NotFound() : error;
    }
  }

  async #write(operation: 'create' | 'update', parameters: Data, connection: Connection, echo?: Echo): Promise<Row> {
    const { model } = this;
    if (!echo) return model.database.call(connection, model.name, operation, parameters);
    const loading = { include: extended(NO_RELATIONS, { withEtagColumns: echo.include.withEtagColumns }) };
    const asked = { ...parameters, ...selectArgsOf(model, loading) };
    const row = await model.database.call<Row>(connection, model.name, operation, asked);
    await completeRows(model, [row], loading);
    return (echo.row = row);
  }

  #whereIs(row: Row, within = EVERY_ROW): Data {
    const key = keyOf(this.model, row);
    return within === EVERY_ROW ? key : { ...key, AND: [whereOf(this.model, within)] };
  }
}

/** The unique `where` that names a row. */
function keyOf({ primaryKeys: keys, metadata: facts, name }: SchemaModel, row: Row): Data {
  const key = toRecord(keys.map((column) => [column.path, column.toClient(column.read(row))]));
  if (Object.values(key).some((value) => value == null)) {
    throw new Error(`A ${name} that has no primary key can't be changed or linked to. Save it first.`);
  }
  return keys.length === 1 ? key : { [facts.key.name ?? facts.key.fields.join('_')]: key };
}

function isMissingRow(error: unknown): boolean {
  return (error as { code?: unknown } | undefined)?.code === 'P2025';
}

function throwLinkError(error: unknown): never {
  const isMissing = isMissingRow(error) || (error as { code?: unknown } | undefined)?.code === 'P2018';
  throw isMissing ? new MissingRelatedRow('A related row does not exist.', { cause: error }) : error;
}
