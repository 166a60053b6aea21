import { ApiException } from '../http/exceptions.js';
import { isRecord } from '../http/records.js';
import { invalidCursor } from '../pagination/cursor.pagination.js';
import type { Position, RowQuery } from '../pagination/row-source.js';
import { keyParser } from './column-fields.js';
import { afterPosition, withinScope } from './conditions.js';
import { across, isNullAt, soleKeyOf, targetOf, type Target } from './paths.js';
import { select, unlessUnfit } from './reading.js';
import type { Column, Condition, Include, Model, Operand, Row, Session } from './seam.js';
import type { Storage } from './storage.js';
import { answeringFaults, atomically, currentSession } from './transactions.js';

/** A model's table, for viewsets and paginators. */
export class ModelStorage<Shape extends object, Scope> implements Storage<Shape, Scope> {
  readonly #positions = new WeakMap<object, Position>();
  readonly #targets = new Map<string, Target>();
  #parseKey: ((text: string) => unknown) | undefined;

  /** @internal `session` is the transaction that it was made for, if any. */
  constructor(
    /** @internal */
    readonly model: Model,
    /** @internal */
    readonly include: Include,
    private readonly session?: () => Session | undefined,
  ) {}

  get primaryKey(): string {
    return this.#key.path;
  }

  get #key(): Column {
    return soleKeyOf(this.model, "A row can't be named in a URL");
  }

  /** @internal A view has no key, so there only all of its columns tell rows apart. */
  get tieBreakers(): string[] {
    const { keys, columns } = this.model;
    const all =
      keys.length > 0 ? keys : [...columns.values()].filter((column) => isOneValue(column) && !column.isHidden);
    return all.map(({ path }) => path);
  }

  parseKey(text: string): unknown {
    return (this.#parseKey ??= keyParser(this.#key))(text);
  }

  async count(query: RowQuery<Scope>): Promise<number> {
    const { table, database } = this.model;
    const counted = table.count(this.#where(query), { session: this.session?.() ?? currentSession(database) });
    return unlessUnfit(this.model, answeringFaults(database, counted), () => 0);
  }

  /** One query loads the rows with their to-one relations, and one more each to-many. */
  async find(query: RowQuery<Scope>): Promise<Shape[]> {
    const { ordering = [], after: position, offset, limit, isFresh } = query;
    const order = ordering.map(({ field, descending }) => ({ operand: this.#operandOf(field), descending }));
    const where = position ? { and: [this.#where(query), afterPosition(order, position)] } : this.#where(query);
    const selection = { where, order, offset, limit, isFresh, include: this.include, session: this.session?.() };
    const { rows, positions } = await unlessUnfit(this.model, select(this.model, selection), () => {
      if (position) throw invalidCursor();
      return { rows: [], positions: [] };
    });
    rows.forEach((row, index) => this.#positions.set(row, positions[index] ?? []));
    return rows as Shape[];
  }

  positionOf(row: Shape): Position | undefined {
    return this.#positions.get(row);
  }

  /** A model that has a column for it is soft-deleted. */
  async remove(row: Shape): Promise<void> {
    const { table, database, deletedAt } = this.model;
    const remove = (session: Session): Promise<void> =>
      table.remove([row as Row], session, { isSoft: deletedAt !== undefined });
    try {
      await atomically(database, remove, { isSingle: table.isPlain('remove'), session: this.session?.() });
    } catch (error) {
      if ((await database.faultOf(error))?.kind !== 'foreignKey') throw error;
      throw new ApiException("This object can't be deleted while others refer to it.", {
        status: 409,
        code: 'protected',
      });
    }
  }

  /** @internal */
  checkField(field: string, use: 'filters' | 'search' | 'ordering'): void {
    const { column, relations } = this.#targetOf(field);
    if ((use === 'ordering' && relations.some(({ isMany }) => isMany)) || (use !== 'search' && !isOneValue(column))) {
      throw new Error(`"${field}" can't be in ${use}, because it holds more than one value.`);
    }
  }

  #targetOf(path: string): Target {
    const target = this.#targets.get(path) ?? targetOf(this.model, path);
    // Paths that the app takes from a client could go round a circle of relations for ever.
    if (target.relations.length < 4) this.#targets.set(path, target);
    return target;
  }

  #operandOf(path: string): Operand {
    const { relations, column } = this.#targetOf(path);
    if (relations.some(({ isMany }) => isMany)) {
      throw new Error(`Rows can't be ordered by "${path}", which holds many values.`);
    }
    return { via: relations, column };
  }

  #where({ scope, filters = {}, search }: RowQuery<Scope>): Condition {
    const contains = (path: string, value: string): Condition => {
      const { relations, column } = this.#targetOf(path);
      return across(relations, (via) => ({ operand: { via, column }, is: 'icontains', value }));
    };
    return {
      and: [
        withinScope(scope),
        ...Object.entries(filters).map(([path, value]) => matching(this.#targetOf(path), value)),
        ...(search?.terms.map((term) => ({ or: search.fields.map((path) => contains(path, term)) })) ?? []),
      ],
    };
  }
}

function matching(target: Target, given: unknown): Condition {
  if (given === null) return isNullAt(target);
  const { relations, column, key } = target;
  const isRow = (item: unknown): item is Row =>
    isRecord(item) && !(item instanceof Date) && !(item instanceof Uint8Array);
  const value = [given]
    .flat()
    .map((item) => (key && isRow(item) ? (key.read(item) ?? (key.isConverted ? item : null)) : item));
  return across(relations, (via) => ({ operand: { via, column }, is: 'in', value }));
}

function isOneValue({ isList, isComparable, kind }: Column): boolean {
  return isComparable && !isList && !['json', 'words', 'choices'].includes(kind);
}
