import { createPrivateTag } from '../http/private-tags.js';
import { invalidCursor } from '../pagination/cursor.pagination.js';
import type { Position, RowQuery } from '../pagination/row-source.js';
import { bindToCaller } from './access/redactor.js';
import type { Column, Model, Row } from './adapter/metadata.js';
import type { Connection, Include, SelectResult } from './adapter/query.js';
import type { RowPlan } from './contracts/nested-serializer.js';
import type { Storage } from './contracts/storage.js';
import { countMatching, select } from './execution/select.js';
import { keyParser } from './mapping/column-fields.js';
import { catchInvalidValue } from './mapping/invalid-values.js';
import { deleteRow } from './persistence/cascade-delete.js';
import type { LookupTarget } from './query/lookups.js';
import { singlePrimaryKeyOf } from './query/paths.js';
import { RowQueryTranslator, type ModelRowQuery } from './row-query-translator.js';
import { NO_RULES } from './rules/request-access.js';

/** The part of a list's query that a path is used in. */
export type FieldUse = 'filters' | 'search' | 'ordering';

/** The exact position of each row that was read for a cursor's page. */
const rowPositions = createPrivateTag<Position>();

/** The `storage` of a `ModelSerializer`. It reads and deletes one model's rows, for viewsets and paginators. */
export class ModelStorage<Shape extends object, Scope> implements Storage<Shape, Scope> {
  readonly #translator: RowQueryTranslator;
  /** @internal The child collections that are deleted together with a row. */
  children: RowPlan['children'] = new Map();
  readonly #boundConnection: (() => Connection | undefined) | undefined;
  #parseKey: ((text: string) => unknown) | undefined;

  /** @internal `connection` returns the transaction that the storage belongs to, if it belongs to one. */
  constructor(
    /** @internal */
    readonly model: Model,
    /** @internal */
    readonly include: Include,
    connection?: () => Connection | undefined,
  ) {
    this.#boundConnection = connection;
    this.#translator = new RowQueryTranslator(model, include);
  }

  /** The property that holds the primary key. Reading it throws unless the primary key is a single column. */
  get primaryKey(): string {
    return this.#keyColumn.path;
  }

  get #keyColumn(): Column {
    return singlePrimaryKeyOf(this.model, "A row can't be named in a URL");
  }

  /** @internal A database view has no primary key, so all of its sortable columns are used to break ties. */
  get tieBreakers(): string[] {
    const { primaryKeys, columns } = this.model;
    if (primaryKeys.length > 0) return primaryKeys.map(({ path }) => path);
    return [...columns.values()].filter((column) => isScalar(column) && !column.isHidden).map(({ path }) => path);
  }

  /** Converts the text of a URL's `:pk` to a primary key. Returns undefined if no row could have that key. */
  parseKey(text: string): unknown {
    this.#parseKey ??= keyParser(this.#keyColumn);
    return this.#parseKey(text);
  }

  /** Returns the number of rows that match the query's `scope`, `filters` and `search`. */
  async count(query: RowQuery<Scope>): Promise<number> {
    const access = (query as ModelRowQuery).baseQuery?.access ?? NO_RULES;
    const countQuery = { where: this.#translator.toCondition(query), access, connection: this.#boundConnection?.() };
    return catchInvalidValue(this.model, countQuery, countMatching(this.model, countQuery), () => 0);
  }

  /** Returns the matching rows. One query loads them with their to-one relations, and each to-many takes one more. */
  async find(query: RowQuery<Scope>): Promise<Shape[]> {
    return (await this.#select(query, false)).rows as Shape[];
  }

  /** @internal */
  async findCounted(query: RowQuery<Scope>): Promise<{ rows: Shape[]; count?: number }> {
    // If a subclass overrides `find` or `count`, both must be called. Leaving out the count makes the paginator ask.
    if (overridesReads(this)) return { rows: await this.find(query) };

    const { rows, count } = await this.#select(query, true);
    const { offset = 0, limit = Infinity } = query;
    // A page that is not full is the last one, which gives the total, unless the app's code has removed rows from it.
    const isLastPage = rows.length < limit && (rows.length > 0 || offset === 0) && !this.model.adapter.mayHideRows;
    return { rows: rows as Shape[], count: count ?? (isLastPage ? offset + rows.length : undefined) };
  }

  async #select(query: RowQuery<Scope>, withCount: boolean): Promise<SelectResult> {
    const selectQuery = this.#translator.toSelectQuery(query, withCount, this.#boundConnection?.());
    const result = await catchInvalidValue(this.model, selectQuery, select(this.model, selectQuery), () => {
      // The database has rejected a value of the query. Such a value matches no row, and no real cursor holds one.
      if (query.after) throw invalidCursor();
      return { rows: [], positions: [] };
    });
    const { access } = selectQuery;
    const defersRedaction = (query as ModelRowQuery).baseQuery?.defersRedaction;
    if (access && !defersRedaction) await bindToCaller(access, this.model, result.rows, selectQuery);
    if (selectQuery.withPositions) {
      result.rows.forEach((row, index) => rowPositions.set(row, result.positions[index] ?? []));
    }
    return result;
  }

  /** Returns the stored values that a row was sorted by, if `find` read it with an ordering, a limit and no offset. */
  positionOf(row: Shape): Position | undefined {
    return rowPositions.get(row);
  }

  /** Its children go with it. A model that has a column for it is soft-deleted. A row that is not removed is a 404. */
  async remove(row: Shape): Promise<void> {
    await deleteRow(this, row as Row, this.#boundConnection?.());
  }

  /** @internal Returns the column or count that a path names. Throws at startup if it can't be used in this way. */
  checkField(path: string, use: FieldUse, counts: Include['counts']): LookupTarget {
    const compared = this.#translator.resolve(path, counts);
    const comparesCollection = use !== 'search' && 'column' in compared && !isScalar(compared.column);
    const sortsByToMany = use === 'ordering' && compared.relations.some(({ isMany }) => isMany);
    if (comparesCollection || sortsByToMany) {
      throw new Error(`"${path}" can't be in ${use}, because it holds more than one value.`);
    }
    return compared;
  }
}

/** Whether a column holds a single value that the database can compare and sort. */
function isScalar({ isList, isComparable, kind }: Column): boolean {
  return isComparable && !isList && !['json', 'words', 'choices'].includes(kind);
}

/** Whether an app's subclass has its own `find` or `count`. */
export function overridesReads<Shape extends object, Scope>(storage: ModelStorage<Shape, Scope>): boolean {
  const { prototype } = ModelStorage;
  return storage.find !== prototype.find || storage.count !== prototype.count;
}
