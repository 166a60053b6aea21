/** Reads the path parameters of a row's URL: its own lookup value, and one value for each of its parents. */

import { Logger } from '@nestjs/common';
import { inheritedParameters, type ViewSetAddress } from '../../endpoints/address.js';
import type { Directory } from '../../endpoints/directory.js';
import { EndpointRequest } from '../../endpoints/view-catalog.js';
import type { MaybePromise } from '../../http/maybe-promise.js';
import { createPrivateTag } from '../../http/private-tags.js';
import { isRecord, type Data } from '../../http/records.js';
import type { RestRequest } from '../../http/request.js';
import type { Column, JoinColumn, Model, Relation, Row } from '../adapter/metadata.js';
import { reload } from '../execution/select.js';
import { loadedParentOf } from '../nesting/parents.js';
import { lookupColumnOf, modelServedBy } from '../nesting/viewset-models.js';
import { IncludeBuilder } from '../query/includes.js';
import { zip } from '../query/lists.js';
import type { ColumnTarget } from '../query/paths.js';
import { wholeRowOf } from '../query/redacted-copies.js';
import { hasPrimaryKey, isSameValue } from '../query/values.js';
import { NO_RULES } from '../rules/request-access.js';
import { guessCorrectorFor } from './guessed-parameters.js';
import { parentParametersOf, type ParentParameter } from './parent-parameters.js';

const logger = new Logger('RestFrameworkModule');

/** For a row that the app has loaded without its parents: a copy that has them, and the request it was loaded for. */
const copiesWithParents = createPrivateTag<{ copy: Row | undefined; request: RestRequest | undefined }>();

/** Reads the parameters of one detail route from rows. */
export class RowParameters {
  readonly parents: readonly ParentParameter[];
  readonly #model: Model;
  readonly #lookupColumn: Column;
  #hasWarned = false;

  static readonly #byAddress = new WeakMap<ViewSetAddress, RowParameters>();

  /** Throws if the route's lookup column can't identify a row. */
  static of(address: ViewSetAddress, directory: Directory): RowParameters {
    const parameters = this.#byAddress.get(address) ?? new RowParameters(address, directory);
    this.#byAddress.set(address, parameters);
    return parameters;
  }

  private constructor(
    private readonly address: ViewSetAddress,
    directory: Directory,
  ) {
    this.#model = modelServedBy(address.endpoint) as Model;
    this.#lookupColumn = lookupColumnOf(address);
    this.parents = parentParametersOf(address, directory);
  }

  /**
   * Returns a function that reads a row's parameters. Its result is undefined if the row has no URL, because it lacks a
   * lookup value or a parent. `isOwnUrl` says that the URL is for the serializer's `url` field.
   */
  readerFor(request: RestRequest | undefined, isOwnUrl = false): (row: Row) => Data | undefined {
    const { address, parents } = this;
    const { lookup } = address.endpoint.handler.viewset;
    const routed = request instanceof EndpointRequest ? request : undefined;
    const inherited = { ...request?.params, ...(routed && inheritedParameters(address, routed)) };
    const correct = routed && guessCorrectorFor(address, parents, routed, isOwnUrl);

    return (visibleRow) => {
      // A row's URL belongs to the row, even if it names a parent that an access rule hides.
      const row = wholeRowOf(visibleRow);
      const key = this.#lookupColumn.read(row);
      if (key == null || key === '') return undefined;
      const parameters: Data = { [lookup]: key };
      for (const parameter of parents) {
        const { name, target, origin } = parameter;
        const parentRow = target && readParent(target, row, request);
        const value =
          parentRow &&
          (correct && origin === 'guessed' ? correct(parameter, target, parentRow) : target.column.read(parentRow));
        if (origin === 'declared' && value === undefined) this.#warnOfUnloadedParents(row);
        if (origin === 'declared' && !isPathSegment(value)) return undefined;
        // The row may belong to a different parent than the one in the request's URL, so its value comes first.
        parameters[name] = value ?? inherited[name];
      }
      return parameters;
    };
  }

  /** Loads, with one query, the declared parents that these rows lack. The rows themselves are not changed. */
  loadMissingParents(visibleRows: readonly Row[], request: RestRequest | undefined): MaybePromise<void> {
    const model = this.#model;
    const targets = this.parents.flatMap(({ origin, target }) => (origin === 'declared' && target) || []);
    const rows = visibleRows
      .map(wholeRowOf)
      .filter((row) => targets.some((target) => readParent(target, row, request) === undefined))
      .filter((row) => hasPrimaryKey(model, row));
    if (rows.length === 0) return undefined;

    const include = new IncludeBuilder(model);
    for (const { relations } of targets) include.addChain(relations);
    return reload(model, rows, { include, access: NO_RULES, withDeleted: true }).then((copies) => {
      for (const [row, copy] of zip(rows, copies)) copiesWithParents.set(row, { copy, request });
    });
  }

  #warnOfUnloadedParents(row: Row): void {
    if (this.#hasWarned || !hasPrimaryKey(this.#model, row)) return;
    this.#hasWarned = true;
    logger.warn(
      `A ${this.#model.name} was serialized without its parents, so its URL is null. Use await serializer.present(rows, { request }), which loads them.`,
    );
  }
}

/** Clients remove `.` and `..` from the middle of a path, even if they are percent-encoded. */
function isPathSegment(value: unknown): boolean {
  return value != null && value !== '' && value !== '.' && value !== '..';
}

/**
 * Returns the row that holds a parent parameter's column. It is null if a parent on the way does not exist, and
 * undefined if one has not been loaded.
 */
function readParent({ relations }: ColumnTarget, row: Row, request: RestRequest | undefined): Row | null | undefined {
  const parent = readThrough(relations, row, request);
  const loaded = parent === undefined ? copiesWithParents.get(row) : undefined;
  if (!loaded || loaded.request !== request) return parent;
  return loaded.copy ? readThrough(relations, loaded.copy, request) : null;
}

function readThrough(
  relations: readonly Relation[],
  row: Row,
  request: RestRequest | undefined,
): Row | null | undefined {
  let holder = row;
  for (const relation of relations) {
    const related = relation.read(holder);
    const next = related === undefined ? requestParentIn(relation, holder, request) : related;
    if (!isRecord(next)) return next === null ? null : undefined;
    holder = next;
  }
  return holder;
}

/** Returns the one among the request's own parents that a row's foreign key refers to, if any. */
function requestParentIn(
  { target, joinColumns }: Relation,
  row: Row,
  request: RestRequest | undefined,
): Row | undefined {
  for (let parent = loadedParentOf(request); parent; parent = parent.outer) {
    const candidate = parent.row;
    const isReferred = ([local, referenced]: JoinColumn): boolean =>
      local.read(row) !== undefined && isSameValue(local, local.read(row), referenced.read(candidate));
    if (parent.relation.target === target && joinColumns.every(isReferred)) return candidate;
  }
  return undefined;
}
