/**
 * Rewrites the filters and the sort order that a client has asked for, so that they reveal nothing that the caller may
 * not read. A hidden related row counts as missing, and an unreadable field matches no comparison.
 */

import type { Column, Model, Relation } from '../adapter/metadata.js';
import type { Condition, Operand } from '../adapter/query.js';
import { EVERY_ROW, everyCondition, isConstant } from '../query/conditions.js';
import type { AccessRules } from './access-rules.js';
import type { ProtectedField } from './model-rules.js';
import type { RequestAccess } from './request-access.js';

/** A condition that reads a column or a relation. */
type Part = Extract<Condition, { some: Relation } | { operand: Operand }>;

/**
 * Returns the rewritten condition. The app's own scopes are left as they are. `isNegated` says that the condition is
 * inside an odd number of `not`s.
 */
export async function restrictCondition(
  access: RequestAccess,
  model: Model,
  condition: Condition,
  isNegated = false,
): Promise<Condition> {
  const restrictEach = async (parts: readonly Condition[]): Promise<Condition[]> => {
    const restricted: Condition[] = [];
    for (const part of parts) restricted.push(await restrictCondition(access, model, part, isNegated));
    return restricted;
  };
  if ('scope' in condition || isConstant(condition)) return condition;
  if ('and' in condition) return { and: await restrictEach(condition.and) };
  if ('or' in condition) return { or: await restrictEach(condition.or) };
  if (!('not' in condition)) return restrictPart(access, model, condition, false, isNegated);

  // A rule is kept outside a `not` wherever that is possible, because Prisma needs raw SQL for one that is inside.
  const { not: negated } = condition;
  if ('not' in negated) return restrictCondition(access, model, negated.not, isNegated);
  if ('some' in negated || 'operand' in negated) return restrictPart(access, model, negated, true, isNegated);
  return { not: await restrictCondition(access, model, negated, !isNegated) };
}

/** Rewrites a comparison or a `some`. With `hasOwnNot`, it rewrites the negation of that part. */
async function restrictPart(
  access: RequestAccess,
  model: Model,
  part: Part,
  hasOwnNot: boolean,
  isNegated: boolean,
): Promise<Condition> {
  const withOwnNot = (condition: Condition): Condition => (hasOwnNot ? { not: condition } : condition);
  const { via } = 'some' in part ? part : part.operand;
  const { path } = 'some' in part ? part.some : endOf(part.operand);
  const readable = await access.readableAt(via.at(-1)?.target ?? model, path);
  if (via.length > 0 && !(readable === EVERY_ROW && (await isOpenChain(access, via)))) {
    return restrictCondition(access, model, withOwnNot(withFirstRelationSplit(part)), isNegated);
  }

  let restricted: Condition;
  if ('some' in part) {
    const where = await restrictCondition(access, part.some.target, part.where, isNegated !== hasOwnNot);
    restricted = withOwnNot({ ...part, where: everyCondition([await access.relatedRows(part.some), where]) });
  } else {
    restricted = withOwnNot({ ...part, operand: await withVisibleCount(access, part.operand) });
  }
  if (readable === EVERY_ROW) return restricted;
  // An unreadable field must make the outermost condition false, so under a negation this part has to be true.
  return isNegated ? { or: [{ not: readable }, restricted] } : everyCondition([readable, restricted]);
}

/**
 * Returns the operand to sort by, in which hidden related rows are null. Returns undefined if the caller may not read
 * the value in every row, since even its rank would reveal it.
 */
export async function restrictSortOperand(
  access: RequestAccess,
  model: Model,
  operand: Operand,
): Promise<Operand | undefined> {
  const { via } = operand;
  if (!(await isReadableEverywhere(access, model, operand))) return undefined;
  const viaWhere: Condition[] = [];
  for (const relation of via) viaWhere.push(await access.relatedRows(relation));
  const restricted = await withVisibleCount(access, operand);
  return viaWhere.every((where) => where === EVERY_ROW) ? restricted : { ...restricted, viaWhere };
}

/** Whether the caller may read an operand's value in every row, which they must to sort by it. */
export async function isReadableEverywhere(access: RequestAccess, model: Model, operand: Operand): Promise<boolean> {
  for (const field of protectedFieldsOf(access.rules, model, operand)) {
    if ((await access.field(field, 'read')) !== EVERY_ROW) return false;
  }
  return true;
}

/** Returns the protected fields among the relations on the way to an operand, and the operand itself. */
export function protectedFieldsOf(rules: AccessRules, model: Model, operand: Operand): ProtectedField[] {
  const { via } = operand;
  return [...via, endOf(operand)].flatMap(({ path }, index) => rules.fieldsAt(via[index - 1]?.target ?? model, path));
}

function endOf(operand: Operand): Column | Relation {
  return 'column' in operand ? operand.column : operand.count;
}

/** Whether the caller may read each of these relations, and every row in them. */
async function isOpenChain(access: RequestAccess, relations: readonly Relation[]): Promise<boolean> {
  for (const relation of relations) {
    if ((await access.readableAt(relation.model, relation.path)) !== EVERY_ROW) return false;
    if ((await access.relatedRows(relation)) !== EVERY_ROW) return false;
  }
  return true;
}

/**
 * Rewrites a condition that goes through to-one relations as an equivalent `some` on the first of them, to which the
 * relation's rule can be added. `a.b = 1` becomes `some(a, b = 1)`, and `a.b IS NULL` becomes `not some(a, not b IS
 * NULL)`.
 */
function withFirstRelationSplit(condition: Part): Condition {
  const [first, ...via] = ('some' in condition ? condition : condition.operand).via;
  const inFirst = (where: Condition): Condition => ({ some: first as Relation, via: [], where });
  if ('some' in condition) return inFirst({ ...condition, via });
  const rest = { ...condition, operand: { ...condition.operand, via } };
  // A value is also null if the related row is missing.
  return condition.is === 'null' ? { not: inFirst({ not: rest }) } : inFirst(rest);
}

async function withVisibleCount(access: RequestAccess, operand: Operand): Promise<Operand> {
  if (!('count' in operand)) return operand;
  const where = everyCondition([await access.relatedRows(operand.count), operand.where ?? EVERY_ROW]);
  return where === EVERY_ROW ? operand : { ...operand, where };
}
