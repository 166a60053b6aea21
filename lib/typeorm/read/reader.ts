import type { QueryRunner } from 'typeorm';
import type { Data } from '../../http/records.js';
import type { Row } from '../../models/adapter/metadata.js';
import type { Condition, Include, SelectQuery, SelectResult } from '../../models/adapter/query.js';
import { EVERY_ROW, primaryKeyOrder, primaryKeysIn } from '../../models/query/conditions.js';
import { chunksOf, comparesExactly, identifyRow, identifyValue } from '../../models/query/values.js';
import type { Position } from '../../pagination/row-source.js';
import { countSql, limitClause, relatedTables, SqlQuery } from '../../sql/compiler/select.js';
import type { Statement } from '../../sql/compiler/statement.js';
import { lockFileSql } from '../../sql/compiler/writes.js';
import { SQLITE } from '../../sql/dialects/dialects.js';
import { watchForCascades } from '../hooks/cascades.js';
import type { EntityModel, TypeOrmRelation } from '../metadata/entity-model.js';
import { writeScope } from './scopes.js';
import { selectPlanOf, type Loading, type SelectPlan } from './select-plan.js';

export async function selectRows(
  model: EntityModel,
  selection: SelectQuery,
  runner: QueryRunner,
): Promise<SelectResult> {
  const { database, metadata, tableName } = model;
  const { dialect } = database;
  const { forUpdate, raw, withDeleted } = selection;
  // Locks are taken in one order, so that two writes of the same rows can't each hold one that the other needs.
  const order = forUpdate ? primaryKeyOrder(model) : (selection.order ?? []);
  const resumed = selection.withPositions ? order : [];
  const shape = selectPlanOf(model, selection.include, raw ? 'stored' : 'loaded');
  if (forUpdate && dialect === SQLITE) await database.run(runner, (statement) => lockFileSql(statement, model));

  const { records } = await database.run(runner, (statement) => {
    const query = new SqlQuery(statement, model, shape.alias, writeScope);
    const counted = selection.withCount ? [`(${countSql(statement, model, selection.where, writeScope)}) AS n`] : [];
    const cells = [shape.select(statement), ...query.positions(resumed), ...counted];
    const rest = `WHERE ${query.where(selection.where, withDeleted)}${query.orderBy(order)}${limitClause(selection)}`;
    const from = `${statement.table(tableName)} ${dialect.quote(shape.alias)}${shape.joins}${query.joins}`;
    return `SELECT ${cells.join(', ')} FROM ${from} ${rest}${forUpdate ? dialect.lock : ''}`;
  });

  const loading: Loading = { runner, rows: new Map() };
  // A subscriber may have kept the driver's list.
  const isShared = database.dataSource.subscribers.some((subscriber) => 'afterQuery' in subscriber);
  const rows = (isShared ? [...records] : records) as Data[];
  const count = selection.withCount && rows[0] ? Number(rows[0].n) : undefined;
  const positions =
    resumed.length === 0 ? [] : rows.map((raw) => resumed.map((_, index) => raw[`p${index}`] as Position[number]));
  // In place, so that a long list is not held twice.
  rows.forEach((raw, index) => (rows[index] = shape.hydrate(raw, loading) ?? (metadata.create() as Row)));
  const levels = await loadRest(loading);
  if (!raw && rows.length > 0) await runner.broadcaster.broadcast('Load', metadata, rows);
  if (selection.usePrimary) for (const [{ model: each }, loaded] of levels) watchForCascades(each, loaded);

  return { rows, positions, count };
}

export async function countRows(model: EntityModel, where: Condition, runner: QueryRunner): Promise<number> {
  const { records } = await model.database.run(runner, (statement) => countSql(statement, model, where, writeScope));
  return Number((records[0] as Data).n);
}

/** Loads what one statement could not, level by level, and returns all the rows by their shapes. */
async function loadRest({ runner, rows }: Loading): Promise<[SelectPlan, Row[]][]> {
  const levels = [...rows];
  for (const [shape, loaded] of rows) {
    for (const [relation, include] of shape.toMany) {
      const inner: Loading = { runner, rows: new Map() };
      await loadMany(relation, include, loaded, shape, inner);
      levels.push(...(await loadRest(inner)));
    }
    if (shape.kind === 'loaded' && shape.model.metadata.relationIds.length > 0) {
      await loadRelationIds(shape.model, loaded, runner);
    }
  }
  return levels;
}

/** In a query of its own, since two to-many relations that were joined together would multiply each other's rows. */
async function loadMany(
  relation: TypeOrmRelation,
  include: Include,
  rows: Row[],
  { model, kind }: SelectPlan,
  loading: Loading,
): Promise<void> {
  const shape = selectPlanOf(relation.target, include, kind);
  const all = await selectMany(relation, shape, rows, model, loading.runner);
  rows.forEach((row, index) =>
    relation.metadata.setEntityValue(
      row,
      (all[index] ?? []).map((raw) => shape.hydrate(raw, loading)),
    ),
  );
}

/** Each row's records. The database says whose each is, since it may take two spellings of a key for the same. */
async function selectMany(
  relation: TypeOrmRelation,
  shape: SelectPlan,
  rows: readonly Row[],
  model: EntityModel,
  runner: QueryRunner,
): Promise<(Data[] | undefined)[]> {
  const { database, primaryKeys: keys } = model;
  const { target, joinColumns } = relation;
  const rest = (statement: Statement, condition: string): string => {
    const query = new SqlQuery(statement, target, shape.alias);
    return `${shape.joins} WHERE ${condition} AND ${query.where(EVERY_ROW)}${query.orderBy(primaryKeyOrder(target))}`;
  };
  const [only] = rows;
  if (
    only &&
    rows.length === 1 &&
    joinColumns.every(([own]) => keys.some((key) => key === own) && comparesExactly(own))
  ) {
    const { records } = await database.run(runner, (statement) => {
      const { from, on } = relatedTables(
        relation,
        (own) => statement.bind(own.toDatabase(own.read(only))),
        shape.alias,
        statement,
      );
      return `SELECT ${shape.select(statement)} FROM ${from}${rest(statement, on)}`;
    });
    return [records as Data[]];
  }

  const groups = new Map(rows.map((row) => [identifyRow(keys, row), { row, records: [] as Data[] }]));
  for (const owners of primaryKeysIn(
    model,
    [...groups.values()].map(({ row }) => row),
  )) {
    const { records } = await database.run(runner, (statement) => {
      const { from, on } = relatedTables(relation, (own) => own.sql('o'), shape.alias, statement);
      const selections = [shape.select(statement), ...keys.map((key, index) => `${key.selection('o')} AS k${index}`)];
      const tables = `${from} JOIN ${statement.table(model.tableName)} o ON ${on}`;
      return `SELECT ${selections.join(', ')} FROM ${tables}${rest(statement, new SqlQuery(statement, model, 'o').condition(owners))}`;
    });
    for (const raw of records as Data[]) {
      groups
        .get(JSON.stringify(keys.map((key, index) => identifyValue(key, key.fromDatabase(raw[`k${index}`])))))
        ?.records.push(raw);
    }
  }
  return rows.map((row) => groups.get(identifyRow(keys, row))?.records);
}

/** `@RelationId` may have a query of the app's own, so TypeORM loads those. */
async function loadRelationIds(
  { metadata, primaryKeys: keys }: EntityModel,
  rows: Row[],
  { manager }: QueryRunner,
): Promise<void> {
  for (const chunk of chunksOf(rows, 200)) {
    const builder = manager.createQueryBuilder(metadata.target, 'row').withDeleted().callListeners(false).cache(false);
    const copies = await builder.whereInIds(chunk.map((row) => metadata.getEntityIdMap(row))).getMany();
    const byKey = new Map(copies.map((copy) => [identifyRow(keys, copy), copy]));
    for (const row of chunk) {
      for (const { propertyName } of metadata.relationIds) {
        row[propertyName] = byKey.get(identifyRow(keys, row))?.[propertyName];
      }
    }
  }
}
