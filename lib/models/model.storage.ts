import { NotFound } from '../http/exceptions.js';
import { createPrivateTag } from '../http/private-tags.js';
import { invalidCursor } from '../pagination/cursor.pagination.js';
import type { Position, RowQuery } from '../pagination/row-source.js';
import type { Column, Model, Row } from './adapter/metadata.js';
import type { Connection, Include, SelectResult } from './adapter/query.js';
import type { RowPlan } from './contracts/nested-serializer.js';
import type { Storage } from './contracts/storage.js';
import { canInlineScope, heldScopeOf, isGuarded, lockInScope, passGuard } from './execution/preconditions.js';
import { select } from './execution/select.js';
import { atomically, currentConnection, mapDatabaseErrors } from './execution/transactions.js';
import { keyParser } from './mapping/column-fields.js';
import { catchInvalidValue } from './mapping/invalid-values.js';
import { removeWithChildren, unlessProtected } from './persistence/cascade-delete.js';
import { EVERY_ROW } from './query/conditions.js';
import type { Compared } from './query/lookups.js';
import { soleKeyOf } from './query/paths.js';
import { RowQueryTranslator } from './row-query-translator.js';

/** The part of a list's query that a path is used in. */
export type FieldUse = 'filters' | 'search' | 'ordering';

const rowPositions = createPrivateTag<Position>();

/** A model's table, for viewsets and paginators. */
export class ModelStorage<Shape extends object, Scope> implements Storage<Shape, Scope> {
  readonly #translator: RowQueryTranslator;
  /** @internal Those that are deleted with a row. */
  children: RowPlan['children'] = new Map();
  #parseKey: ((text: string) => unknown) | undefined;

  /** @internal `connection` is the transaction that it was made for, if any. */
  constructor(
    /** @internal */
    readonly model: Model,
    /** @internal */
    readonly include: Include,
    private readonly connection?: () => Connection | undefined,
  ) {
    this.#translator = new RowQueryTranslator(model, include);
  }

  get primaryKey(): string {
    return this.#key.path;
  }

  get #key(): Column {
    return soleKeyOf(this.model, "A row can't be named in a URL");
  }

  /** @internal A view has no key, so there only all of its columns tell rows apart. */
  get tieBreakers(): string[] {
    const { primaryKeys: keys, columns } = this.model;
    const all =
      keys.length > 0 ? keys : [...columns.values()].filter((column) => isOneValue(column) && !column.isHidden);
    return all.map(({ path }) => path);
  }

  parseKey(text: string): unknown {
    return (this.#parseKey ??= keyParser(this.#key))(text);
  }

  async count(query: RowQuery<Scope>): Promise<number> {
    const { adapter: table, database } = this.model;
    const asked = {
      where: this.#translator.toCondition(query),
      connection: this.connection?.() ?? currentConnection(database),
    };
    const counted = mapDatabaseErrors(database, table.count(asked.where, asked));
    return catchInvalidValue(this.model, asked, counted, () => 0);
  }

  /** One query loads the rows with their to-one relations, and one more each to-many. */
  async find(query: RowQuery<Scope>): Promise<Shape[]> {
    return (await this.#select(query, false)).rows as Shape[];
  }

  /** @internal A subclass's own `find` or `count` must still run. */
  async findCounted(query: RowQuery<Scope>): Promise<{ rows: Shape[]; count?: number }> {
    const { prototype } = ModelStorage;
    if (this.find !== prototype.find || this.count !== prototype.count) return { rows: await this.find(query) };
    const { rows, count } = await this.#select(query, true);
    const { offset = 0, limit = Infinity } = query;
    // A page that isn't full is the last, unless the app has taken rows out of it.
    const isLast = rows.length < limit && (rows.length > 0 || offset === 0) && !this.model.adapter.mayHideRows;
    return { rows: rows as Shape[], count: count ?? (isLast ? offset + rows.length : undefined) };
  }

  async #select(query: RowQuery<Scope>, withCount: boolean): Promise<SelectResult> {
    const selectQuery = this.#translator.toSelectQuery(query, withCount, this.connection?.());
    const result = await catchInvalidValue(this.model, selectQuery, select(this.model, selectQuery), () => {
      if (query.after) throw invalidCursor();
      return { rows: [], positions: [] };
    });
    if (selectQuery.withPositions) {
      result.rows.forEach((row, index) => rowPositions.set(row, result.positions[index] ?? []));
    }
    return result;
  }

  positionOf(row: Shape): Position | undefined {
    return rowPositions.get(row);
  }

  /** Its children go with it. A model that has a column for it is soft-deleted. A row that is not removed is a 404. */
  async remove(row: Shape): Promise<void> {
    const { model, children } = this;
    const { adapter: table, database } = model;
    const own = row as Row;
    const isSingle =
      children.size === 0 && table.canAutocommit('remove') && !isGuarded(model, own) && canInlineScope(model, own);
    const remove = async (connection: Connection): Promise<void> => {
      await passGuard(model, own, connection);
      if (!isSingle && heldScopeOf(own) !== EVERY_ROW) await lockInScope(model, [own], connection);
      const count = await removeWithChildren(this, [own], connection, { within: heldScopeOf(own) });
      if (count === 0) throw new NotFound();
    };
    await unlessProtected(database, atomically(database, remove, { isSingle, connection: this.connection?.() }));
  }

  /** @internal Throws, at start-up, for a path that queries can't use. */
  checkField(path: string, use: FieldUse, counts: Include['counts']): Compared {
    const compared = this.#translator.resolve(path, counts);
    const holdsMany = use !== 'search' && 'column' in compared && !isOneValue(compared.column);
    if (holdsMany || (use === 'ordering' && compared.relations.some(({ isMany }) => isMany))) {
      throw new Error(`"${path}" can't be in ${use}, because it holds more than one value.`);
    }
    return compared;
  }
}

function isOneValue({ isList, isComparable, kind }: Column): boolean {
  return isComparable && !isList && !['json', 'words', 'choices'].includes(kind);
}
