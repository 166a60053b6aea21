import type { Ordering, RowQuery } from '../pagination/row-source.js';
import type { Model } from './adapter/metadata.js';
import type { Condition, Connection, Include, Operand, SelectQuery } from './adapter/query.js';
import type { ReadAccess } from './execution/select.js';
import { EVERY_ROW, scopeCondition } from './query/conditions.js';
import { lookupCondition, operandAt, type LookupTarget } from './query/lookups.js';
import { columnTargetOf, type ColumnTarget } from './query/paths.js';
import { NO_RULES, type Access } from './rules/request-access.js';
import type { AccessOptions, CursorQuery } from './rules/restricted-query.js';

/** The part of a `SelectQuery` that a viewset decides, and that a `RowQuery` can't express. */
export interface BaseQuery
  extends Partial<Pick<SelectQuery, 'where' | 'include' | 'usePrimary'>>, Pick<AccessOptions, 'withHiddenRelated'> {
  readonly access: Access;
  /** The counts that the `RowQuery` may filter or order by, loaded or not. By default, those that the storage loads. */
  readonly counts?: Include['counts'];
  /** The query names one row by a unique column, so it needs no limit. Prisma would add an `ORDER BY` for one. */
  readonly isUniqueLookup?: boolean;
  /** The rows probably won't be sent, so the queries that redacting them takes are left to whoever sends them. */
  readonly defersRedaction?: boolean;
}

/**
 * A `RowQuery` as a viewset passes it to a model storage. The base query is a property of the query, and not a second
 * argument, so that it survives a subclass that overrides `find` and calls `super.find({ ...query })`.
 */
export interface ModelRowQuery extends RowQuery {
  readonly baseQuery?: BaseQuery;
}

/** Longer paths are not cached: an app may take paths from a client, and circular relations allow endless ones. */
const MAX_CACHED_RELATIONS = 3;

/** Translates the public `RowQuery`, which names properties, into the `SelectQuery` that a model adapter runs. */
export class RowQueryTranslator {
  readonly #targets = new Map<string, ColumnTarget>();

  constructor(
    private readonly model: Model,
    private readonly defaultInclude: Include,
  ) {}

  toSelectQuery(
    query: ModelRowQuery,
    withCount: boolean,
    connection: Connection | undefined,
  ): CursorQuery & ReadAccess {
    const { ordering = [], after, offset, limit, baseQuery } = query;
    const order = ordering.map((term) => ({ operand: this.#operandOf(term, query), descending: term.descending }));
    return {
      where: this.toCondition(query),
      access: baseQuery?.access ?? NO_RULES,
      withHiddenRelated: baseQuery?.withHiddenRelated,
      order,
      after,
      offset,
      limit: baseQuery?.isUniqueLookup ? undefined : limit,
      namesRows: baseQuery?.isUniqueLookup,
      usePrimary: baseQuery?.usePrimary,
      // A limit without an offset may be a cursor's page, whose paginator then calls `positionOf`.
      withPositions: order.length > 0 && offset === undefined && limit !== undefined,
      withCount,
      include: baseQuery?.include ?? this.defaultInclude,
      connection,
    };
  }

  /** Returns the condition that all of the query's rows meet, whichever page they are on. */
  toCondition({ scope, filters = {}, search, baseQuery }: ModelRowQuery): Condition {
    const counts = baseQuery?.counts;
    const conditions = [scopeCondition(scope), baseQuery?.where ?? EVERY_ROW];
    for (const [path, value] of Object.entries(filters)) {
      conditions.push(lookupCondition(this.resolve(path, counts), 'exact', Array.isArray(value) ? value : [value]));
    }
    if (search) {
      for (const term of search.terms) {
        const matches = search.fields.map((path) => lookupCondition(this.resolve(path, counts), 'icontains', [term]));
        conditions.push({ or: matches });
      }
    }
    return { and: conditions };
  }

  /** Returns the count or the column that a path names. Throws if it names neither. */
  resolve(path: string, counts = this.defaultInclude.counts): LookupTarget {
    const count = counts.get(path);
    if (count) return { relations: [], count };
    const target = this.#targets.get(path) ?? columnTargetOf(this.model, path);
    if (target.relations.length <= MAX_CACHED_RELATIONS) this.#targets.set(path, target);
    return target;
  }

  #operandOf({ field }: Ordering, { baseQuery }: ModelRowQuery): Operand {
    const compared = this.resolve(field, baseQuery?.counts);
    if (compared.relations.some(({ isMany }) => isMany)) {
      throw new Error(`Rows can't be ordered by "${field}", which holds many values.`);
    }
    return operandAt(compared, compared.relations);
  }
}
