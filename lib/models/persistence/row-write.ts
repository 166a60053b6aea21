/** Turns a serializer's data into the `RowWrite` that the rest of the write path works on. */

import { isRecord, setAtPath, type Data } from '../../http/records.js';
import type { RowUpdate, RowWrite } from '../adapter/adapter.js';
import type { Model, Relation, Row } from '../adapter/metadata.js';
import type { RowPlan } from '../contracts/nested-serializer.js';
import { foreignKeyAliasesOf } from '../query/paths.js';
import { markReference } from '../query/references.js';
import { findSharedColumnMismatch } from '../query/shared-keys.js';
import { isRowObject } from '../query/values.js';
import { attributedError } from './error-attribution.js';
import type { WritePlan } from './write-plan.js';

const aliasesByModel = new WeakMap<Model, ReadonlyMap<string, readonly string[]>>();

/** Describes an update that only gives a row's to-one relation another row, or null. */
export function describeRelink({ path }: Relation, instance: Row, related: Row | null): RowUpdate {
  const values: Data = {};
  setAtPath(values, path.split('.'), related);
  return { data: values, values, links: new Map(), children: new Map(), instance };
}

/** Splits a row's data into its own values, its links and its children. With an `instance`, the write is an update. */
export function describeWrite({ model, children: childSerializers }: RowPlan, data: Data, instance?: Row): RowWrite {
  const values: Data = {};
  const links = new Map<Relation, readonly Row[]>();
  const children = new Map<Relation, readonly Data[]>();
  for (const [name, value] of Object.entries(data)) {
    if (value === undefined) continue;
    const relation = model.relations.get(name);
    if (relation && childSerializers.has(relation)) {
      children.set(relation, [value].flat().filter(isRecord));
    } else if (relation && relation.foreignKeyOn !== 'self') {
      // Null clears a to-one relation, and leaves a to-many relation as it is.
      if (value !== null || !relation.isMany) links.set(relation, toRows(relation.target, value));
    } else {
      // A relation and its foreign key's property set the same column, so the one that is given last wins.
      for (const alias of aliasesOf(model, name)) if (alias in values) delete values[alias];
      values[name] = value;
    }
  }
  return { data, values, links, children, instance };
}

export function isUpdate(write: RowWrite): write is RowUpdate {
  return write.instance !== undefined;
}

/**
 * Throws if a related row contradicts a column that its foreign key shares with the row, such as a tenant's id.
 * `index` is the row's position, for the error. For an update, `locked` is the stored row.
 */
export function checkSharedKeys(plan: WritePlan, values: Data, index: number, locked?: Row, isScoped?: boolean): void {
  const mismatch = findSharedColumnMismatch(plan.model, values, locked, isScoped);
  if (mismatch) throw attributedError(plan, index, plan.relatedNotFound(mismatch.relation, mismatch.related));
}

function aliasesOf(model: Model, path: string): readonly string[] {
  let aliases = aliasesByModel.get(model);
  if (!aliases) {
    aliases = foreignKeyAliasesOf(model);
    aliasesByModel.set(model, aliases);
  }
  return aliases.get(path) ?? [];
}

/**
 * The app may give a related row as its primary key alone. One value can't stand for a compound key, so it becomes a
 * reference without a key, which throws when it is linked. An overridden `create` or `update` may still use the value.
 */
function toRows({ primaryKeys }: Model, related: unknown): Row[] {
  const key = primaryKeys.length === 1 ? primaryKeys[0] : undefined;
  return [related ?? []]
    .flat()
    .map((value) => (isRowObject(value) ? value : markReference(key ? { [key.path]: value } : {})));
}
