import type { EntityMetadata } from 'typeorm';
import type { Binding } from '../forms/binding.js';
import { labelOf } from '../forms/description.js';
import type { FieldSpec } from '../forms/field.js';
import type { Outcome } from '../forms/outcome.js';
import { Refusal } from '../forms/refusal.js';
import type { Step } from '../forms/steps.js';
import { isRecord, type Data } from '../http/records.js';
import { columnField } from './column-fields.js';
import { faultOf } from './database-faults.js';
import type { Column } from './metadata.js';

const SIZE_CODES = /^(?:max|min)_/;

/** A table's constraints as errors on fields: checked while cleaning, and read from the database's refusal in a race. */
export class Constraints {
  /** The writable field, if any, that sets each column. */
  readonly #names = new Map<Column, string>();
  readonly #uniqueSets: readonly (readonly Column[])[];

  constructor(
    private readonly metadata: EntityMetadata,
    private readonly fields: ReadonlyMap<string, FieldSpec>,
  ) {
    for (const [name, { description }] of fields) {
      const source = description.source ?? name;
      const column = metadata.columns.find(
        (each) => each.propertyPath === source || each.relationMetadata?.propertyPath === source,
      );
      if (column && !description.readOnly) this.#names.set(column, name);
    }
    const sets = [...metadata.uniques, ...metadata.indices.filter(({ isUnique, where }) => isUnique && !where)];
    this.#uniqueSets = [metadata.primaryColumns, ...sets.map(({ columns }) => columns)].filter((columns) =>
      columns.some((column) => this.#names.has(column)),
    );
  }

  /** `overridden` are the fields that the form declares, which know nothing of their columns' sizes. */
  fieldChecks(overridden: ReadonlySet<string>): Step[] {
    return [...this.#names].flatMap(([column, name]) => {
      const isUnique = this.#uniqueSets.some((columns) => columns.length === 1 && columns[0] === column);
      const runs = [
        overridden.has(name) && !column.relationMetadata && sizeCheck(column),
        column.isPrimary && keyCheck(column),
        isUnique && ((value: unknown, binding: Binding) => this.#checkUnique([column], [value], binding)),
      ];
      return runs.filter((run) => run !== false).map((run): Step => ({ name, takes: 'cleaned', run }));
    });
  }

  /** Absent where no set of several columns must be unique. */
  wholeCheck(): ((cleaned: Data, binding: Binding) => Outcome) | undefined {
    const sets = this.#uniqueSets.filter((columns) => columns.length > 1);
    if (sets.length === 0) return undefined;
    return async (cleaned, binding) => {
      for (const columns of sets) {
        const values = columns.map((column): unknown => {
          const name = this.#names.get(column) ?? '';
          return Object.hasOwn(cleaned, name)
            ? cleaned[name]
            : binding.instance && column.getEntityValue(binding.instance);
        });
        const refusal = await this.#checkUnique(columns, values, binding);
        if (refusal) return refusal.ofWhole();
      }
      return cleaned;
    };
  }

  /** The refusal that a failed write stands for, unless the client's data can't have caused it. */
  explain(error: unknown): Refusal | undefined {
    const fault = faultOf(error);
    if (!fault || fault.kind === 'deadlock') return undefined;
    const columns = this.metadata.columns.filter(({ databaseName }) => fault.columns.includes(databaseName));
    const name = columns.length === 1 ? this.#names.get(columns[0] as Column) : undefined;
    if (fault.kind === 'notNull' && name === undefined && columns.length > 0) return undefined;
    const refusal = {
      unique: () => this.#duplicate(columns),
      notNull: () =>
        Refusal.of(name ? 'This field is required.' : "A related object can't be left unlinked.", 'required'),
      foreignKey: () => Refusal.of('A related object does not exist.', 'does_not_exist'),
      check: () => Refusal.of('The data breaks a constraint of the database.', 'constraint'),
      value: () => Refusal.of("A value is too large for its column, or the column can't hold it.", 'invalid'),
    }[fault.kind]();
    return name === undefined ? refusal.ofWhole() : refusal.under(name);
  }

  async #checkUnique(
    columns: readonly Column[],
    values: readonly unknown[],
    { instance, request }: Binding,
  ): Promise<Refusal | undefined> {
    // An update that is cleaned before its row is loaded would collide with itself. The database still has its say.
    const isBlindUpdate = !instance && (request?.method === 'PUT' || request?.method === 'PATCH');
    if (isBlindUpdate || values.some((value) => value == null)) return undefined;

    const { dataSource, target, primaryColumns } = this.metadata;
    const builder = dataSource.createQueryBuilder(target, 'row').withDeleted();
    const equals = (column: Column, value: unknown, parameter: string): string => {
      const plain = columnValue(column, value);
      builder.setParameter(parameter, dataSource.driver.preparePersistentValue(plain, column));
      return `${builder.escape('row')}.${builder.escape(column.databaseName)} = :${parameter}`;
    };
    builder.where(columns.map((column, index) => equals(column, values[index], `value${index}`)).join(' AND '));
    if (instance) {
      builder.andWhere(
        `NOT (${primaryColumns.map((column, index) => equals(column, column.getEntityValue(instance), `key${index}`)).join(' AND ')})`,
      );
    }
    return (await builder.getExists()) ? this.#duplicate(columns) : undefined;
  }

  #duplicate(columns: readonly Column[]): Refusal {
    const names = columns.map((column) => this.#names.get(column) ?? column.propertyName);
    const [name] = names;
    if (names.length > 1) return Refusal.of(`The fields ${names.join(', ')} must make a unique set.`, 'unique');
    const field = name === undefined ? 'data' : labelOf(name, this.fields.get(name)?.description).toLowerCase();
    return Refusal.of(`${labelOf(this.metadata.name).toLowerCase()} with this ${field} already exists.`, 'unique');
  }
}

/** A foreign key's cleaned value may be the related row. */
function columnValue({ referencedColumn }: Column, value: unknown): unknown {
  return referencedColumn && isRecord(value) ? referencedColumn.getEntityValue(value) : value;
}

function sizeCheck(column: Column): Step['run'] {
  const derived = columnField(column, false, undefined)?.spec;
  return (value, binding) => {
    // A transformer stores something other than the value, so only the database can judge its size.
    const outcome = value == null || column.transformer ? undefined : derived?.clean(value, binding);
    const isTooLarge =
      outcome instanceof Refusal && Array.isArray(outcome.codes) && SIZE_CODES.test(outcome.codes[0] as string);
    return isTooLarge ? outcome : undefined;
  };
}

function keyCheck(column: Column): Step['run'] {
  return (value, { instance }) => {
    const plain = columnValue(column, value);
    const isChanged =
      instance && plain !== undefined && String(plain as string) !== String(column.getEntityValue(instance));
    return isChanged ? Refusal.of("A primary key can't be changed.", 'immutable') : undefined;
  };
}
