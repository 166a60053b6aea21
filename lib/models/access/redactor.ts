import { Logger } from '@nestjs/common';
import { attachRedactor, markHidden, type RowRedactor } from '../../forms/core/row-redactor.js';
import { isThenable, type MaybePromise } from '../../http/maybe-promise.js';
import type { Model, Relation, Row } from '../adapter/metadata.js';
import type { Condition, Include, ReadOptions, SelectQuery } from '../adapter/query.js';
import { recordRedaction, setOnCopy, withholdFromCopy } from '../query/redacted-copies.js';
import { hasPrimaryKey, isWithin, relatedRowsOf } from '../query/values.js';
import type { RequestAccess } from '../rules/request-access.js';
import { knownMatchingRows, visibleRelatedRows } from './row-checks.js';
import { countCorrections, recount } from './visible-counts.js';

/**
 * Removes from rows what a caller may not read, just before the rows are sent. It works on copies, because permissions
 * and the app's other code need whole rows, and because the app may share a row between callers.
 *
 * Whatever the database has not confirmed is removed. So a row is safe to send however it has been loaded.
 */
export class Redactor implements RowRedactor {
  constructor(
    private readonly access: RequestAccess,
    private readonly model: Model,
  ) {}

  /** Evaluates the conditions that `redact` needs, unless the queries that loaded the rows have already done so. */
  prepare(rows: readonly Row[], options: ReadOptions = {}): Promise<void> {
    return this.#prepare(this.model, rows, options, new Set());
  }

  /** Returns the row itself if the caller may read all of it, and otherwise a copy without the hidden parts. */
  redact(row: Row): Row {
    return this.#redact(this.model, row, new Map());
  }

  forget(row: Row): void {
    this.access.replaceResults(row, undefined);
  }

  async #prepare(model: Model, allRows: readonly Row[], options: ReadOptions, visited: Set<Row>): Promise<void> {
    const { access } = this;
    // Rows that the app has loaded may refer to each other in a cycle.
    const rows = allRows.filter((row) => !visited.has(row) && visited.add(row));
    if (rows.length === 0) return;
    for (const field of access.rules.find(model)?.fields ?? []) {
      await knownMatchingRows(access, model, rows, await access.field(field, 'read'), options);
    }
    await recount(access, model, rows, options);
    for (const relation of model.relations.values()) {
      const related = relatedRowsOf(relation, rows);
      if (related.length === 0 || !access.rules.covers(relation)) continue;
      await this.#prepare(
        relation.target,
        await visibleRelatedRows(access, relation, related, options),
        options,
        visited,
      );
    }
  }

  #redact(model: Model, row: Row, copies: Map<Row, Row>): Row {
    const known = copies.get(row);
    if (known) return known;
    if (!this.#hasHiddenPart(model, row, new Set())) return row;

    const copy = model.copyRow(row);
    copies.set(row, copy);
    this.access.replaceResults(copy, row);
    const unreadable = this.#unreadablePaths(model, row);
    recordRedaction(row, copy, unreadable);
    for (const relation of model.relations.values()) {
      const related = relation.read(row);
      if (related == null || unreadable.some((path) => isWithin(relation.path, path))) continue;
      const visible = this.#visibleRows(relation, row)?.map((item) => this.#redact(relation.target, item, copies));
      if (visible) setOnCopy(copy, relation.path, relation.isMany ? visible : (visible[0] ?? null));
      else withholdFromCopy(copy, relation.path);
    }
    for (const path of unreadable) withholdFromCopy(copy, path);
    for (const [name, count] of countCorrections(this.access, model, row, unreadable)) {
      if (count === undefined) withholdFromCopy(copy, name);
      else setOnCopy(copy, name, count);
    }
    return copy;
  }

  #hasHiddenPart(model: Model, row: Row, visited: Set<Row>): boolean {
    if (visited.has(row)) return false;
    visited.add(row);
    if (this.#unreadablePaths(model, row).length > 0 || countCorrections(this.access, model, row, []).length > 0) {
      return true;
    }
    for (const relation of model.relations.values()) {
      if (relation.read(row) == null) continue;
      const visible = this.#visibleRows(relation, row);
      if (visible?.length !== relatedRowsOf(relation, [row]).length) return true;
      if (visible.some((item) => this.#hasHiddenPart(relation.target, item, visited))) return true;
    }
    return false;
  }

  /** Returns the properties of a row that hold an unreadable field. */
  #unreadablePaths(model: Model, row: Row): string[] {
    const { access } = this;
    const paths: string[] = [];
    for (const field of access.rules.find(model)?.fields ?? []) {
      if (!this.#resultOf(model, row, access.field(field, 'read'))) paths.push(...field.paths);
    }
    for (const relation of model.relations.values()) {
      if (access.rules.hasUnfilteredKeys(relation)) paths.push(...relation.keyProperties);
    }
    return paths;
  }

  /** Returns the visible rows in one of a row's relations, or undefined if it is not known which they are. */
  #visibleRows(relation: Relation, row: Row): Row[] | undefined {
    const related = relatedRowsOf(relation, [row]);
    if (related.length === 0) return related;
    if (!this.access.rules.covers(relation)) return undefined;
    const condition = this.access.relatedRows(relation);
    const results = related.map((item) => this.#resultOf(relation.target, item, condition));
    // The key of a to-one row is sent even if the row is hidden.
    if (results.includes(undefined) && relation.foreignKeyOn !== 'self') return undefined;
    return related.filter((_, index) => results[index]);
  }

  #resultOf(model: Model, row: Row, condition: MaybePromise<Condition>): boolean | undefined {
    // Serializing is synchronous, so it can't wait for an async rule. Whoever next needs the rule gets its error.
    if (isThenable(condition)) Promise.resolve(condition).catch(() => {});
    const result = isThenable(condition) ? undefined : this.access.resultOf(row, condition as Condition);
    if (result === undefined && hasPrimaryKey(model, row)) warnOfUncheckedRow(model);
    return result;
  }
}

const warnedModels = new WeakSet<Model>();

function warnOfUncheckedRow(model: Model): void {
  if (warnedModels.has(model)) return;
  warnedModels.add(model);
  new Logger('RestFrameworkModule').warn(
    `serialize() was given a ${model.name} that was not loaded for this request, so it left out whatever an access rule might hide. Use await serializer.present(rows, { request }), which asks the database.`,
  );
}

/**
 * Prepares the redaction of rows that have just been loaded for a caller, with `include`. Any serializer will then
 * redact them and their related rows, even one that has no model or is not given the request.
 */
export async function bindToCaller(
  access: RequestAccess,
  model: Model,
  rows: readonly Row[],
  { include, connection, usePrimary }: Pick<SelectQuery, 'include' | 'connection' | 'usePrimary'>,
): Promise<void> {
  await new Redactor(access, model).prepare(rows, { connection, usePrimary });
  await attachAtEveryDepth(access, model, rows, include);
}

async function attachAtEveryDepth(
  access: RequestAccess,
  model: Model,
  rows: readonly Row[],
  include: Include | undefined,
): Promise<void> {
  const redactor = new Redactor(access, model);
  for (const row of rows) attachRedactor(row, redactor);
  for (const [relation, nested] of include?.relations ?? []) {
    const related = relatedRowsOf(relation, rows);
    if (related.length === 0 || !access.rules.covers(relation)) continue;
    await attachAtEveryDepth(access, relation.target, related, nested);
    // The app may take related rows out of a whole row, and return them by themselves.
    const visible = await access.relatedRows(relation);
    for (const row of related) if (access.resultOf(row, visible) === false) markHidden(row);
  }
}
