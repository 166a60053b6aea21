import { PermissionDenied } from '../../http/exceptions.js';
import type { Data } from '../../http/records.js';
import type { RowWrite } from '../adapter/adapter.js';
import type { Model, Row } from '../adapter/metadata.js';
import type { Condition, Connection } from '../adapter/query.js';
import { EVERY_ROW } from '../query/conditions.js';
import { zip } from '../query/lists.js';
import { fieldDenial } from './client-fields.js';
import { matchingRows } from './row-checks.js';
import { withoutSelfGrants } from './self-grants.js';
import type { StoredRows } from './stored-rows.js';

/** A rule that a row must match when the save ends. */
export interface FinalRule {
  readonly condition: Condition;
  /** The serializer's field, if the condition is a protected field's `write` rule. */
  readonly fieldName?: string;
}

/** Collects the conditions that the rows of one save must match when it ends, and then checks them. */
export class FinalChecks {
  readonly #checks = new Map<Condition, { model: Model; rows: Set<Row>; fieldName: string | undefined }>();
  /** The stricter rules that `prepare` has found for a write, by its `data`, which all copies of the write share. */
  readonly #stricterRules = new Map<Data, FinalRule[]>();

  constructor(
    private readonly stored: StoredRows,
    private readonly connection: Connection,
  ) {}

  /** Runs before rows are written, and finds the parts of a rule that they could satisfy only by being written. */
  async prepare(model: Model, rule: FinalRule, writes: readonly RowWrite[]): Promise<void> {
    const { stored, connection } = this;
    const conditions = await withoutSelfGrants(model, rule.condition, writes, { stored, connection });
    for (const [{ data }, condition] of zip(writes, conditions)) {
      if (condition) this.#stricterRules.set(data, [...(this.#stricterRules.get(data) ?? []), { ...rule, condition }]);
    }
  }

  /** Takes each write with its row. */
  add(model: Model, rule: FinalRule, written: readonly (readonly [RowWrite, Row])[]): void {
    for (const [{ data }, row] of written) {
      for (const { condition, fieldName } of [rule, ...(this.#stricterRules.get(data) ?? [])]) {
        if (condition === EVERY_ROW) continue;
        const check = this.#checks.get(condition) ?? { model, rows: new Set(), fieldName };
        check.rows.add(row);
        this.#checks.set(condition, check);
      }
    }
  }

  /** Throws a 403 if a row doesn't match. It takes one statement for each condition. */
  async run(): Promise<void> {
    for (const [condition, { model, rows, fieldName }] of this.#checks) {
      const matches = await matchingRows(model, [...rows], condition, { connection: this.connection });
      if (matches.length < rows.size) throw fieldName === undefined ? new PermissionDenied() : fieldDenial(fieldName);
    }
  }
}
