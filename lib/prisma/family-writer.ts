import { randomUUID } from 'node:crypto';
import { isRecord, type Data } from '../http/records.js';
import { cellsOf } from '../models/cells.js';
import { ROW_ALONE } from '../models/includes.js';
import type { Answer, Column, Family, Inserted, Model, Relation, Row, Session } from '../models/seam.js';
import { insertFamilySql, type Members } from '../sql/writes.js';
import { call } from './client.js';
import { dataOf, fromRaw, type PrismaColumn } from './columns.js';
import { writeLoading } from './row-reader.js';
import { modelOfRow, type SchemaModel } from './schema-model.js';

/** With one statement of our own, where that stores what the client would. Else with a nested `create`, which takes several. */
export async function insertFamily(
  model: SchemaModel,
  family: Family,
  { include }: Answer,
  session: Session,
): Promise<Inserted> {
  const isVisible = !model.table.hidesRows;
  const inserted = isVisible && (await insertBySql(model, family, session));
  if (inserted) return { row: inserted, isLoaded: false };

  const data = dataOf(cellsOf(model, family.values), false);
  for (const [{ path, target }, items] of family.children) {
    data[path] = { createMany: { data: items.map((item) => dataOf(cellsOf(target, item), false)) } };
  }
  const row = await writeLoading(model, isVisible ? include : ROW_ALONE, (loading) =>
    call(session, model.name, 'create', { data, ...loading }),
  );
  return { row, isLoaded: isVisible };
}

async function insertBySql(
  model: SchemaModel,
  { values, children }: Family,
  session: Session,
): Promise<Row | undefined> {
  const { database } = model;
  for (const relation of children.keys()) if (!(await database.joinsInserts(relation, session))) return undefined;
  const now = new Date();
  const cells = newCells(model, values, now);
  if (!cells) return undefined;
  const others = new Map<Relation, Members>();
  for (const [relation, items] of children) {
    const rows = items.map((item) => newCells(relation.target, item, now));
    if (!rows.every((row) => row !== undefined)) return undefined;
    others.set(relation, { rows });
  }
  const key = model.keys[0] as PrismaColumn;
  const [found] = await database.query(session, (statement) =>
    insertFamilySql(statement, model, { rows: [cells], returning: `${key.sql('')} AS k` }, others),
  );
  const row = { [key.path]: fromRaw(key, found?.k) };
  modelOfRow.set(row, model);
  return row;
}

/** With the defaults that the client would add. Nothing, if a value is one that only the client can make or convert. */
function newCells(model: Model, values: Data, now: Date): Map<Column, unknown> | undefined {
  const cells = cellsOf(model, values);
  for (const column of model.columns.values()) {
    const { kind, facts } = column as PrismaColumn;
    const { default: preset, isUpdatedAt } = facts;
    if (kind === 'json' && cells.get(column) === null) cells.delete(column);
    if (cells.has(column)) {
      if (kind === 'other') return undefined;
      continue;
    }
    const { name: maker, args } = (isRecord(preset) ? preset : {}) as { name?: string; args?: unknown[] };
    if (!isUpdatedAt && (preset === undefined || maker === 'autoincrement' || maker === 'dbgenerated')) continue;
    if (kind === 'other' || kind === 'json') return undefined;
    if (isUpdatedAt || maker === 'now') cells.set(column, now);
    else if (maker === 'uuid' && args?.[0] === 4) cells.set(column, randomUUID());
    else if (maker === undefined) cells.set(column, preset);
    else return undefined;
  }
  return cells;
}
