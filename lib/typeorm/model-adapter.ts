import type { EntityMetadata, QueryRunner } from 'typeorm';
import type { Data } from '../http/records.js';
import type { Answer, Inserted, ModelAdapter, NestedInsert, Removal, Write } from '../models/adapter/adapter.js';
import type { Relation, Row } from '../models/adapter/metadata.js';
import type {
  Condition,
  Connection,
  Include,
  ReadOptions,
  SelectQuery,
  SelectResult,
} from '../models/adapter/query.js';
import { reload } from '../models/execution/select.js';
import { changesOf, type ColumnValues } from '../models/query/column-values.js';
import { EVERY_ROW, primaryKeysIn, tuplesIn } from '../models/query/conditions.js';
import { eagerIncludeOf } from '../models/query/includes.js';
import { chunksOf } from '../models/query/values.js';
import { deleteSql } from '../sql/compiler/writes.js';
import { POSTGRES } from '../sql/dialects/dialects.js';
import { checkUpdated } from '../sql/execution/updated-rows.js';
import { cascadedFrom } from './hooks/cascades.js';
import { PlainValues } from './hooks/hook-free.js';
import { EntityModel, type TypeOrmRelation } from './metadata/entity-model.js';
import { hasListeners } from './metadata/listeners.js';
import { countRows, returningFor, selectRows, type Returning } from './read/reader.js';
import { namesOnlyColumns, writeScope } from './read/scopes.js';
import { fillWhole } from './write/assign.js';
import { deleteLinks, insertLinks } from './write/junction-writes.js';
import { insertFamily } from './write/nested-insert.js';
import { insertRows, updateRows } from './write/statements.js';
import { insertHeard, updateHeard } from './write/writes-with-hooks.js';

// TypeORM removes rows with one OR for each, and SQLite limits an expression's depth.
const ROWS_PER_REMOVE = 200;

const models = new WeakMap<EntityMetadata, EntityModel>();

export function modelOf(metadata: EntityMetadata): EntityModel {
  if (!models.has(metadata)) models.set(metadata, new StoredEntity(metadata));
  return models.get(metadata) as EntityModel;
}

class StoredEntity extends EntityModel {
  readonly adapter: ModelAdapter = new TypeOrmModelAdapter(this);

  protected modelOf(metadata: EntityMetadata): EntityModel {
    return modelOf(metadata);
  }
}

/** Runs an entity's queries. A write that is not plain also keeps the rules of TypeORM's `save`. */
class TypeOrmModelAdapter implements ModelAdapter {
  readonly supportsBatches = true;
  readonly mayHideRows = false;
  #plainValues: PlainValues | undefined;

  constructor(private readonly model: EntityModel) {}

  select(selection: SelectQuery): Promise<SelectResult> {
    return this.model.database.use(selection, (runner) => selectRows(this.model, selection, runner));
  }

  count(where: Condition, access: ReadOptions): Promise<number> {
    return this.model.database.use(access, (runner) => countRows(this.model, where, runner));
  }

  canAutocommit(operation: 'insert' | 'update' | 'remove', values: Data = {}): boolean {
    const { metadata, relations } = this.model;
    if (operation === 'remove') {
      return !this.#needsManagerToRemove && ![...relations.values()].some(({ junction }) => junction);
    }
    if (metadata.treeType || hasListeners(metadata, operation)) return false;
    return (this.#plainValues ??= new PlainValues(this.model)).allow(operation, values);
  }

  canWriteWithin(scope: unknown): boolean {
    return namesOnlyColumns(this.model.metadata, scope);
  }

  echoes(include: Include): boolean {
    const { metadata, database } = this.model;
    // A view, or a query of the app's own, may depend on the row that is written.
    const isSelfContained = ({ tableType, columns, relationIds }: EntityMetadata): boolean =>
      tableType !== 'view' && relationIds.length === 0 && !columns.some(({ isVirtualProperty }) => isVirtualProperty);
    return (
      database.dialect === POSTGRES &&
      !hasListeners(metadata, 'load') &&
      isSelfContained(metadata) &&
      [...include.relations.keys()].every(({ target }) => isSelfContained((target as EntityModel).metadata))
    );
  }

  async insert(writes: readonly Write[], connection: Connection, finish: () => Promise<void>): Promise<void> {
    const { model } = this;
    const runner = connection as QueryRunner;
    for (const write of writes) write.row = await fillWhole(model, model.metadata.create(runner) as Row, write);
    if (writes.some((write) => !this.#canAutocommit('insert', write))) {
      for (const write of writes) await insertHeard(model, write, runner, finish);
      return;
    }
    await insertRows(
      model,
      writes.map(({ row }) => row),
      runner,
      this.#returning(writes, runner),
    );
    await finish();
  }

  async update(writes: readonly Write[], connection: Connection, finish: () => Promise<void>): Promise<void> {
    const { model } = this;
    const runner = connection as QueryRunner;
    if (writes.some((write) => !this.#canAutocommit('update', write))) {
      for (const write of writes) await updateHeard(model, write, runner, finish);
      return;
    }
    const changes = changesOf(model, writes);
    const count = await updateRows(model, changes, runner, this.#returning(writes, runner));
    await checkUpdated(model, changes, count, connection);
    await finish();
  }

  nests(relation: Relation, connection: Connection | undefined): Promise<boolean> {
    return this.model.database.joinsInserts(relation, connection);
  }

  insertFamily(family: NestedInsert, answer: Answer, connection: Connection): Promise<Inserted> {
    return insertFamily(this.model, family, answer, connection as QueryRunner);
  }

  async rawUpdate(changes: readonly { row: Row; cells: ColumnValues }[], connection: Connection): Promise<void> {
    await updateRows(this.model, changes, connection as QueryRunner);
  }

  async remove(rows: readonly Row[], connection: Connection, { isSoft, within = EVERY_ROW }: Removal): Promise<number> {
    const { model } = this;
    const { database, deletedAt } = model;
    const runner = connection as QueryRunner;
    if (this.#needsManagerToRemove || (isSoft && !deletedAt)) return this.#removeByManager(rows, runner, isSoft);
    if (isSoft && deletedAt) {
      const cells = new Map([[deletedAt, () => database.dialect.now]]);
      const changes = rows.map((row) => ({ row, cells, within }));
      return updateRows(model, changes, runner);
    }
    for (const { junction, joinColumns, isReadOnly } of model.relations.values()) {
      if (!junction || isReadOnly) continue;
      const links = tuplesIn(
        joinColumns.map(([, theirs]) => theirs),
        rows.map((row) => joinColumns.map(([own]) => own.read(row))),
      );
      for (const where of links) {
        await database.run(connection, (statement) => deleteSql(statement, model, junction.tableName, where));
      }
    }
    let count = 0;
    for (const among of primaryKeysIn(model, rows)) {
      const { affected } = await database.run(connection, (statement) =>
        deleteSql(statement, model, model.tableName, { and: [among, within] }, writeScope),
      );
      count += affected ?? rows.length;
    }
    return count;
  }

  link(relation: Relation, pairs: readonly (readonly [Row, Row])[], connection: Connection): Promise<void> {
    return insertLinks(relation, pairs, connection as QueryRunner);
  }

  unlink(relation: Relation, pairs: readonly (readonly [Row, Row])[], connection: Connection): Promise<void> {
    return deleteLinks(relation, pairs, connection as QueryRunner);
  }

  async #removeByManager(rows: readonly Row[], runner: QueryRunner, isSoft: boolean): Promise<number> {
    const { model } = this;
    const { target } = model.metadata;
    const present = async (selection: Partial<SelectQuery>): Promise<Row[]> =>
      (await reload(model, rows, { ...selection, connection: runner, withDeleted: !isSoft })).filter(
        (row) => row !== undefined,
      );
    // They are loaded afresh, because a cascade follows whatever relations happen to be on the row.
    const bare = await present({ include: eagerIncludeOf(model) });
    for (const chunk of chunksOf(bare, ROWS_PER_REMOVE)) {
      await (isSoft ? runner.manager.softRemove(target, chunk) : runner.manager.remove(target, chunk));
    }
    // The manager doesn't say how many rows the database has let it remove.
    return bare.length - (await present({ raw: true })).length;
  }

  #returning([write]: readonly Write[], runner: QueryRunner): Returning | undefined {
    return write?.echo && returningFor(this.model, write.echo, runner);
  }

  get #needsManagerToRemove(): boolean {
    const { metadata } = this.model;
    return Boolean(metadata.treeType) || hasListeners(metadata, 'remove') || this.#cascadesRemoval;
  }

  get #cascadesRemoval(): boolean {
    return this.model.metadata.relations.some(
      ({ isEager, isCascadeRemove, isCascadeSoftRemove }) => isEager && (isCascadeRemove || isCascadeSoftRemove),
    );
  }

  #canAutocommit(operation: 'insert' | 'update', { values, links }: Write): boolean {
    return (
      this.canAutocommit(operation, values) &&
      ![...links].some(
        ([relation, rows]) => cascadedFrom({ [relation.path]: rows }, relation as TypeOrmRelation).length > 0,
      )
    );
  }
}
