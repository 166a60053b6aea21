import type { QueryRunner } from 'typeorm';
import type { Data } from '../../http/records.js';
import type { NestedInserts, RowWrite } from '../../models/adapter/adapter.js';
import type { Relation, Row } from '../../models/adapter/metadata.js';
import type { Connection, Include } from '../../models/adapter/query.js';
import { canUseReturning, withLoadedRelations } from '../../models/execution/returning.js';
import { mergeInto } from '../../models/execution/select.js';
import { only, zip } from '../../models/query/lists.js';
import { nestedInsertSql } from '../../sql/compiler/writes.js';
import { POSTGRES } from '../../sql/dialects/dialects.js';
import type { EntityModel, TypeOrmRelation } from '../metadata/entity-model.js';
import { selectPlanOf, type HydrationContext, type SelectPlan } from '../read/select-plan.js';
import { assignToEntity } from './assign.js';
import { insertedColumnsOf } from './inserts.js';

/** How to read one table's inserted rows from the statement's `RETURNING` clause. */
interface ReturnedRows {
  readonly plan: SelectPlan;
  /** The relations that must be completed from rows that the request has already loaded. */
  readonly include: Include;
}

interface ReturningPlan {
  readonly parent: ReturnedRows;
  readonly children: ReadonlyMap<Relation, ReturnedRows>;
}

/**
 * Inserts a row and its children with one statement, which on PostgreSQL can write several tables.
 *
 * Where it can, that statement also returns the rows for the response. That part is kept for its speed: reading the
 * rows back with separate queries made the benchmark's "order write" about 18% slower.
 */
export class TypeOrmNestedInserts implements NestedInserts {
  constructor(private readonly model: EntityModel) {}

  async supports({ target, inverse, joinColumns }: Relation, connection: Connection | undefined): Promise<boolean> {
    const { database } = this.model;
    if (database.dialect !== POSTGRES || inverse?.isReadOnly) return false;
    if (!joinColumns.every(([, foreignKey]) => foreignKey.canInsert)) return false;
    // A trigger expects the parent to be inserted before its children, and within one statement that order isn't kept.
    return (await database.hasNoTriggers(this.model, connection)) && database.hasNoTriggers(target, connection);
  }

  async insert(write: RowWrite, include: Include, runner: QueryRunner): Promise<{ row: Row; isLoaded: boolean }> {
    const { model } = this;
    const create = (entityModel: EntityModel, values: Data): Row =>
      assignToEntity(entityModel, entityModel.metadata.create(runner) as Row, values);
    const key = only(model.primaryKeys);
    const row = create(model, write.values);
    const returning = write.returning && planReturning(model, write, write.returning);

    const result = await model.database.run(runner, (statement) => {
      const children = [...write.children].map(([relation, items]) => {
        const target = relation.target as EntityModel;
        const rows = items.map((item) => insertedColumnsOf(target, create(target, item)));
        return { relation, rows, returning: returning?.children.get(relation)?.plan.select(statement) };
      });
      const selections = [`${key.selection('')} AS k`, ...(returning ? [returning.parent.plan.select(statement)] : [])];
      const parent = { columns: insertedColumnsOf(model, row), returning: selections.join(', ') };
      return nestedInsertSql(statement, model, parent, children);
    });

    const records = result.records as Data[];
    const parentRecord = only(records.slice(-1));
    key.metadata.setEntityValue(row, key.fromDatabase(parentRecord.k));
    const returned = returning && readReturned(returning, write, parentRecord, records, runner);
    if (returned) mergeInto(model, row, returned, include);
    return { row, isLoaded: returned !== undefined };
  }
}

/** Returns undefined if `include` needs something that the statement can't return. */
function planReturning(model: EntityModel, write: RowWrite, include: Include): ReturningPlan | undefined {
  const children = new Map<Relation, ReturnedRows>();
  const otherRelations = new Map<Relation, Include>();
  for (const [index, [relation, childInclude]] of [...include.relations].entries()) {
    const target = relation.target as EntityModel;
    if (!write.children.has(relation)) {
      otherRelations.set(relation, childInclude);
      continue;
    }
    if (!canUseReturning(target, childInclude)) return undefined;
    children.set(relation, {
      include: childInclude,
      plan: selectPlanOf(target, childInclude, 'returning', `e${index}`),
    });
  }
  const parentInclude = { relations: otherRelations, counts: include.counts };
  if (!canUseReturning(model, parentInclude)) return undefined;
  return { parent: { include: parentInclude, plan: selectPlanOf(model, include, 'returning') }, children };
}

/**
 * Builds the parent and its children from the returned records. The children are sorted by primary key. If that differs
 * from the order of the input, their related rows can't be matched to them. The result is then undefined, and the
 * caller reloads the row.
 */
function readReturned(
  { parent, children }: ReturningPlan,
  write: RowWrite,
  parentRecord: Data,
  records: readonly Data[],
  runner: QueryRunner,
): Row | undefined {
  const context: HydrationContext = { runner, rows: new Map() };
  const row = parent.plan.hydrate(parentRecord, context);
  if (!row) return undefined;
  for (const [relation, { include, plan }] of children) {
    const { target, metadata } = relation as TypeOrmRelation;
    const childRows = records.map((record) => plan.hydrate(record, context)).filter((child) => child !== undefined);
    for (const [child, values] of zip(childRows, write.children.get(relation) ?? [])) {
      if (target.deletedAt?.read(child) != null || !withLoadedRelations(child, values, include)) return undefined;
    }
    metadata.setEntityValue(row, childRows);
  }
  return withLoadedRelations(row, write.values, parent.include);
}
