import type { Binding } from '../../forms/core/binding.js';
import { labelOf } from '../../forms/core/description.js';
import type { FieldSpec } from '../../forms/core/field.js';
import type { Outcome } from '../../forms/core/outcome.js';
import type { Step } from '../../forms/core/steps.js';
import { isSizeFailure, ValidationFailure } from '../../forms/core/validation-failure.js';
import { after } from '../../http/maybe-promise.js';
import { isRecord, type Data } from '../../http/records.js';
import { NON_FIELD_ERRORS } from '../../http/validation-error.js';
import type { DatabaseErrorInfo } from '../adapter/adapter.js';
import type { Column, Model, Relation, Row } from '../adapter/metadata.js';
import type { ColumnField } from '../contracts/nested-serializer.js';
import { storedValue } from '../execution/select.js';
import { columnField, valueField } from '../mapping/column-fields.js';
import { keptObjectCheck } from '../mapping/transformed-values.js';
import { relationsOn } from '../query/paths.js';
import { isSameValue, readPath } from '../query/values.js';
import { timeCheck } from './time-checks.js';
import { UniqueValidator } from './unique-validator.js';

/** The columns that a field stands for: one of its own, or a relation's foreign key. */
export function columnFieldsOf(
  model: Model,
  name: string,
  spec: FieldSpec,
): (ColumnField & { readonly column: Column })[] {
  const { source = name } = spec.description;
  const [relation, column] = [model.relations.get(source), model.columns.get(source)];
  if (!relation) return column ? [{ name, spec, column, valueOf: (value) => value }] : [];
  return (relation.foreignKeyOn === 'self' ? relation.joinColumns : []).map(([own, theirs]) => ({
    name,
    spec,
    column: own,
    valueOf: (value) => (isRecord(value) ? theirs.read(value) : value),
  }));
}

/** A table's constraints as errors on fields: checked while cleaning, and read from the database's failure in a race. */
export class Constraints {
  readonly #setters = new Map<Column, ColumnField>();
  readonly #uniques: readonly UniqueValidator[];

  constructor(
    private readonly model: Model,
    private readonly fields: ReadonlyMap<string, FieldSpec>,
    /** The relation whose children the rows are. */
    owner?: Relation,
  ) {
    for (const [name, spec] of fields) {
      if (!spec.description.readOnly) {
        for (const each of columnFieldsOf(model, name, spec)) this.#setters.set(each.column, each);
      }
    }
    const foreign = owner?.foreignKeyOn === 'target' ? owner.joinColumns.map(([, theirs]) => theirs) : [];
    this.#uniques = [model.primaryKeys, ...model.uniqueKeys]
      .filter((columns) => columns.some((column) => this.#setters.has(column)))
      .map((columns) => {
        const isAmongSiblings = foreign.length > 0 && foreign.every((column) => columns.includes(column));
        const own = isAmongSiblings ? columns.filter((column) => !foreign.includes(column)) : columns;
        return new UniqueValidator(model, own, this.#duplicate(columns), isAmongSiblings);
      });
  }

  /** `declared` are the fields of the app's own form, which know nothing of their columns' sizes. */
  fieldChecks(declared: ReadonlySet<string>): Step[] {
    const { model } = this;
    return [...this.#setters].flatMap(([column, { name, valueOf }]) => {
      const unique = this.#uniques.find(
        ({ columns, isAmongSiblings }) => !isAmongSiblings && columns.length === 1 && columns[0] === column,
      );
      const isForeignKey = relationsOn(model, column).length > 0;
      const checks: (Step['run'] | false | undefined)[] = [
        !isForeignKey && declared.has(name) && sizeCheck(column),
        !isForeignKey && !declared.has(name) && keptObjectCheck(column, valueField(column)),
        !isForeignKey && timeCheck(column),
        (model.primaryKeys.includes(column) || !column.canUpdate) && changeCheck(model, column),
        !column.canInsert && insertCheck(column),
        unique && ((value, binding) => unique.check([value], binding, name)),
      ];
      return checks
        .filter((check) => typeof check === 'function')
        .map((check): Step => ({
          name,
          takes: 'cleaned',
          run: (value, binding, cleaned) => (value === undefined ? undefined : check(valueOf(value), binding, cleaned)),
        }));
    });
  }

  /** Absent where no set of several columns must be unique. */
  wholeCheck(): ((cleaned: Data, binding: Binding) => Outcome) | undefined {
    const uniques = this.#uniques.filter(({ columns, isAmongSiblings }) => isAmongSiblings || columns.length > 1);
    if (uniques.length === 0) return undefined;
    return async (cleaned, binding) => {
      for (const unique of uniques) {
        const values = unique.columns.map((column): unknown => {
          const setter = this.#setters.get(column);
          if (setter && Object.hasOwn(cleaned, setter.name)) return setter.valueOf(cleaned[setter.name]);
          return binding.instance && !column.isHidden ? column.read(binding.instance as Row) : undefined;
        });
        const failure = await unique.check(values, binding, NON_FIELD_ERRORS);
        if (failure) return failure.asNonFieldErrors();
      }
      return cleaned;
    };
  }

  /** The failure that a failed write of these values stands for, unless the client's data can't have caused it. */
  explain({ kind, table, columns: names }: DatabaseErrorInfo, values: Data): ValidationFailure | undefined {
    if (table !== undefined && table !== this.model.tableName.at(-1)) return undefined;
    const known = [...this.model.columns.values(), ...this.#setters.keys(), ...this.model.uniqueKeys.flat()];
    const columns = names.flatMap((name) => known.find((column) => column.name === name) ?? []);
    const setter = columns.length === 1 ? this.#setters.get(columns[0] as Column) : undefined;
    const failure = {
      unique: () => this.#duplicate(columns),
      notNull: () =>
        setter && readPath(values, setter.spec.description.source ?? setter.name) == null
          ? ValidationFailure.of('This field is required.', 'required')
          : undefined,
      foreignKey: () => MISSING_RELATED,
      check: () => ValidationFailure.of('The data breaks a constraint of the database.', 'constraint'),
      value: () => ValidationFailure.of("A value is too large for its column, or the column can't hold it.", 'invalid'),
      conflict: () => undefined,
      forbidden: () => undefined,
      unavailable: () => undefined,
    }[kind]();
    return setter ? failure?.under(setter.name) : failure?.asNonFieldErrors();
  }

  #duplicate(columns: readonly Column[]): ValidationFailure {
    const nameOf = (column: Column): string =>
      this.#setters.get(column)?.name ??
      (this.model.columns.has(column.path) ? column : (relationsOn(this.model, column)[0] ?? column)).path;
    const names = [...new Set(columns.map(nameOf))];
    const [name] = names;
    if (names.length > 1)
      return ValidationFailure.of(`The fields ${names.join(', ')} must make a unique set.`, 'unique');
    const field = name === undefined ? 'data' : labelOf(name, this.fields.get(name)?.description).toLowerCase();
    return ValidationFailure.of(
      `${labelOf(this.model.name).toLowerCase()} with this ${field} already exists.`,
      'unique',
    );
  }
}

export const MISSING_RELATED = ValidationFailure.of('A related object does not exist.', 'does_not_exist');

function sizeCheck(column: Column): Step['run'] | false {
  // What is stored is then something other than the value, so only the database can judge its size.
  if (column.isConverted) return false;
  const derived = columnField(column, false);
  return (value, binding) => {
    const outcome = value === null ? undefined : derived?.clean(value, binding);
    return isSizeFailure(outcome) ? outcome : undefined;
  };
}

function changeCheck(model: Model, column: Column): Step['run'] {
  const message = model.primaryKeys.includes(column)
    ? "A primary key can't be changed."
    : "This field can't be changed.";
  return (value, binding) =>
    binding.instance &&
    after(storedValue(model, column, binding), (stored) =>
      stored === undefined || isSameValue(column, value, stored)
        ? undefined
        : ValidationFailure.of(message, 'immutable'),
    );
}

/** A blank, or the default, is what a form sends for a field that was left alone. */
function insertCheck(column: Column): Step['run'] {
  return (value, binding) => {
    const isLeftAlone = value === null || value === '' || isSameValue(column, value, column.default);
    if (binding.instance || binding.isInstancelessUpdate || isLeftAlone) return undefined;
    return ValidationFailure.of("This field can't be set until the object has been created.", 'immutable');
  };
}
