import type { Presenter } from '../../endpoints/endpoint.js';
import type { EndpointRequest } from '../../endpoints/view-catalog.js';
import { NotFound } from '../../http/exceptions.js';
import type { FieldDescription } from '../../http/form.js';
import { after, type MaybePromise } from '../../http/maybe-promise.js';
import { ifMatchOf } from '../../http/preconditions.js';
import type { RestRequest } from '../../http/request.js';
import type { Row } from '../../models/adapter/metadata.js';
import type { Include } from '../../models/adapter/query.js';
import { backendOf } from '../../models/storage-backend.js';
import type { BaseSerializer } from '../../serializers/serializer.js';
import { RowEtags } from '../etags/row-etags.js';
import {
  describeWishes,
  levelOf,
  readWish,
  selectedForm,
  type FieldSelection,
  type Level,
} from '../selection/field-selection.js';
import { includeFor, judgesObjects } from '../selection/includes.js';
import { Shaping, TooManyExpanded } from '../selection/selection-applier.js';

export interface PresenterOptions {
  /** Whether clients may choose what they get, with `?fields=` and `?expand=`. */
  shaping?: boolean;
  /** Whether a PUT, PATCH or DELETE with no `If-Match` is a 428. */
  requireIfMatch?: boolean;
}

/** What one action of a viewset does around its serializer: the client's choice of shape, and entity tags. */
export class ActionPresenter implements Presenter {
  readonly parameters: ReadonlyMap<string, FieldDescription>;
  readonly tags: RowEtags | undefined;
  readonly requiresIfMatch: boolean;
  /** Whether the controller has its own method for the action. */
  readonly isOverridden: boolean;
  readonly isDefault: boolean;
  readonly #level: Level;
  readonly #wishes = new WeakMap<RestRequest, FieldSelection>();
  /** An answer may be presented in parts, such as a stream's items, and the limits on expansion hold for them all. */
  readonly #shapings = new WeakMap<RestRequest, Shaping>();

  constructor(
    private readonly action: string,
    private readonly serializer: BaseSerializer,
    resource: BaseSerializer,
    { shaping, requireIfMatch = false }: PresenterOptions,
    isInherited: (method: string) => boolean,
  ) {
    this.isOverridden = !isInherited(action) || (action === 'partialUpdate' && !isInherited('update'));
    this.isDefault = !this.isOverridden && (action === 'list' || action === 'create' || isInherited('getObject'));
    this.#level = levelOf(serializer);
    this.parameters = shaping && action !== 'destroy' ? describeWishes(this.#level) : new Map();
    const model = 'storage' in resource ? backendOf(resource).etagModel : undefined;
    if (requireIfMatch && !model) {
      throw new Error(
        "requireIfMatch needs a ModelSerializer's storage. With your own, call request.checkPreconditions in getObject.",
      );
    }
    this.tags = model && action !== 'list' ? new RowEtags(model, requireIfMatch) : undefined;
    this.requiresIfMatch = requireIfMatch;
  }

  get hasEtags(): boolean {
    return this.tags !== undefined;
  }

  prepare(request: EndpointRequest): MaybePromise<void> {
    const wish = this.parameters.size > 0 ? readWish(this.#level, request) : undefined;
    if (wish) this.#wishes.set(request, wish);
    return this.isOverridden && this.tags?.concerns(request) ? this.#checkAhead(request, this.tags) : undefined;
  }

  /** An action of the app's own may never ask for its row. If there is none, it may be about to make it. */
  async #checkAhead(request: EndpointRequest, tags: RowEtags): Promise<void> {
    const viewset = (await request.route.findController?.(request.native)) as {
      getObject(request: RestRequest): Promise<Row>;
    };
    try {
      await tags.checkWrite(request, await viewset.getObject(request));
    } catch (error) {
      if (!(error instanceof NotFound) || ifMatchOf(request) !== undefined) throw error;
    }
  }

  /** What to load for this request's answer, where the serializer by itself would load `all`. */
  includeFor(request: EndpointRequest, all: Include): Include {
    const wish = this.#wishes.get(request);
    const isJudged = this.action !== 'list' && judgesObjects(request.endpoint);
    const mayNarrow =
      wish && request.method === 'GET' && this.isDefault && this.serializer.readsOnlyFields && !isJudged;
    const include = mayNarrow ? includeFor(this.#level, wish, all) : all;
    return this.tags?.including(include, request) ?? include;
  }

  present(data: unknown, request: EndpointRequest): unknown {
    const wish = this.#wishes.get(request);
    return after(this.#tag(data, request), () =>
      wish ? this.#shape(data, wish, request) : this.serializer.shape(data, request),
    );
  }

  #tag(data: unknown, request: EndpointRequest): MaybePromise<void> {
    const { tags } = this;
    if (!tags || this.action === 'destroy' || data == null) return undefined;
    const row = [data, request.subject?.object].find((each) => tags.model.isRow(each));
    return row === undefined
      ? undefined
      : tags.tag(request, row as Row, !this.isOverridden || request.method === 'GET');
  }

  async #shape(data: unknown, wish: FieldSelection, request: EndpointRequest): Promise<unknown> {
    request.selectedForm = selectedForm(this.#level, wish, request);
    const shaping = this.#shapings.get(request) ?? new Shaping(true);
    this.#shapings.set(request, shaping);
    try {
      return await shaping.shape(this.serializer, data, wish, request);
    } catch (error) {
      // A write has been made by now, so it can't be refused.
      if (request.method === 'GET' || !(error instanceof TooManyExpanded)) throw error;
      return new Shaping(false).shape(this.serializer, data, wish, request);
    }
  }
}

/** A viewset's other routes have none. */
export function presenterOf({ endpoint, isProbe }: EndpointRequest): ActionPresenter | undefined {
  return isProbe ? undefined : (endpoint.presenter as ActionPresenter | undefined);
}
