import type { RestRequest } from '../http/request.js';
import { bindToCaller } from '../models/access/redactor.js';
import { lineageOf, parentOf } from '../models/nesting/parents.js';
import { eagerIncludeOf } from '../models/query/includes.js';
import { accessOf, type RequestAccess } from '../models/rules/request-access.js';
import { BaseViewSet } from './base-viewset.js';

/** A viewset whose rows belong to a parent. Extend `ModelViewSet()` with the `parent` option to get one. */
export abstract class BaseNestedViewSet<Row extends object, Scope, ParentRow> extends BaseViewSet<Row, Scope> {
  /**
   * Returns the parent that the URL names, which has been checked before any of the controller's routes runs. Its
   * relation to its own parent is loaded, and so on upwards.
   */
  async getParent(request: RestRequest): Promise<ParentRow> {
    const parent = await parentOf(request);
    if (!parent) throw new Error("getParent needs a request to one of the viewset's own routes.");
    // The app may send these rows, so they need the checks that were put off when they were loaded.
    const access = accessOf(request);
    for (const { relation, row } of access ? lineageOf(parent) : []) {
      await bindToCaller(access as RequestAccess, relation.target, [row], { include: eagerIncludeOf(relation.target) });
    }
    return parent.row as ParentRow;
  }
}
