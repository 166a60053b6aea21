/** Finds the rows that the instance of an update is linked to, before the update. */

import type { Binding } from '../../forms/core/binding.js';
import { isRecord } from '../../http/records.js';
import { allowsFields } from '../access/field-guard.js';
import { visibleRelatedRows } from '../access/row-checks.js';
import type { Relation, Row } from '../adapter/metadata.js';
import { readOptionsOf, reload } from '../execution/select.js';
import { IncludeBuilder } from '../query/includes.js';
import { wholeRowOf } from '../query/redacted-copies.js';
import { softDeletedRelationOf } from '../query/soft-deleted-relations.js';
import { hasPrimaryKey, readPath } from '../query/values.js';
import { NO_RULES, type Access, type RequestAccess } from '../rules/request-access.js';

/**
 * Returns the linked rows whose keys the caller has been sent, and so may send back. Accepting the key of any other
 * linked row would reveal that the row exists.
 */
export async function knownLinkedRows(access: Access, relation: Relation, binding: Binding): Promise<Row[]> {
  const options = readOptionsOf(relation.model, binding);
  const fields = access?.rules.fieldsAt(relation.model, relation.path) ?? [];
  if (access && !(await allowsFields(access, fields, 'read', binding.instance as Row, options))) return [];
  const rows = await linkedRows(relation, binding);
  return relation.foreignKeyOn === 'self' ? rows : visibleRelatedRows(access, relation, rows, options);
}

/** Whether the instance's to-one relation holds a row that the caller may not read. */
export async function isLinkedToHiddenRow(
  access: RequestAccess,
  relation: Relation,
  binding: Binding,
): Promise<boolean> {
  const instance = wholeRowOf(binding.instance as Row);
  const rows = relation.read(instance) === null ? [] : await linkedRows(relation, binding);
  return (
    (await visibleRelatedRows(access, relation, rows, readOptionsOf(relation.model, binding))).length < rows.length
  );
}

/** Returns all the linked rows. It reloads the instance if the relation is not loaded. */
async function linkedRows(relation: Relation, binding: Binding): Promise<Row[]> {
  const { model } = relation;
  if (relation.isLazy) return [];
  const readLinked = (row: Row): unknown => readPath(row, relation.path) ?? softDeletedRelationOf(row, relation);
  const instance = wholeRowOf(binding.instance as Row);

  let linked = readLinked(instance);
  if (linked === undefined && hasPrimaryKey(model, instance)) {
    const include = new IncludeBuilder(model);
    include.addChain([relation]);
    const [reloaded] = await reload(model, [instance], { ...readOptionsOf(model, binding), include, access: NO_RULES });
    linked = reloaded && readLinked(reloaded);
  }
  return [linked].flat().filter(isRecord);
}
