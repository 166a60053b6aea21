import { NotFound } from '../http/exceptions.js';
import { isRecord, toRecord, type Data } from '../http/records.js';
import { cellsOf, changesOf, type Cells } from '../models/cells.js';
import { amongRows } from '../models/conditions.js';
import type {
  Access,
  Answer,
  Column,
  Condition,
  Echo,
  Family,
  Found,
  Include,
  Inserted,
  Model,
  Relation,
  Row,
  Selection,
  Session,
  Table,
  Write,
} from '../models/seam.js';
import { chunksOf } from '../models/values.js';
import { MYSQL, POSTGRES, SQLITE } from '../sql/dialects.js';
import { linkStatements, unlinkStatements, updateChunks, updateSql } from '../sql/writes.js';
import { call, isExtended, type Client } from './client.js';
import { dataOf } from './columns.js';
import { PrismaDatabase } from './database.js';
import type { PrismaModel, SchemaFacts } from './description.js';
import { insertFamily } from './family-writer.js';
import { countRows, keysOnly, selectRows, writeEchoed } from './row-reader.js';
import { modelOfRow, SchemaModel } from './schema-model.js';
import { MAX_VALUES_IN_WHERE, whereOf } from './wheres.js';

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

const OPERATIONS = { insert: 'create', update: 'update', remove: 'delete' } as const;

/** Runs a model's queries. One row goes through the client's operation for one row, which is what an extension listens to. */
class ModelTable implements Table {
  constructor(private readonly model: SchemaModel) {}

  get hidesRows(): boolean {
    return isExtended(this.model.database.client, this.model.name, 'findMany');
  }

  select(selection: Selection): Promise<Found> {
    return selectRows(this.model, selection);
  }

  count(where: Condition, access: Access): Promise<number> {
    return countRows(this.model, where, access);
  }

  isPlain(operation: keyof typeof OPERATIONS): boolean {
    return !isExtended(this.model.database.client, this.model.name, OPERATIONS[operation]);
  }

  echoes(include: Include): boolean {
    const tables = [this, ...[...include.relations.keys()].map(({ target }) => target.table)];
    return this.model.database.dialect === POSTGRES && !tables.some(({ hidesRows }) => hidesRows);
  }

  async insert(writes: readonly Write[], session: Session, finish: () => Promise<void>): Promise<void> {
    const { model } = this;
    const all = writes.map(({ values }) => dataOf(cellsOf(model, values), false));
    const rows: Row[] = [];
    for (const chunk of chunksOf(
      all,
      Math.ceil(MAX_VALUES_IN_WHERE / model.columns.size) * (model.database.dialect === SQLITE ? 1 : 10),
    )) {
      rows.push(...(await this.#create(chunk, session, writes[0]?.echo)));
    }
    writes.forEach((write, index) => modelOfRow.set((write.row = rows[index] as Row), model));
    await finish();
  }

  async update(writes: readonly Write[], session: Session, finish: () => Promise<void>): Promise<void> {
    const { model } = this;
    const changes = changesOf(model, writes);
    // `null` in a JSON column is SQL's, which the client takes only as an object of its own.
    const isForClient = ({ cells }: { cells: Cells }): boolean =>
      ![...cells].some(([{ kind }, value]) => kind === 'json' && value === null);
    const [change] = changes;
    if (change && changes.length === 1 && isForClient(change)) {
      const update = (loading: Data): Promise<Row> =>
        call<Row>(session, model.name, 'update', {
          where: this.#whereIs(change.row),
          data: dataOf(change.cells, true),
          ...loading,
        }).catch((error: { code?: string }) => Promise.reject(error.code === 'P2025' ? new NotFound() : error));
      const echo = writes[0]?.echo;
      await (echo ? writeEchoed(model, echo, update) : update(keysOnly(model)));
    } else await this.overwrite(changes, session);
    await finish();
  }

  /** An extension doesn't hear of a nested write. */
  async nests({ target }: Relation): Promise<boolean> {
    const { client } = this.model.database;
    return !isExtended(client, target.name, 'createMany') && !isExtended(client, target.name, 'createManyAndReturn');
  }

  insertFamily(family: Family, answer: Answer, session: Session): Promise<Inserted> {
    return insertFamily(this.model, family, answer, session);
  }

  /** The client can't give each of many rows its own values in one statement. */
  async overwrite(changes: readonly { row: Row; cells: Cells }[], session: Session): Promise<void> {
    const { model } = this;
    const moves = model.stamps.map((column) => [column, new Date()] as const);
    const stamped = changes.map(({ row, cells }) => ({ row, cells: new Map<Column, unknown>([...moves, ...cells]) }));
    for (const chunk of updateChunks(stamped, model.columns.size)) {
      await model.database.execute(session, (statement) => updateSql(statement, model, chunk));
    }
  }

  async remove(rows: readonly Row[], session: Session): Promise<void> {
    const { model } = this;
    if (this.isPlain('remove')) {
      for (const chunk of chunksOf(rows, MAX_VALUES_IN_WHERE / 3)) {
        await call(session, model.name, 'deleteMany', { where: whereOf(model, { or: amongRows(model, chunk) }) });
      }
    } else for (const row of rows) await call(session, model.name, 'delete', { where: this.#whereIs(row) });
  }

  async link(relation: Relation, pairs: readonly (readonly [Row, Row])[], session: Session): Promise<void> {
    for (const write of linkStatements(relation, pairs)) await this.model.database.execute(session, write);
  }

  async unlink(relation: Relation, pairs: readonly (readonly [Row, Row])[], session: Session): Promise<void> {
    for (const write of unlinkStatements(relation, pairs)) await this.model.database.execute(session, write);
  }

  async #create(data: readonly Data[], session: Session, echo: Echo | undefined): Promise<Row[]> {
    const { name, database, keys } = this.model;
    if (echo) {
      return [
        await writeEchoed(this.model, echo, (loading) => call(session, name, 'create', { data: data[0], ...loading })),
      ];
    }
    if (data.length > 1 && database.dialect !== MYSQL) return call(session, name, 'createManyAndReturn', { data });
    // MySQL returns no rows, so a batch needs keys that are given, or that can be counted from the first.
    const serial = keys.find(({ facts }) => isRecord(facts.default) && facts.default.name === 'autoincrement');
    const isKnown = (row: Data): boolean => keys.every((key) => (key === serial) === (row[key.path] === undefined));
    if (data.length === 1 || !data.every(isKnown)) {
      const rows: Row[] = [];
      for (const row of data) rows.push(await call(session, name, 'create', { data: row }));
      return rows;
    }
    await call(session, name, 'createMany', { data });
    if (!serial) return [...data];
    const [{ first, step } = {}] = await database.query(
      session,
      () => 'SELECT LAST_INSERT_ID() AS first, @@auto_increment_increment AS step',
    );
    const keyAt = (place: number): bigint => BigInt(first as number) + BigInt(place) * BigInt(step as number);
    return data.map((row, place) => ({
      ...row,
      [serial.path]: serial.kind === 'bigint' ? keyAt(place) : Number(keyAt(place)),
    }));
  }

  #whereIs(row: Row): Data {
    const { keys, facts } = this.model;
    const key = toRecord(keys.map((column) => [column.path, column.toClient(column.read(row))]));
    return keys.length === 1 ? key : { [facts.key.name ?? facts.key.fields.join('_')]: key };
  }
}
