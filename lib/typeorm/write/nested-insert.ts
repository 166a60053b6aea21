import type { QueryRunner } from 'typeorm';
import type { Data } from '../../http/records.js';
import type { Answer, Inserted, NestedInsert } from '../../models/adapter/adapter.js';
import type { Relation, Row } from '../../models/adapter/metadata.js';
import type { Include } from '../../models/adapter/query.js';
import { completeEcho, mayEcho } from '../../models/execution/returning.js';
import { mergeInto } from '../../models/execution/select.js';
import { insertFamilySql, type Members } from '../../sql/compiler/writes.js';
import type { TypeOrmColumn } from '../metadata/columns.js';
import type { EntityModel, TypeOrmRelation } from '../metadata/entity-model.js';
import { selectPlanOf, type Loading, type SelectPlan } from '../read/select-plan.js';
import { fill } from './assign.js';
import { insertCells } from './statements.js';

/** How a family is read from the statement that inserts it. */
interface FamilyEcho {
  /** The row's relations, other than those of its children. */
  readonly include: Include;
  readonly shape: SelectPlan;
  readonly children: ReadonlyMap<Relation, { readonly include: Include; readonly shape: SelectPlan }>;
}

/** With one statement, which on PostgreSQL can write several tables. */
export async function insertFamily(
  model: EntityModel,
  family: NestedInsert,
  { include, takesEcho }: Answer,
  runner: QueryRunner,
): Promise<Inserted> {
  const create = (own: EntityModel, values: Data): Row => fill(own, own.metadata.create(runner) as Row, values);
  const key = model.primaryKeys[0] as TypeOrmColumn;
  const row = create(model, family.values);
  const echo = takesEcho ? planEcho(model, family, include) : undefined;
  const { records } = await model.database.run(runner, (statement) => {
    const children = new Map<Relation, Members>();
    for (const [relation, items] of family.children) {
      const { target } = relation as TypeOrmRelation;
      const rows = items.map((item) => insertCells(target, create(target, item)));
      children.set(relation, { rows, returning: echo?.children.get(relation)?.shape.select(statement) });
    }
    const returning = `${key.selection('')} AS k${echo ? `, ${echo.shape.select(statement)}` : ''}`;
    return insertFamilySql(statement, model, { rows: [insertCells(model, row)], returning }, children);
  });
  key.metadata.setEntityValue(row, key.fromDatabase((records.at(-1) as Data).k));
  const copy = echo && readEcho(echo, family, records as Data[], { runner, rows: new Map() });
  if (copy) mergeInto(model, row, copy, include);
  return { row, isLoaded: copy !== undefined };
}

function planEcho(model: EntityModel, family: NestedInsert, include: Include): FamilyEcho | undefined {
  const children = new Map<Relation, { include: Include; shape: SelectPlan }>();
  const others = new Map<Relation, Include>();
  for (const [place, [relation, inner]] of [...include.relations].entries()) {
    const { target } = relation as TypeOrmRelation;
    if (!family.children.has(relation)) others.set(relation, inner);
    else if (!mayEcho(target, inner)) return undefined;
    else children.set(relation, { include: inner, shape: selectPlanOf(target, inner, 'echoed', `e${place}`) });
  }
  const own = { relations: others, counts: include.counts };
  return mayEcho(model, own) ? { include: own, shape: selectPlanOf(model, include, 'echoed'), children } : undefined;
}

/** Children come by key. Where that is not the order they were given in, their related rows don't fit, and it gives nothing. */
function readEcho(echo: FamilyEcho, family: NestedInsert, records: readonly Data[], loading: Loading): Row | undefined {
  const copy = echo.shape.hydrate(records.at(-1) as Data, loading) as Row;
  for (const [relation, { include, shape }] of echo.children) {
    const { target, metadata } = relation as TypeOrmRelation;
    const items = family.children.get(relation) ?? [];
    const rows = records.map((raw) => shape.hydrate(raw, loading)).filter((row) => row !== undefined);
    const isWhole = (row: Row, index: number): boolean =>
      target.deletedAt?.read(row) == null && completeEcho(row, items[index] as Data, include) !== undefined;
    if (!rows.every(isWhole)) return undefined;
    metadata.setEntityValue(copy, rows);
  }
  return completeEcho(copy, family.values, echo.include);
}
