import type { Binding } from '../../forms/core/binding.js';
import { labelOf } from '../../forms/core/description.js';
import type { FieldSpec } from '../../forms/core/field.js';
import type { Outcome } from '../../forms/core/outcome.js';
import type { Step } from '../../forms/core/steps.js';
import { ValidationFailure } from '../../forms/core/validation-failure.js';
import { isRecord, type Data } from '../../http/records.js';
import { NON_FIELD_ERRORS } from '../../http/validation-error.js';
import type { DatabaseErrorInfo } from '../adapter/adapter.js';
import type { Column, Model, Relation, Row } from '../adapter/metadata.js';
import type { ColumnField, PlanVariant } from '../contracts/nested-serializer.js';
import { loadedParentOf } from '../nesting/parents.js';
import { foreignKeyOf, parentForeignKeyOf, relationsUsingColumn } from '../query/paths.js';
import { readPath } from '../query/values.js';
import { columnChecksOf, type ColumnCheck } from './column-checks.js';
import { UniqueValidator } from './unique-validator.js';

export const MISSING_RELATED = ValidationFailure.of('A related object does not exist.', 'does_not_exist');
export const BROKEN_CONSTRAINT = ValidationFailure.of('The data breaks a constraint of the database.', 'constraint');

/** A column, and the field that sets it. */
export interface ColumnWithField extends ColumnField {
  readonly column: Column;
}

/** Returns the columns that a field sets: its source column, or the foreign key columns of its source relation. */
export function columnFieldsOf(model: Model, name: string, spec: FieldSpec): ColumnWithField[] {
  const { source = name } = spec.description;
  const relation = model.relations.get(source);
  if (!relation) {
    const column = model.columns.get(source);
    return column ? [{ name, spec, column, valueOf: (value) => value }] : [];
  }
  if (relation.foreignKeyOn !== 'self') return [];
  return relation.joinColumns.map(([local, referenced]) => ({
    name,
    spec,
    column: local,
    valueOf: (value) => (isRecord(value) ? referenced.read(value) : value),
  }));
}

/**
 * Reports a table's constraints as validation errors on a serializer's fields. It checks them during validation. If a
 * write still fails, for example because a concurrent request took a unique value, it translates the database error.
 */
export class Constraints {
  /** The writable field of each column that has one. */
  readonly #fieldByColumn = new Map<Column, ColumnField>();
  /** One validator for each unique key that includes a writable column. */
  readonly #uniqueValidators: readonly UniqueValidator[];

  /** For a nested viewset's plan: the relation to the parent, whose foreign key no client sets. */
  readonly #parentRelation: Relation | undefined;

  constructor(
    private readonly model: Model,
    private readonly fields: ReadonlyMap<string, FieldSpec>,
    { childrenIn, under }: PlanVariant,
  ) {
    this.#parentRelation = under;
    for (const [name, spec] of fields) {
      if (spec.description.readOnly) continue;
      for (const field of columnFieldsOf(model, name, spec)) this.#fieldByColumn.set(field.column, field);
    }
    const parentKey = childrenIn ? parentForeignKeyOf(childrenIn) : [];
    this.#uniqueValidators = [model.primaryKeys, ...model.uniqueKeys]
      .filter((uniqueKey) => uniqueKey.some((column) => this.#fieldByColumn.has(column)))
      .map((uniqueKey) => this.#createUniqueValidator(uniqueKey, parentKey));
  }

  /** Returns the validation steps that each check one field. `declaredNames` lists the fields of the app's form. */
  fieldChecks(declaredNames: ReadonlySet<string>): Step[] {
    return [...this.#fieldByColumn].flatMap(([column, field]) => {
      const checks = columnChecksOf(this.model, column, declaredNames.has(field.name));
      for (const unique of this.#uniqueValidators.filter((validator) => this.#soleColumnOf(validator) === column)) {
        const valuesWith = (value: unknown, binding: Binding): unknown[] =>
          unique.columns.map((part) => (part === column ? value : this.#valueAfterWrite(part, {}, binding)));
        checks.push((value, binding) => unique.check(valuesWith(value, binding), binding, field.name));
      }
      return checks.map((check) => toStep(field, check));
    });
  }

  /**
   * Returns the check that runs on the whole cleaned object, for the unique keys that span several columns. Returns
   * undefined if the model has no such key.
   */
  objectCheck(): ((cleaned: Data, binding: Binding) => Outcome) | undefined {
    const validators = this.#uniqueValidators.filter((validator) => !this.#soleColumnOf(validator));
    if (validators.length === 0) return undefined;
    return async (cleaned, binding) => {
      for (const validator of validators) {
        const values = validator.columns.map((column) => this.#valueAfterWrite(column, cleaned, binding));
        const failure = await validator.check(values, binding, NON_FIELD_ERRORS);
        if (failure) return failure.asNonFieldErrors();
      }
      return cleaned;
    };
  }

  /**
   * Translates the database error from a write of `values` into a validation failure. The failure goes under a field
   * if the error names a single writable column. Returns undefined if the client's data can't have caused the error.
   */
  translateError(
    { kind, table, columns: columnNames }: DatabaseErrorInfo,
    values: Data,
  ): ValidationFailure | undefined {
    if (table !== undefined && table !== this.model.tableName.at(-1)) return undefined;
    const named = this.#columnsNamed(columnNames);
    const columns = kind === 'unique' ? this.#withoutParentKey(named) : named;
    const field = columns[0] && columns.length === 1 ? this.#fieldByColumn.get(columns[0]) : undefined;
    const failure = this.#failureFor(kind, columns, field, values);
    return field ? failure?.under(field.name) : failure?.asNonFieldErrors();
  }

  /**
   * A unique key that includes the foreign key to the parent, such as `(orderId, position)`, applies among siblings.
   */
  #createUniqueValidator(uniqueKey: readonly Column[], parentKey: readonly Column[]): UniqueValidator {
    const isAmongSiblings = parentKey.length > 0 && parentKey.every((column) => uniqueKey.includes(column));
    const columns = isAmongSiblings ? uniqueKey.filter((column) => !parentKey.includes(column)) : uniqueKey;
    return new UniqueValidator(
      this.model,
      columns,
      this.#duplicateFailure(this.#withoutParentKey(uniqueKey)),
      isAmongSiblings,
    );
  }

  /** Returns the part of a unique key that tells the rows under one parent apart, or the whole key if it has none. */
  #withoutParentKey(uniqueKey: readonly Column[]): readonly Column[] {
    const parentKey = foreignKeyOf(this.#parentRelation);
    const own = uniqueKey.filter((column) => !parentKey.includes(column));
    return own.length > 0 ? own : uniqueKey;
  }

  /**
   * Returns the column if a unique key can be checked with the value of one field, and not only with the whole object.
   */
  #soleColumnOf({ columns, isAmongSiblings }: UniqueValidator): Column | undefined {
    const own = this.#withoutParentKey(columns);
    return !isAmongSiblings && own.length === 1 ? own[0] : undefined;
  }

  /**
   * Returns the column's cleaned value, or else its value in the row being updated, or else the one that refers to the
   * request's parent. Undefined means that it is unknown.
   */
  #valueAfterWrite(column: Column, cleaned: Data, binding: Binding): unknown {
    const field = this.#fieldByColumn.get(column);
    if (field && Object.hasOwn(cleaned, field.name)) return field.valueOf(cleaned[field.name]);
    const stored = binding.instance && !column.isHidden ? column.read(binding.instance as Row) : undefined;
    if (stored !== undefined) return stored;
    const referenced = this.#parentRelation?.joinColumns.find(([local]) => local === column)?.[1];
    const parent = referenced && loadedParentOf(binding.request);
    return parent && parent.relation === this.#parentRelation ? referenced.read(parent.row) : undefined;
  }

  /** Finds columns by their names in the database, including foreign keys that have no property of their own. */
  #columnsNamed(names: readonly string[]): Column[] {
    const { columns, uniqueKeys } = this.model;
    const knownColumns = [...columns.values(), ...this.#fieldByColumn.keys(), ...uniqueKeys.flat()];
    return names.flatMap((name) => knownColumns.find((column) => column.name === name) ?? []);
  }

  #failureFor(
    kind: DatabaseErrorInfo['kind'],
    columns: readonly Column[],
    field: ColumnField | undefined,
    values: Data,
  ): ValidationFailure | undefined {
    switch (kind) {
      case 'unique':
        return this.#duplicateFailure(columns);
      case 'notNull': {
        const isMissing = field && readPath(values, field.spec.description.source ?? field.name) == null;
        return isMissing ? ValidationFailure.of('This field is required.', 'required') : undefined;
      }
      case 'foreignKey':
        return MISSING_RELATED;
      case 'check':
        return BROKEN_CONSTRAINT;
      case 'value':
        return ValidationFailure.of("A value is too large for its column, or the column can't hold it.", 'invalid');
      case 'conflict':
      case 'forbidden':
      case 'unavailable':
        return undefined;
    }
  }

  /** Returns the failure for a duplicate in a unique key, worded as in DRF. */
  #duplicateFailure(columns: readonly Column[]): ValidationFailure {
    const names = [...new Set(columns.map((column) => this.#clientNameOf(column)))];
    if (names.length > 1) {
      return ValidationFailure.of(`The fields ${names.join(', ')} must make a unique set.`, 'unique');
    }
    const [name] = names;
    const fieldLabel = name === undefined ? 'data' : labelOf(name, this.fields.get(name)?.description).toLowerCase();
    const modelLabel = labelOf(this.model.name).toLowerCase();
    return ValidationFailure.of(`${modelLabel} with this ${fieldLabel} already exists.`, 'unique');
  }

  /** Returns the name that messages use for a column: that of its field, its property or its relation. */
  #clientNameOf(column: Column): string {
    const field = this.#fieldByColumn.get(column);
    if (field) return field.name;
    if (this.#parentRelation && foreignKeyOf(this.#parentRelation).includes(column)) return this.#parentRelation.path;
    if (this.model.columns.has(column.path)) return column.path;
    return relationsUsingColumn(this.model, column)[0]?.path ?? column.path;
  }
}

/** Makes a step that checks the column's value whenever the client has sent the field. */
function toStep({ name, valueOf }: ColumnField, check: ColumnCheck): Step {
  return {
    name,
    takes: 'cleaned',
    run: (value, binding, cleaned) => (value === undefined ? undefined : check(valueOf(value), binding, cleaned)),
  };
}
