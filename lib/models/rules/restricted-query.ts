import { extended } from '../../http/records.js';
import type { Position } from '../../pagination/row-source.js';
import type { Model, Relation, Row } from '../adapter/metadata.js';
import type { Condition, Include, IncludeConditions, Operand, SelectQuery, SelectResult } from '../adapter/query.js';
import { EVERY_ROW, isConstant } from '../query/conditions.js';
import { zip } from '../query/lists.js';
import { relatedRowsOf } from '../query/values.js';
import type { RequestAccess } from './request-access.js';
import { restrictCondition, restrictSortOperand } from './restrict-conditions.js';

/** The options with which `select` reads rows for a caller. */
export interface AccessOptions {
  /** Also return the rows that the `read` rule hides. A write's response shows its row in any case. */
  readonly withHidden?: boolean;
  /**
   * Load the hidden rows of to-many relations too, and leave them to the `Redactor`. That is for rows which the app's
   * code may inspect or save: an ORM that saves a row removes the links which its lists lack.
   */
  readonly withHiddenRelated?: boolean;
}

/** A query, and the position of a cursor after which its rows start. */
export type CursorQuery = SelectQuery & { readonly after?: Position };

/** A query with a caller's rules applied to all of its parts: its rows, its filters, its order and its include. */
export class RestrictedQuery {
  private constructor(
    private readonly access: RequestAccess,
    /** The query to run. */
    readonly query: CursorQuery,
    /** The condition that the query's rows are known to match. */
    private readonly readable: Condition,
    /** For each term of the original order, whether it has been kept. */
    private readonly keptTerms: readonly boolean[],
  ) {}

  static async of(access: RequestAccess, model: Model, query: CursorQuery & AccessOptions): Promise<RestrictedQuery> {
    const { order: terms = [], include, withHidden, withHiddenRelated = false } = query;
    const readable = withHidden ? EVERY_ROW : await access.rows(model, 'read');
    const where = { and: [await restrictCondition(access, model, query.where), readable] };

    const operands: (Operand | undefined)[] = [];
    for (const { operand } of terms) operands.push(await restrictSortOperand(access, model, operand));
    const keptTerms = operands.map((operand) => operand !== undefined);
    const order = zip(terms, operands).flatMap(([{ descending }, operand]) => (operand ? { operand, descending } : []));
    const after = query.after?.filter((_, index) => keptTerms[index]);

    const includeConditions = include && (await includeConditionsOf(access, model, include, withHiddenRelated));
    const restricted = extended(query, { where, order, after, includeConditions });
    return new RestrictedQuery(access, restricted, readable, keptTerms);
  }

  /** Records what the query has shown about its rows. Returns the result with a null position for each ignored term. */
  complete(result: SelectResult): SelectResult {
    this.#recordVisible(result.rows, this.readable, this.query.include);
    if (this.keptTerms.every(Boolean) || !this.query.withPositions) return result;
    const positions = result.rows.map((_, index) => {
      const values = [...(result.positions[index] ?? [])];
      return this.keptTerms.map((isKept) => (isKept ? (values.shift() ?? null) : null));
    });
    return { ...result, positions };
  }

  #recordVisible(rows: readonly Row[], condition: Condition, include: Include | undefined): void {
    for (const row of rows) this.access.recordResult(row, condition, true);
    for (const [name, relation] of include?.counts ?? []) {
      for (const row of rows) this.access.recordCount(row, name, { relation });
    }
    for (const [relation, nested] of include?.relations ?? []) {
      const loaded = this.query.includeConditions?.loaded.get(relation) ?? EVERY_ROW;
      this.#recordVisible(relatedRowsOf(relation, rows), loaded, nested);
    }
  }
}

/** Returns the conditions for an include. Its flags are everything that the `Redactor` will need to know. */
export async function includeConditionsOf(
  access: RequestAccess,
  rootModel: Model,
  rootInclude: Include,
  withHiddenRelated: boolean,
): Promise<IncludeConditions> {
  const loaded = new Map<Relation, Condition>();
  const counted = new Map<Relation, Condition>();
  const flags = new Map<Model, Condition[]>();
  const addFlag = (model: Model, condition: Condition): void => {
    if (!isConstant(condition)) flags.set(model, [...new Set(flags.get(model)).add(condition)]);
  };

  const visit = async (model: Model, { relations, counts }: Include): Promise<void> => {
    for (const field of access.rules.find(model)?.fields ?? []) addFlag(model, await access.field(field, 'read'));
    for (const relation of counts.values()) {
      const visible = await access.relatedRows(relation);
      if (visible !== EVERY_ROW) counted.set(relation, visible);
    }
    for (const [relation, nested] of relations) {
      // No serializer sends a relation that has no rules, and the `Redactor` removes it.
      if (!access.rules.covers(relation)) continue;
      const visible = await access.relatedRows(relation);
      // A hidden to-one row is loaded, because its key or its URL is still sent.
      if (!relation.isMany || withHiddenRelated) addFlag(relation.target, visible);
      else if (visible !== EVERY_ROW) loaded.set(relation, visible);
      await visit(relation.target, nested);
    }
  };
  await visit(rootModel, rootInclude);
  return {
    loaded,
    counted,
    flags,
    recordFlag: (row, condition, isMatch) => access.recordResult(row, condition, isMatch),
  };
}
