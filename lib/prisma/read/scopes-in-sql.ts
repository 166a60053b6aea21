/**
 * Only the Prisma client can apply an app's scope, so a query that needs raw SQL applies its scopes in one of two ways.
 * A scope that every row must match is left out of the SQL, and the client filters the rows afterwards. Any other scope
 * is nested in an alternative, a count or a sort order. The client finds its rows first, and the SQL gets their keys.
 */

import type { Model } from '../../models/adapter/metadata.js';
import type { Condition, Connection, Operand, SelectQuery } from '../../models/adapter/query.js';
import { containsScope, EVERY_ROW, everyCondition, primaryKeysIn } from '../../models/query/conditions.js';
import { zip } from '../../models/query/lists.js';
import type { SchemaModel } from '../metadata/schema-model.js';
import { fetchRows } from './row-loader.js';
import { isSupportedWhere } from './supported-queries.js';

/** A rule that allows this many rows is left to the client alone, which then has a good chance to fill a page. */
const MAX_NARROWING_KEYS = 10_000;

/**
 * Separates the parts of a condition that have a scope and that the client can apply, from the rest. The condition is
 * the `and` of both lists.
 */
export function splitScopes(model: SchemaModel, condition: Condition): { scopes: Condition[]; rest: Condition[] } {
  if (!('and' in condition)) {
    const isForClient = containsScope(condition) && isSupportedWhere(condition, model.database.dialect);
    return isForClient ? { scopes: [condition], rest: [] } : { scopes: [], rest: [condition] };
  }
  const parts = condition.and.map((part) => splitScopes(model, part));
  return { scopes: parts.flatMap(({ scopes }) => scopes), rest: parts.flatMap(({ rest }) => rest) };
}

/** Returns the query with the keys of the matching rows in place of each scope that `splitScopes` can't separate. */
export async function resolveNestedScopes(model: SchemaModel, query: SelectQuery): Promise<SelectQuery> {
  const resolver = new ScopeResolver(query.connection);
  const { scopes, rest } = splitScopes(model, query.where);
  const resolved = await resolver.conditions(model, rest);
  for (const scope of scopes) resolved.push(await narrowingOf(model, scope, query.connection));
  const order = [];
  for (const { operand, descending } of query.order ?? []) {
    order.push({ operand: await resolver.operand(operand), descending });
  }
  return { ...query, where: { and: [...scopes, ...resolved] }, order };
}

/**
 * Returns a condition for SQL that every row which matches an access rule meets. Without one, the SQL would find the
 * rows of all tenants, and the client would have to filter them in many calls.
 */
async function narrowingOf(model: Model, condition: Condition, connection: Connection | undefined): Promise<Condition> {
  if ('and' in condition) {
    const parts: Condition[] = [];
    for (const part of condition.and) parts.push(await narrowingOf(model, part, connection));
    return everyCondition(parts);
  }
  if ('some' in condition) {
    const where = await narrowingOf(condition.some.target, condition.where, connection);
    return where === EVERY_ROW ? EVERY_ROW : { ...condition, where };
  }
  if (!('scope' in condition && condition.isRule)) return EVERY_ROW;
  const rows = await fetchRows(
    model as SchemaModel,
    condition,
    { connection, keysOnly: true },
    { take: MAX_NARROWING_KEYS },
  );
  return rows.length < MAX_NARROWING_KEYS ? { or: primaryKeysIn(model, rows) } : EVERY_ROW;
}

/** Replaces scopes with keys. A scope that occurs several times takes one query. */
class ScopeResolver {
  readonly #resolved = new Map<Condition, Condition>();

  constructor(private readonly connection: Connection | undefined) {}

  async conditions(model: Model, conditions: readonly Condition[]): Promise<Condition[]> {
    const resolved: Condition[] = [];
    for (const condition of conditions) resolved.push(await this.#condition(model, condition));
    return resolved;
  }

  async operand(operand: Operand): Promise<Operand> {
    let viaWhere: Condition[] | undefined;
    for (const [relation, where] of operand.viaWhere ? zip(operand.via, operand.viaWhere) : []) {
      (viaWhere ??= []).push(await this.#condition(relation.target, where));
    }
    if (!('count' in operand && operand.where)) return { ...operand, viaWhere };
    return { ...operand, viaWhere, where: await this.#condition(operand.count.target, operand.where) };
  }

  async #condition(model: Model, condition: Condition): Promise<Condition> {
    if (!containsScope(condition)) return condition;
    const resolved = this.#resolved.get(condition) ?? (await this.#resolve(model, condition));
    this.#resolved.set(condition, resolved);
    return resolved;
  }

  async #resolve(model: Model, condition: Condition): Promise<Condition> {
    if ('and' in condition) return { and: await this.conditions(model, condition.and) };
    if ('or' in condition) return { or: await this.conditions(model, condition.or) };
    if ('not' in condition) return { not: await this.#condition(model, condition.not) };
    if ('operand' in condition) return { ...condition, operand: await this.operand(condition.operand) };
    if ('some' in condition) {
      return { ...condition, where: await this.#condition(condition.some.target, condition.where) };
    }
    const rows = await fetchRows(model as SchemaModel, condition, { connection: this.connection, keysOnly: true });
    return { or: primaryKeysIn(model, rows) };
  }
}
