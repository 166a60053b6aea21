/**
 * Corrects a guessed parent parameter. Without the `parent` option, a link to `projects/:project/issues/:pk` assumes
 * that `:project` holds the lookup column of the projects' viewset, such as the id. But the issues' own `scope` may
 * look the project up by another column, as a request to `/projects/WEB/issues/` shows if `WEB` is the project's key.
 */

import { namesByPosition, toPathText, type ViewSetAddress } from '../../endpoints/address.js';
import type { EndpointRequest } from '../../endpoints/view-catalog.js';
import type { Column, Model, Relation, Row } from '../adapter/metadata.js';
import { keyParser } from '../mapping/column-fields.js';
import { relationsUsingColumn, type ColumnTarget } from '../query/paths.js';
import type { ParentParameter } from './parent-parameters.js';

/** Returns the value of a guessed parameter for a row, given the parent that the guess leads to. */
export type GuessCorrector = (parameter: ParentParameter, target: ColumnTarget, parentRow: Row) => unknown;

/**
 * Returns the corrector for one request's links to a route, or undefined if the route has no guessed parameter. It uses
 * the request's own value if the parent has that in another column. Since that could be a coincidence, the request must
 * also give one of two signs: it is for the route's own viewset, which has found the row under that value, or it has a
 * value that its guessed column can't hold.
 */
export function guessCorrectorFor(
  address: ViewSetAddress,
  parents: readonly ParentParameter[],
  request: EndpointRequest,
  isOwnUrl: boolean,
): GuessCorrector | undefined {
  const guessed = parents.filter(({ origin }) => origin === 'guessed');
  if (guessed.length === 0) return undefined;
  const names = namesByPosition(address, request.route);
  const requested = ({ name }: ParentParameter): unknown => request.params[names.get(name) ?? ''];
  const { controller, viewset } = request.endpoint.handler;
  const hasSign =
    (isOwnUrl && viewset !== undefined && controller === address.endpoint.handler.controller) ||
    guessed.some((parameter) => isImpossible(parameter, requested(parameter)));

  return (parameter, { relations, column }, parentRow) => {
    const text = requested(parameter);
    const guess = column.read(parentRow);
    if (!hasSign || text === undefined || toPathText(guess) === text) return guess;
    const { target } = relations.at(-1) as Relation;
    const isOtherKey = [...target.columns.values()].some(
      (other) => mayIdentify(target, other) && toPathText(other.read(parentRow)) === text,
    );
    return isOtherKey ? text : guess;
  };
}

function isImpossible({ target }: ParentParameter, text: unknown): boolean {
  return target !== undefined && typeof text === 'string' && keyParser(target.column)(text) === undefined;
}

function mayIdentify(model: Model, column: Column): boolean {
  return !model.versionColumns.includes(column) && relationsUsingColumn(model, column).length === 0;
}
