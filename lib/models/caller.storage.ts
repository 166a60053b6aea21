import { isSafeMethod } from '../authentication/same-site.js';
import { extended } from '../http/records.js';
import type { RestRequest } from '../http/request.js';
import type { Position, RowQuery } from '../pagination/row-source.js';
import { Redactor } from './access/redactor.js';
import { checkRow } from './access/row-checks.js';
import type { Row } from './adapter/metadata.js';
import type { Storage } from './contracts/storage.js';
import { requireAccess } from './execution/preconditions.js';
import type { ModelStorage } from './model.storage.js';
import { wholeRowOf } from './query/redacted-copies.js';
import type { BaseQuery } from './row-query-translator.js';
import type { RequestAccess } from './rules/request-access.js';

/** The result of a serializer's `storageFor`: its storage, under the access rules of one request. */
export class CallerStorage<Shape extends object, Scope> implements Storage<Shape, Scope> {
  readonly #storage: ModelStorage<Shape, Scope>;
  readonly #access: RequestAccess;
  readonly #baseQuery: BaseQuery;

  constructor(storage: ModelStorage<Shape, Scope>, access: RequestAccess, request: RestRequest) {
    this.#storage = storage;
    this.#access = access;
    // A row that is passed on to a save is replaced by its whole row there, which must have whole lists.
    this.#baseQuery = { access, withHiddenRelated: !isSafeMethod(request.method) };
  }

  get primaryKey(): string {
    return this.#storage.primaryKey;
  }

  get tieBreakers(): string[] {
    return this.#storage.tieBreakers;
  }

  parseKey(text: string): unknown {
    return this.#storage.parseKey(text);
  }

  async find(query: RowQuery<Scope> = {}): Promise<Shape[]> {
    return this.#redacted(await this.#storage.find(this.#restricted(query)));
  }

  async findCounted(query: RowQuery<Scope>): Promise<{ rows: Shape[]; count?: number }> {
    const { rows, count } = await this.#storage.findCounted(this.#restricted(query));
    return { rows: this.#redacted(rows), count };
  }

  count(query: RowQuery<Scope> = {}): Promise<number> {
    return this.#storage.count(this.#restricted(query));
  }

  positionOf(row: Shape): Position | undefined {
    return this.#storage.positionOf(wholeRowOf(row as Row) as Shape);
  }

  /** The row is checked here too, because a subclass's `remove` may never reach the check in the transaction. */
  async remove(row: Shape): Promise<void> {
    await checkRow(this.#access, this.#storage.model, row as Row, 'delete');
    requireAccess(row as Row, this.#access);
    await this.#storage.remove(row);
  }

  #restricted(query: RowQuery<Scope>): RowQuery<Scope> {
    return extended(query, { baseQuery: this.#baseQuery });
  }

  /** A function view may send these rows without a serializer, so they are redacted at once. */
  #redacted(rows: readonly Shape[]): Shape[] {
    const redactor = new Redactor(this.#access, this.#storage.model);
    return rows.map((row) => redactor.redact(row as Row) as Shape);
  }
}
