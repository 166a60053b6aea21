import type { ClassPlan } from '../../forms/class/class-plan.js';
import type { Binding } from '../../forms/core/binding.js';
import type { FieldSpec } from '../../forms/core/field.js';
import type { Outcome } from '../../forms/core/outcome.js';
import type { Data } from '../../http/records.js';
import type { RestRequest } from '../../http/request.js';
import type { Echo, NestedInsert } from '../adapter/adapter.js';
import type { Column, Model, Relation, Row } from '../adapter/metadata.js';
import type { Connection, Include } from '../adapter/query.js';
import type { RowUrls } from '../hyperlinks/row-urls.js';

/** The values of one row, under their sources, and the row if it exists already. */
export interface Change {
  readonly values: Data;
  readonly instance?: Row;
  /** Set by an update that found nothing to write. */
  isIdle?: boolean;
  echo?: Echo;
}

/** A field that stands for one of a row's columns. */
export interface ColumnField {
  readonly name: string;
  readonly spec: FieldSpec;
  /** The column's value, for the field's. */
  readonly valueOf: (value: unknown) => unknown;
}

/** What one model serializer's plan asks of another's. */
export interface RowPlan {
  readonly name: string;
  readonly model: Model;
  readonly form: ClassPlan;
  readonly include: Include;
  readonly children: ReadonlyMap<Relation, NestedSerializer>;
  readonly creators: ReadonlyMap<Relation, RowCreator>;
  readonly hasOwnLink: boolean;
  /** The part of `include` that its `url` needs. */
  readonly linkInclude: Include;
  /** By field, where the rows of each relation that may be expanded are served. */
  readonly expansions: ReadonlyMap<string, RowUrls>;
  /** As it was declared or derived, read-only or not. */
  fieldFor(column: Column): ColumnField | undefined;
  /** Whether its options limit the rows that the relation may link to. */
  isScoped(relation: Relation): boolean;
  /** Looks up, with one query for each relation, all the rows that these items name. */
  prefetch(items: readonly unknown[], binding: Binding): Promise<void>;
}

/** A model serializer that another uses, for its `children` or to `create` a related row. */
export interface NestedSerializer {
  /** For the children of a relation, it is one in which a client can't name their parent. */
  planFor(owner?: Relation): RowPlan;
  output(value: object, request: RestRequest | undefined): unknown;
  isOverridden(method: 'create' | 'update'): boolean;
  checkSaving(method: 'create' | 'update', hasOuterCode?: boolean): void;
  /** Nothing, if a new row of these values takes more than a plain insert of it and of its children. */
  familyOf(values: Data): NestedInsert | undefined;
  /** All are new, or none. A failure has its `Blame` in `planFor()`. */
  writeRows(changes: readonly Change[], connection: Connection): Promise<Row[]>;
}

/** Makes the related rows that a client has named by a value that no row had. */
export interface RowCreator {
  clean(input: unknown, binding: Binding): Promise<Outcome>;
  /** The row for each of these cleaned values. A failure has its `Blame` in this creator. */
  save(all: readonly Data[], connection: Connection): Promise<Row[]>;
}
