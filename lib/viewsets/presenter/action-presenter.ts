import type { Presenter } from '../../endpoints/endpoint.js';
import type { EndpointRequest } from '../../endpoints/view-catalog.js';
import { NotFound, PermissionDenied } from '../../http/exceptions.js';
import type { FieldDescription } from '../../http/form.js';
import { after, type MaybePromise } from '../../http/maybe-promise.js';
import { ifMatchOf } from '../../http/preconditions.js';
import type { RestRequest } from '../../http/request.js';
import { mayMatchSomeRow } from '../../models/access/possible-rows.js';
import type { Row } from '../../models/adapter/metadata.js';
import type { Include } from '../../models/adapter/query.js';
import { withoutRequestParents } from '../../models/hyperlinks/url-parents.js';
import { levelsOf } from '../../models/nesting/levels.js';
import { NO_ROW } from '../../models/query/conditions.js';
import { accessOf, NO_RULES } from '../../models/rules/request-access.js';
import { backendOf } from '../../models/storage-backend.js';
import type { BaseSerializer } from '../../serializers/serializer.js';
import type { IsInherited } from '../declaration/overrides.js';
import { RowEtags } from '../etags/row-etags.js';
import {
  describeSelectionParameters,
  parseSelection,
  selectedForm,
  type FieldSelection,
} from '../selection/field-selection.js';
import { hasObjectPermissions, narrowInclude } from '../selection/includes.js';
import { outputTypeOf, type OutputType } from '../selection/output-type.js';
import { SelectionApplier, TooManyExpanded } from '../selection/selection-applier.js';

export interface PresenterOptions {
  /**
   * Lets clients choose the fields of a response with `?fields=` (sparse fieldsets), and get related rows as whole
   * objects with `?expand=`. It is off by default.
   */
  shaping?: boolean;
  /** Rejects a PUT, PATCH or DELETE that has no `If-Match` header, with a 428. It is off by default. */
  requireIfMatch?: boolean;
}

/**
 * Adds field selection and ETags to one action of a viewset. The request cycle calls `prepare` before the action, and
 * `present` with the action's result. In between, the action calls `includeFor` to learn what to load.
 */
export class ActionPresenter implements Presenter {
  readonly parameters: ReadonlyMap<string, FieldDescription>;
  /** Undefined for the `list` action, for a custom storage, and for a model without a primary key. */
  readonly etags: RowEtags | undefined;
  readonly requiresIfMatch: boolean;
  /** Whether the controller overrides the action's method. */
  readonly isActionOverridden: boolean;
  /** Whether the controller overrides none of the methods that see the action's rows. */
  readonly isDefault: boolean;
  readonly #outputType: OutputType;
  readonly #includesWithoutParents = new WeakMap<Include, Include>();
  readonly #selections = new WeakMap<RestRequest, FieldSelection>();
  /** A response may be presented in parts, such as a stream's items, and the limits on expansion cover all of them. */
  readonly #appliers = new WeakMap<RestRequest, SelectionApplier>();

  constructor(
    private readonly action: string,
    private readonly serializer: BaseSerializer,
    mainSerializer: BaseSerializer,
    { shaping, requireIfMatch = false }: PresenterOptions,
    isInherited: IsInherited,
    readonly isGetObjectReplaced: boolean,
  ) {
    this.isActionOverridden = !isInherited(action) || (action === 'partialUpdate' && !isInherited('update'));
    this.isDefault = !this.isActionOverridden && (action === 'list' || action === 'create' || isInherited('getObject'));
    this.#outputType = outputTypeOf(serializer);
    this.parameters = shaping && action !== 'destroy' ? describeSelectionParameters(this.#outputType) : new Map();

    const etagModel = 'storage' in mainSerializer ? backendOf(mainSerializer).etagModel : undefined;
    if (requireIfMatch && !etagModel) {
      throw new Error(
        "requireIfMatch needs a ModelSerializer's storage, for a model with a primary key. With a custom storage, call request.checkPreconditions in getObject.",
      );
    }
    this.etags = etagModel && action !== 'list' ? new RowEtags(etagModel, requireIfMatch) : undefined;
    this.requiresIfMatch = requireIfMatch;
  }

  get hasEtags(): boolean {
    return this.etags !== undefined;
  }

  /** Parses the field selection before the action runs, so that an invalid one is rejected before any write. */
  prepare(request: EndpointRequest): MaybePromise<void> {
    const selection = this.parameters.size > 0 ? parseSelection(this.#outputType, request) : undefined;
    if (selection) this.#selections.set(request, selection);
    if (this.isActionOverridden && this.etags?.concerns(request)) return this.#checkPreconditions(request, this.etags);
    return this.checkAccess(request);
  }

  /**
   * Denies `create` to a caller who may create no row at all. Only a probe runs a query to find that out, because a
   * real request's save does its own check.
   */
  checkAccess(request: EndpointRequest): MaybePromise<void> {
    const access = this.action === 'create' ? accessOf(request) : NO_RULES;
    const model = this.#outputType.plan?.model;
    if (!access || !model) return undefined;
    const mayCreate = after(access.rows(model, 'create'), (condition) =>
      request.isProbe ? mayMatchSomeRow(model, condition) : condition !== NO_ROW,
    );
    return after(mayCreate, (isAllowed) => {
      if (!isAllowed) throw new PermissionDenied();
    });
  }

  /** An overridden action might never call `getObject`, so its preconditions are checked before it runs. */
  async #checkPreconditions(request: EndpointRequest, etags: RowEtags): Promise<void> {
    const viewset = (await request.route.findController?.(request.native)) as {
      getObject(request: RestRequest): Promise<Row>;
    };
    try {
      await etags.checkWrite(request, await viewset.getObject(request));
    } catch (error) {
      // The action may be about to create the missing row. That is allowed unless `If-Match` says that the row exists.
      if (!(error instanceof NotFound) || ifMatchOf(request) !== undefined) throw error;
    }
  }

  /** Returns what to load for this request: the part of `fullInclude` that is selected, and what the ETag needs. */
  includeFor(request: EndpointRequest, fullInclude: Include): Include {
    const selection = this.#selections.get(request);
    const selected =
      selection && this.#mayNarrow(request) ? narrowInclude(this.#outputType, selection, fullInclude) : fullInclude;
    const include =
      request.endpoint.parent && this.#onlyReads(request) ? this.#withoutParents(selected, request) : selected;
    return this.etags?.including(include, request) ?? include;
  }

  #withoutParents(include: Include, { route, environment }: EndpointRequest): Include {
    const result =
      this.#includesWithoutParents.get(include) ??
      withoutRequestParents(
        include,
        levelsOf(route, environment.directory).map(({ model }) => model),
      );
    this.#includesWithoutParents.set(include, result);
    return result;
  }

  /** Relations may be left out only if none of the app's code, other than the selected fields, sees the rows. */
  #mayNarrow(request: EndpointRequest): boolean {
    return this.#onlyReads(request) && this.isDefault && this.serializer.readsOnlyFields;
  }

  /** Whether the rows are neither written nor given to an object permission. */
  #onlyReads({ method, endpoint }: EndpointRequest): boolean {
    return method === 'GET' && (this.action === 'list' || !hasObjectPermissions(endpoint));
  }

  /** Sets the response's ETag, and serializes the action's result. */
  present(data: unknown, request: EndpointRequest): unknown {
    const selection = this.#selections.get(request);
    return after(this.#setEtag(data, request), () =>
      selection ? this.#applySelection(data, selection, request) : this.serializer.shape(data, request),
    );
  }

  #setEtag(data: unknown, request: EndpointRequest): MaybePromise<void> {
    const { etags } = this;
    if (!etags || this.action === 'destroy' || data == null) return undefined;
    // If an override returns something other than a row, the ETag is that of the row that `getObject` found.
    const row = [data, request.subject?.object].find((candidate): candidate is Row => etags.model.isRow(candidate));
    if (row === undefined) return undefined;
    const isAsStored = !this.isActionOverridden || request.method === 'GET';
    return etags.tag(request, row, isAsStored);
  }

  async #applySelection(data: unknown, selection: FieldSelection, request: EndpointRequest): Promise<unknown> {
    request.selectedForm = selectedForm(this.#outputType, selection, request);
    const applier = this.#appliers.get(request) ?? new SelectionApplier({ shouldExpand: true });
    this.#appliers.set(request, applier);
    try {
      return await applier.apply(this.serializer, data, selection, request);
    } catch (error) {
      if (request.method === 'GET' || !(error instanceof TooManyExpanded)) throw error;
      // A write has already been saved and must not be reported as failed, so its relations are sent unexpanded.
      return new SelectionApplier({ shouldExpand: false }).apply(this.serializer, data, selection, request);
    }
  }
}

/**
 * Returns the presenter of the request's action. It is undefined for a route that the app has added to a viewset, and
 * for a probe, which only asks whether a request would be allowed.
 */
export function presenterOf({ endpoint: { presenter }, isProbe }: EndpointRequest): ActionPresenter | undefined {
  return !isProbe && presenter instanceof ActionPresenter ? presenter : undefined;
}
