/** The interfaces through which one model serializer uses another, for its `children` or for a relation's `create`. */

import type { ClassPlan } from '../../forms/class/class-plan.js';
import type { Binding } from '../../forms/core/binding.js';
import type { FieldSpec } from '../../forms/core/field.js';
import type { Outcome } from '../../forms/core/outcome.js';
import type { Data } from '../../http/records.js';
import type { RestRequest } from '../../http/request.js';
import type { WriteGuard } from '../access/write-guard.js';
import type { RowWrite } from '../adapter/adapter.js';
import type { Column, Model, Relation, Row } from '../adapter/metadata.js';
import type { Connection, Include } from '../adapter/query.js';
import type { RowUrls } from '../hyperlinks/row-urls.js';
import type { LinkingPlan } from '../hyperlinks/url-parents.js';
import type { WritablePath } from '../mapping/writable-paths.js';
import type { AccessRules } from '../rules/access-rules.js';

/** A field that reads and writes one of a row's columns. */
export interface ColumnField {
  readonly name: string;
  readonly spec: FieldSpec;
  /** Converts the field's cleaned value to the column's value, such as a related row to its key. */
  readonly valueOf: (value: unknown) => unknown;
}

/** Selects a plan that only validates, and in which clients can't set the row's parent. */
export interface PlanVariant {
  /** The plan is for the children in this relation of their parent. */
  readonly childrenIn?: Relation;
  /** The plan is for a nested viewset, whose parent is in this relation of the plan's own model. */
  readonly under?: Relation;
}

/** The parts of a model serializer's plan that other serializers and viewsets read. */
export interface RowPlan extends LinkingPlan {
  readonly name: string;
  readonly model: Model;
  readonly form: ClassPlan;
  /** The app's access rules, if it has any. */
  readonly rules: AccessRules | undefined;
  /** The related data that the serializer's output needs. */
  readonly include: Include;
  /** The serializer of each relation that has the `children` option. */
  readonly children: ReadonlyMap<Relation, NestedSerializer>;
  /** The get-or-create step of each relation that has the `create` option. */
  readonly creators: ReadonlyMap<Relation, RowCreator>;
  /** The declared fields that write a relation. Only the app's own `create` and `update` can save those. */
  readonly customWrites: readonly WritablePath[];
  /** Whether the serializer has the derived `url` field. */
  readonly hasOwnLink: boolean;
  /** The part of `include` that the `url` field needs. */
  readonly urlInclude: Include;
  /** For each field that `?expand=` may name, the URLs at which its related rows are served. */
  readonly expansions: ReadonlyMap<string, RowUrls>;
  /** The related viewset of each relation with the `link` option whose foreign key is a field. */
  readonly linkedKeys: ReadonlyMap<Relation, RowUrls>;
  /** Returns the field for a column, whether or not the field is read-only. */
  fieldFor(column: Column): ColumnField | undefined;
  /** Whether the serializer's options limit the rows that this relation may link to. */
  isScoped(relation: Relation): boolean;
  /** Loads all the related rows that these input items name, with one query for each relation. */
  prefetch(items: readonly unknown[], binding: Binding): Promise<void>;
}

/** What every step of one save shares. */
export interface SaveContext {
  /** The connection that the save's transaction is on. */
  readonly connection: Connection;
  /**
   * The binding of the outermost serializer. The `context` of each overridden `create` or `update` is derived from it.
   */
  readonly binding: Binding;
  /** Applies the caller's access rules. It is undefined if none apply to the save. */
  readonly guard: WriteGuard | undefined;
}

/** A save or a delete to which access rules apply. */
export interface GuardedSave {
  readonly connection: Connection;
  readonly guard: WriteGuard;
}

/** A row that a serializer has saved. */
export interface SavedRow {
  readonly row: Row;
  /** False for an update that changed nothing in the row, its links or its children. */
  readonly isChanged: boolean;
  /** The row that the write's statement returned, if the write had `returning`. */
  readonly returned?: Row;
}

/** Saves rows the way one serializer does. `RowWriter` implements it. */
export interface SerializerWriter {
  /**
   * The writes are all inserts or all updates. An error that the data has caused is attributed to the writer's plan.
   */
  write(writes: readonly RowWrite[], context: SaveContext): Promise<SavedRow[]>;
}

/** The key of a model serializer's writer. It is a symbol so that it can't clash with a member of an app's subclass. */
export const WRITER = Symbol('writer');

/** The key of a model serializer's method that returns its plan for the rows under a nested viewset's parent. */
export const PLAN_UNDER = Symbol('planUnder');

/** A model serializer, as another model serializer sees it. */
export interface NestedSerializer {
  readonly [WRITER]: SerializerWriter;
  /**
   * Returns the serializer's plan. With `childrenIn`, it is the plan for children, whose client can't name their
   * parent.
   */
  planFor(childrenIn?: Relation): RowPlan;
  [PLAN_UNDER](parentRelation: Relation): RowPlan;
  output(value: object, request: RestRequest | undefined): unknown;
  isOverridden(method: 'create' | 'update'): boolean;
  /** Throws at startup if the default method could not save the serializer's fields. */
  checkSaving(method: 'create' | 'update', hasOuterCode?: boolean): void;
}

/**
 * Implements a relation's `create` option, which creates the related row when a client names one that doesn't exist.
 */
export interface RowCreator {
  /** Explains why no row could be created, if the request supplies only the parent in this relation, or none. */
  problemUnder(parentRelation: Relation | undefined): string | undefined;
  /** Validates the client's value as a new row. The result is that row's values, which are saved with the parent. */
  clean(input: unknown, binding: Binding): Promise<Outcome>;
  /** Finds or creates the row for each set of values. An error that the values have caused is attributed to `this`. */
  save(pending: readonly Data[], context: SaveContext): Promise<Map<Data, Row>>;
}
