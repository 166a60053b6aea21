/** Runs the `SELECT` statements that load and count a model's rows. */

import type { QueryRunner } from 'typeorm';
import type { Data } from '../../http/records.js';
import type { Row } from '../../models/adapter/metadata.js';
import type { Condition, SelectQuery, SelectResult } from '../../models/adapter/query.js';
import { primaryKeyOrder } from '../../models/query/conditions.js';
import type { Position } from '../../pagination/row-source.js';
import { countSql, limitClause, SqlQuery, type Order } from '../../sql/compiler/select.js';
import type { Statement } from '../../sql/compiler/statement.js';
import { lockFileSql } from '../../sql/compiler/writes.js';
import { lockClauseOf, SQLITE } from '../../sql/dialects/dialects.js';
import { watchForCascades } from '../hooks/cascades.js';
import type { EntityModel } from '../metadata/entity-model.js';
import { loadRemainingRelations } from './relation-loader.js';
import { writeScope, writeScopeForRow } from './scopes.js';
import { selectPlanOf, type HydrationContext, type SelectPlan } from './select-plan.js';

/** Implements `ModelAdapter.select`. One statement loads the rows with their to-one relations and their counts. */
export async function selectRows(model: EntityModel, query: SelectQuery, runner: QueryRunner): Promise<SelectResult> {
  const { database, metadata } = model;
  // Rows are always locked in the same order, so that two writes of the same rows can't deadlock.
  const order = query.forUpdate ? primaryKeyOrder(model) : (query.order ?? []);
  const plan = selectPlanOf(model, query.include, query.raw ? 'raw' : 'loaded');
  if (query.forUpdate && database.dialect === SQLITE) {
    await database.run(runner, (statement) => lockFileSql(statement, model));
  }

  const result = await database.run(runner, (statement) => selectSql(statement, plan, query, order));
  const records: Data[] = result.records;
  const count = query.withCount && records[0] ? Number(records[0].n) : undefined;
  const positions = query.withPositions ? positionsOf(records, order) : [];

  const context: HydrationContext = { runner, rows: new Map(), conditions: query.includeConditions };
  const rows = hydrateInPlace(plan, records, context);
  const rowsByPlan = await loadRemainingRelations(context);
  if (!query.raw && rows.length > 0) await runner.broadcaster.broadcast('Load', metadata, rows);
  if (query.usePrimary) {
    for (const [loadedPlan, loadedRows] of rowsByPlan) watchForCascades(loadedPlan.model, loadedRows);
  }
  return { rows, positions, count };
}

export async function countRows(model: EntityModel, where: Condition, runner: QueryRunner): Promise<number> {
  const { records } = await model.database.run(runner, (statement) => countSql(statement, model, where, writeScope));
  return Number(records[0].n);
}

function selectSql(statement: Statement, plan: SelectPlan, query: SelectQuery, order: Order): string {
  const { model, alias } = plan;
  const { dialect } = statement;
  const compiler = new SqlQuery(statement, model, alias, query.namesRows ? writeScopeForRow : writeScope);
  const count = query.withCount ? countSql(statement, model, query.where, writeScope) : undefined;
  const selections = [plan.select(statement, query.includeConditions)];
  if (query.withPositions) selections.push(...compiler.positions(order));
  if (count) selections.push(`(${count}) AS n`);
  const where = compiler.where(query.where, query.withDeleted);
  const orderBy = compiler.orderBy(order);
  // The `FROM` clause is built last, because compiling the condition and the order adds joins.
  const from = `${statement.table(model.tableName)} ${dialect.quote(alias)}${plan.joins}${compiler.joins}`;
  const lock = lockClauseOf(dialect, query);
  return `SELECT ${selections.join(', ')} FROM ${from} WHERE ${where}${orderBy}${limitClause(query)}${lock}`;
}

/** Reads the values that `SqlQuery.positions` has selected. */
function positionsOf(records: readonly Data[], order: Order): Position[] {
  if (order.length === 0) return [];
  return records.map((record) => order.map((_, index) => record[`p${index}`] as Position[number]));
}

/** Replaces each record in the driver's list with its entity, so that a long result is not held in memory twice. */
function hydrateInPlace(plan: SelectPlan, records: Data[], context: HydrationContext): Row[] {
  const { database, metadata } = plan.model;
  // An `afterQuery` subscriber has been given the driver's list and may have kept it, so that list must not change.
  const isShared = database.dataSource.subscribers.some((subscriber) => 'afterQuery' in subscriber);
  const rows = isShared ? [...records] : records;
  rows.forEach((record, index) => {
    rows[index] = plan.hydrate(record, context) ?? (metadata.create() as Row);
  });
  return rows;
}
