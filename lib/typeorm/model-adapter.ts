import type { EntityMetadata, QueryRunner } from 'typeorm';
import { isPlainRecord } from '../http/records.js';
import type {
  ChangeSet,
  Link,
  ModelAdapter,
  NestedInserts,
  RemoveOptions,
  RowUpdate,
  RowWrite,
  WriteResult,
} from '../models/adapter/adapter.js';
import type { Relation, Row } from '../models/adapter/metadata.js';
import type { Condition, Include, ReadOptions, SelectQuery, SelectResult } from '../models/adapter/query.js';
import { changeSetOf } from '../models/query/column-values.js';
import { readPath } from '../models/query/values.js';
import { POSTGRES } from '../sql/dialects/dialects.js';
import { checkUpdated, updateChanged } from '../sql/execution/updated-rows.js';
import { HookFreeCheck, removalRunsHooks } from './hooks/hook-free.js';
import { EntityModel, type TypeOrmRelation } from './metadata/entity-model.js';
import { hasListeners } from './metadata/listeners.js';
import { countRows, selectRows } from './read/reader.js';
import { isEmptyWhere, namesOnlyColumns } from './read/scopes.js';
import { createEntity } from './write/assign.js';
import { removeEntities } from './write/deletes.js';
import { insertRows } from './write/inserts.js';
import { deleteLinks, insertLinks } from './write/junction-writes.js';
import { TypeOrmNestedInserts } from './write/nested-insert.js';
import { updateRows } from './write/updates.js';
import { insertWithHooks, updateWithHooks } from './write/writes-with-hooks.js';

const models = new WeakMap<EntityMetadata, EntityModel>();

/** Returns the model for an entity's metadata. It is created on first use. */
export function modelOf(metadata: EntityMetadata): EntityModel {
  const model = models.get(metadata) ?? new TypeOrmModel(metadata);
  models.set(metadata, model);
  return model;
}

/** Adds the adapter to an entity's metadata. It is a subclass so that `metadata/` need not import the adapter. */
class TypeOrmModel extends EntityModel {
  readonly adapter: ModelAdapter = new TypeOrmModelAdapter(this);

  protected modelOf(metadata: EntityMetadata): EntityModel {
    return modelOf(metadata);
  }
}

/**
 * Runs one entity's queries, as SQL on TypeORM's query runners. A write in which the app's code has no part is
 * hook-free, and is only that SQL. Any other write also runs setters, listeners, subscribers and cascades, as TypeORM's
 * `save` does.
 */
class TypeOrmModelAdapter implements ModelAdapter {
  readonly mayHideRows = false;
  readonly nestedInserts: NestedInserts;
  readonly #hookFree: HookFreeCheck;

  constructor(private readonly model: EntityModel) {
    this.nestedInserts = new TypeOrmNestedInserts(model);
    this.#hookFree = new HookFreeCheck(model);
  }

  select(query: SelectQuery): Promise<SelectResult> {
    return this.model.database.use(query, (runner) => selectRows(this.model, query, runner));
  }

  count(where: Condition, options: ReadOptions): Promise<number> {
    return this.model.database.use(options, (runner) => countRows(this.model, where, runner));
  }

  isEmptyWhere(where: object): boolean {
    return isEmptyWhere(where);
  }

  splitWhere(where: unknown): ReturnType<ModelAdapter['splitWhere']> {
    return Array.isArray(where) ? { operator: 'or', parts: where } : undefined;
  }

  relatedWhereIn(where: unknown, { path }: Relation): unknown {
    const related = isPlainRecord(where) ? readPath(where, path) : undefined;
    return related === false || Array.isArray(related) || isPlainRecord(related) ? related : undefined;
  }

  async insert(write: RowWrite, runner: QueryRunner): Promise<WriteResult> {
    if (!this.#hookFree.allows('insert', write)) return insertWithHooks(this.model, write, runner);
    const row = await createEntity(this.model, write, runner);
    const returned = await insertRows(this.model, [row], runner, write.returning);
    return { write, row, wroteColumns: true, returned };
  }

  async update(write: RowUpdate, runner: QueryRunner): Promise<WriteResult> {
    if (!this.#hookFree.allows('update', write)) return updateWithHooks(this.model, write, runner);
    const change = changeSetOf(this.model, write);
    if (change.columns.size === 0) return { write, row: change.row, wroteColumns: false };
    const { count, returned } = await updateRows(this.model, [change], runner, write.returning);
    await checkUpdated(this.model, [change], count, runner);
    return { write, row: change.row, wroteColumns: true, returned };
  }

  async rawUpdate(changes: readonly ChangeSet[], runner: QueryRunner): Promise<void> {
    await updateRows(this.model, changes, runner);
  }

  remove(rows: readonly Row[], runner: QueryRunner, options: RemoveOptions): Promise<number> {
    return removeEntities(this.model, rows, runner, options);
  }

  link(relation: TypeOrmRelation, links: readonly Link[], runner: QueryRunner): Promise<void> {
    return insertLinks(this.model, relation, links, runner);
  }

  unlink(relation: TypeOrmRelation, links: readonly Link[], runner: QueryRunner): Promise<void> {
    return deleteLinks(this.model, relation, links, runner);
  }

  canAutocommit(operation: 'insert' | 'update' | 'remove', write?: RowWrite): boolean {
    if (operation !== 'remove') return write !== undefined && this.#hookFree.allows(operation, write);
    // The links in a junction table take a statement of their own.
    return !removalRunsHooks(this.model) && ![...this.model.relations.values()].some(({ junction }) => junction);
  }

  canWriteWithin(scope: unknown): boolean {
    return namesOnlyColumns(this.model.metadata, scope);
  }

  canReturn(include: Include): boolean {
    const { metadata, database } = this.model;
    // A view, a `@RelationId` or a `@VirtualColumn` may depend on the row that is being written.
    const isSelfContained = ({ tableType, columns, relationIds }: EntityMetadata): boolean =>
      tableType !== 'view' && relationIds.length === 0 && !columns.some(({ isVirtualProperty }) => isVirtualProperty);
    return (
      database.dialect === POSTGRES &&
      !hasListeners(metadata, 'load') &&
      isSelfContained(metadata) &&
      [...include.relations.keys()].every(({ target }) => isSelfContained((target as EntityModel).metadata))
    );
  }

  async insertMany(writes: readonly RowWrite[], runner: QueryRunner): Promise<WriteResult[]> {
    const results: WriteResult[] = [];
    for (const write of writes) {
      results.push({ write, row: await createEntity(this.model, write, runner), wroteColumns: true });
    }
    const rows = results.map(({ row }) => row);
    await insertRows(this.model, rows, runner);
    return results;
  }

  updateMany(writes: readonly RowUpdate[], runner: QueryRunner): Promise<WriteResult[]> {
    const update = async (changes: ChangeSet[]): Promise<number> =>
      (await updateRows(this.model, changes, runner)).count;
    return updateChanged(this.model, writes, runner, update);
  }
}
