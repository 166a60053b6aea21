import type { Endpoint } from '../endpoints/endpoint.js';
import { extended } from '../http/records.js';
import type { RowQuery, RowSource } from '../pagination/row-source.js';
import { toJson } from '../renderers/json.renderer.js';
import type { BaseSerializer } from '../serializers/serializer.js';
import type { Model, Row } from './adapter/metadata.js';
import type { Include } from './adapter/query.js';
import type { Storage } from './contracts/storage.js';
import { requireScope } from './execution/preconditions.js';
import { ModelStorage, overridesReads, type FieldUse } from './model.storage.js';
import { NO_RELATIONS } from './query/includes.js';
import type { LookupTarget } from './query/lookups.js';
import { readPath } from './query/values.js';
import type { BaseQuery, ModelRowQuery } from './row-query-translator.js';
import { combinedStorageOf, haveSameModel } from './serializer-plan.js';

/** The row that a URL names. */
export interface RowKey {
  /** The property that the viewset's `lookup` option names, or undefined for the primary key. */
  readonly path: string | undefined;
  readonly value: unknown;
}

/**
 * All that a viewset needs from a storage. A model storage can do much more than the public `Storage` interface
 * promises, so there is one implementation for model storages and one for a custom `Storage` that an app has written.
 */
export interface StorageBackend {
  readonly storage: Storage<object>;
  /** The relations and counts that the storage is known to load with each row. */
  readonly include: Include;
  /** The model whose rows the storage reads, or undefined for a custom storage. */
  readonly model: Model | undefined;
  /** The model that ETags are computed from, or undefined if the rows get no ETags. */
  readonly etagModel: Model | undefined;
  /** Whether every row that the storage returns is known to match the query. The app's own `find` may add others. */
  readonly hasExactResults: boolean;
  /**
   * Throws at startup if a list can't use the path in this way. Returns the column or count that the path names, or
   * undefined if the storage can't tell.
   */
  checkField(path: string, use: FieldUse, counts: Include['counts']): LookupTarget | undefined;
  /** Throws at startup if the storage can't apply a viewset's `listScope`. */
  checkListScope(): void;
  /** Returns the row with this key, or undefined if the scope has no such row. */
  findOne(key: RowKey, scope: unknown, baseQuery: BaseQuery): Promise<Row | undefined>;
  /** Returns the source of a list's rows, which applies `baseQuery` to every query that it is given. */
  narrow(baseQuery: BaseQuery): RowSource<object>;
}

/**
 * Returns the backend for a serializer's `storage`, and throws if it has none. The result is not cached, because an
 * app's `storage` getter may return a new object each time.
 */
export function backendOf(serializer: BaseSerializer): StorageBackend {
  if ('storage' in serializer) return createBackend(serializer.storage as Storage<object>);
  throw new Error(
    `${serializer.constructor.name} has no storage. Extend ModelSerializer, or give it a storage property.`,
  );
}

/**
 * Returns the backend for one of a viewset's routes. The storage of the route's serializer is preferred, because it
 * loads what the route sends. The viewset's main serializer is used if the route's has no storage, or if a route that
 * the app has added sends rows of another model.
 */
export function backendOfEndpoint(endpoint: Endpoint): StorageBackend {
  const { serializer, resource, handler } = endpoint as Required<Endpoint>;
  const combined = combinedStorageOf(serializer, resource);
  if (combined) return createBackend(combined);
  const hasUsableStorage = 'storage' in serializer && (handler.viewset || haveSameModel(serializer, resource));
  return backendOf(hasUsableStorage ? serializer : resource);
}

function createBackend(storage: Storage<object>): StorageBackend {
  return storage instanceof ModelStorage ? new ModelBackend(storage) : new CustomBackend(storage);
}

function queryForOne(storage: Storage<object>, { path, value }: RowKey, scope: unknown): RowQuery {
  return { scope, filters: { [path ?? storage.primaryKey]: value }, limit: 1 };
}

/** Always goes through the storage's public methods, because an app's subclass may have overridden them. */
class ModelBackend implements StorageBackend {
  constructor(readonly storage: ModelStorage<Row, unknown>) {}

  get include(): Include {
    return this.storage.include;
  }

  get model(): Model {
    return this.storage.model;
  }

  get etagModel(): Model | undefined {
    const { model } = this;
    return model.primaryKeys.length > 0 ? model : undefined;
  }

  get hasExactResults(): boolean {
    return !overridesReads(this.storage);
  }

  checkField(path: string, use: FieldUse, counts: Include['counts']): LookupTarget {
    return this.storage.checkField(path, use, counts);
  }

  checkListScope(): void {}

  async findOne(key: RowKey, scope: unknown, baseQuery: BaseQuery): Promise<Row | undefined> {
    const query: ModelRowQuery = extended(queryForOne(this.storage, key, scope), {
      baseQuery: extended(baseQuery, { isUniqueLookup: true }),
    });
    const [row] = await this.storage.find(query);
    // A later write of the row checks that the row is still in this scope, and under its parent.
    if (row) requireScope(row, scope, baseQuery.where);
    return row;
  }

  narrow(baseQuery: BaseQuery): RowSource<object> {
    const { storage } = this;
    const { access, where, counts, include = storage.include, usePrimary } = baseQuery;
    if (!access && !where && !counts?.size && include === storage.include && !usePrimary) return storage;

    // The base query is added after the paginator, since an app's paginator may pass on only the members that it knows.
    const withBase = (query: RowQuery): ModelRowQuery => extended(query, { baseQuery });
    const { tieBreakers } = storage;
    return {
      tieBreakers,
      // Reading `primaryKey` throws for a model with a compound key.
      primaryKey: tieBreakers[0] ?? storage.primaryKey,
      find: (query) => storage.find(withBase(query)),
      count: (query) => storage.count(withBase(query)),
      findCounted: (query) => storage.findCounted(withBase(query)),
      positionOf: (row: Row) => storage.positionOf(row),
    };
  }
}

/** Passes only the public members of `RowQuery`. Options that would need more throw at startup. */
class CustomBackend implements StorageBackend {
  readonly include = NO_RELATIONS;
  readonly model = undefined;
  readonly etagModel = undefined;
  readonly hasExactResults = false;

  constructor(readonly storage: Storage<object>) {}

  checkField(): undefined {
    return undefined;
  }

  checkListScope(): void {
    throw new Error(
      "listScope needs a ModelSerializer's storage. With a custom storage, put the condition in scope, or rename the method.",
    );
  }

  async findOne(key: RowKey, scope: unknown): Promise<Row | undefined> {
    const [row] = await this.storage.find(queryForOne(this.storage, key, scope));
    // A custom storage may ignore every filter but the primary key, and so return the wrong row.
    if (row && key.path !== undefined && toJson(readPath(row, key.path)) !== toJson(key.value)) return undefined;
    return row as Row | undefined;
  }

  narrow(): RowSource<object> {
    return this.storage;
  }
}
