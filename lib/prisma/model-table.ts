import { NotFound } from '../http/exceptions.js';
import { extended, toRecord, type Data } from '../http/records.js';
import { cellsOf, changesOf, type Cells } from '../models/cells.js';
import { amongRows, EVERY_ROW } from '../models/conditions.js';
import { ROW_ALONE } from '../models/includes.js';
import type {
  Access,
  Answer,
  Condition,
  Echo,
  Family,
  Found,
  Inserted,
  Model,
  Relation,
  Removal,
  Row,
  Selection,
  Session,
  Table,
  Write,
} from '../models/seam.js';
import { chunksOf } from '../models/values.js';
import { MYSQL, POSTGRES } from '../sql/dialects.js';
import { checkUpdated } from '../sql/updated-rows.js';
import { linkStatements, unlinkStatements } from '../sql/writes.js';
import { createMany, createNested, deleteMany, updateMany } from './batch-writes.js';
import type { Client } from './client.js';
import { dataOf } from './columns.js';
import { PrismaDatabase } from './database.js';
import type { PrismaModel, SchemaFacts } from './description.js';
import { MissingRelatedRow } from './faults.js';
import { completeRows, selectionOf } from './row-loader.js';
import { countRows, selectRows } from './row-reader.js';
import { modelOfRow, SchemaModel } from './schema-model.js';
import { namesOnlyColumns } from './scopes.js';
import { selectKeys } from './sql-reads.js';
import { MAX_VALUES_IN_WHERE, whereOf } from './wheres.js';

type Links = readonly (readonly [Row, Row])[];

/** Each link takes two values of a statement. */
const LINKS_PER_CALL = MAX_VALUES_IN_WHERE / 2;

const databases = new WeakMap<object, PrismaDatabase>();

export function prismaModelOf(client: Client, { name, schema }: PrismaModel): Model {
  if (!databases.has(client)) {
    databases.set(
      client,
      new PrismaDatabase(client, schema as SchemaFacts, (each, database) => new StoredModel(each, database)),
    );
  }
  return (databases.get(client) as PrismaDatabase).modelNamed(name);
}

class StoredModel extends SchemaModel {
  readonly table: Table = new ModelTable(this);
}

/** Runs a model's queries. Unless the app has enabled batching, each row goes through `create`, `update` or `delete`. */
class ModelTable implements Table {
  constructor(private readonly model: SchemaModel) {}

  get batches(): boolean {
    return this.model.database.batches;
  }

  get hidesRows(): boolean {
    return !this.batches;
  }

  select(selection: Selection): Promise<Found> {
    return this.#read(selection, (session) => selectRows(this.model, extended(selection, { session })));
  }

  count(where: Condition, access: Access): Promise<number> {
    return this.#read(access, (session) => countRows(this.model, where, { session }));
  }

  /** An extension runs inside the one call, as it does when the app makes that call with no transaction. */
  isPlain(operation: 'insert' | 'update' | 'remove'): boolean {
    // An extension may add a condition to the update, so the row is locked where the client would hide a mismatch.
    return operation !== 'update' || this.batches || this.#detectsUnmatchedUpdate;
  }

  canWriteWithin(scope: unknown): boolean {
    return this.#detectsUnmatchedUpdate && namesOnlyColumns(this.model, scope);
  }

  echoes(): boolean {
    return this.batches && this.model.database.dialect === POSTGRES;
  }

  async insert(writes: readonly Write[], session: Session, finish: () => Promise<void>): Promise<void> {
    const { model } = this;
    const dataFor = ({ values }: Write): Data => dataOf(cellsOf(model, values));
    if (this.batches && writes.length > 1) {
      const rows = await createMany(model, writes.map(dataFor), session);
      writes.forEach((write, index) => (write.row = rows[index] as Row));
    } else {
      for (const write of writes) {
        const links = this.#takeLinks(write);
        const created = this.#write('create', { data: { ...dataFor(write), ...links } }, session, write.echo);
        write.row = await (Object.keys(links).length > 0 ? created.catch(throwLinkError) : created);
      }
    }
    for (const { row } of writes) modelOfRow.set(row, model);
    await finish();
  }

  async update(writes: readonly Write[], session: Session, finish: () => Promise<void>): Promise<void> {
    const { model } = this;
    const changes = changesOf(model, writes);
    if (this.batches && changes.length > 1) {
      await checkUpdated(model, changes, await updateMany(model, changes, session), session);
    } else {
      for (const { row, cells, within } of changes) {
        await this.#update(this.#whereIs(row, within), dataOf(cells, true), session, writes[0]?.echo);
      }
    }
    await finish();
  }

  /** An extension of the children's model would not see a nested write. */
  async nests(): Promise<boolean> {
    return this.batches;
  }

  insertFamily(family: Family, answer: Answer, session: Session): Promise<Inserted> {
    return createNested(this.model, family, answer, session);
  }

  async overwrite(changes: readonly { row: Row; cells: Cells }[], session: Session): Promise<void> {
    if (this.batches) {
      await updateMany(this.model, changes, session);
      return;
    }
    for (const { row, cells } of changes) {
      const stamps = toRecord(this.model.stamps.map(({ path }) => [path, new Date()]));
      await this.#update(this.#whereIs(row), { ...stamps, ...dataOf(cells, true) }, session);
    }
  }

  async remove(rows: readonly Row[], session: Session, { within }: Removal): Promise<number> {
    const { model } = this;
    if (this.batches && rows.length > 1) return deleteMany(model, rows, session);
    let count = 0;
    for (const row of rows) {
      try {
        await model.database.call(session, model.name, 'delete', { where: this.#whereIs(row, within) });
        count++;
      } catch (error) {
        if (!isMissingRow(error)) throw error;
      }
    }
    return count;
  }

  /** An extension may have turned `delete` into an update, and would hide the row from a read through the client. */
  async countStillStored(rows: readonly Row[], session: Session): Promise<number> {
    const { model } = this;
    return (await selectKeys(model, { where: { or: amongRows(model, rows) }, session })).length;
  }

  async link(relation: Relation, links: Links, session: Session): Promise<void> {
    if (!this.batches) return this.#changeLinks('connect', relation, links, session);
    for (const write of linkStatements(relation, links)) await this.model.database.execute(session, write);
  }

  async unlink(relation: Relation, links: Links, session: Session): Promise<void> {
    if (!this.batches) return this.#changeLinks('disconnect', relation, links, session);
    for (const write of unlinkStatements(relation, links)) await this.model.database.execute(session, write);
  }

  /** On MySQL the client reads the row first, and then reports an update that has matched nothing as a success. */
  get #detectsUnmatchedUpdate(): boolean {
    return this.model.database.dialect !== MYSQL;
  }

  /** Prisma's extension for read replicas keeps a read on the primary if it is in a transaction. */
  #read<T>({ session, isFresh }: Access, read: (session: Session | undefined) => Promise<T>): Promise<T> {
    const { database } = this.model;
    const needsPrimary = isFresh && !database.isTransaction(session) && database.client.$replica !== undefined;
    return needsPrimary ? database.begin(read, { isSingle: false }) : read(session);
  }

  async #changeLinks(
    change: 'connect' | 'disconnect',
    { path, target }: Relation,
    links: Links,
    session: Session,
  ): Promise<void> {
    const byRow = new Map<Row, Data[]>(links.map(([row]) => [row, []]));
    for (const [row, related] of links) byRow.get(row)?.push(keyOf(target as SchemaModel, related));
    for (const [row, keys] of byRow) {
      for (const some of chunksOf(keys, LINKS_PER_CALL)) {
        const data = { [path]: { [change]: some } };
        await this.#write('update', { where: this.#whereIs(row), data }, session).catch(throwLinkError);
      }
    }
  }

  /** Moves a new row's many-to-many links into its `create`, so that an extension sees no `update` of it. */
  #takeLinks({ links }: Write): Data {
    const data: Data = {};
    if (this.batches) return data;
    for (const [relation, rows] of links) {
      if (!relation.junction || rows.length > LINKS_PER_CALL) continue;
      links.delete(relation);
      if (rows.length === 0) continue;
      data[relation.path] = { connect: rows.map((row) => keyOf(relation.target as SchemaModel, row)) };
    }
    return data;
  }

  async #update(where: Data, data: Data, session: Session, echo?: Echo): Promise<void> {
    try {
      await this.#write('update', { where, data }, session, echo);
    } catch (error) {
      throw isMissingRow(error) ? new NotFound() : error;
    }
  }

  async #write(operation: 'create' | 'update', parameters: Data, session: Session, echo?: Echo): Promise<Row> {
    const { model } = this;
    if (!echo) return model.database.call(session, model.name, operation, parameters);
    const loading = { include: extended(ROW_ALONE, { isStated: echo.include.isStated }) };
    const asked = { ...parameters, ...selectionOf(model, loading) };
    const row = await model.database.call<Row>(session, model.name, operation, asked);
    await completeRows(model, [row], loading);
    return (echo.row = row);
  }

  #whereIs(row: Row, within = EVERY_ROW): Data {
    const key = keyOf(this.model, row);
    return within === EVERY_ROW ? key : { ...key, AND: [whereOf(this.model, within)] };
  }
}

/** The unique `where` that names a row. */
function keyOf({ keys, facts, name }: SchemaModel, row: Row): Data {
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
