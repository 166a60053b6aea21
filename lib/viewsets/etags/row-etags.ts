import { hash } from 'node:crypto';
import type { EndpointRequest } from '../../endpoints/view-catalog.js';
import { NotFound } from '../../http/exceptions.js';
import { after, type MaybePromise } from '../../http/maybe-promise.js';
import { ifMatchOf, isConditional, preconditionRequired, requireMatch } from '../../http/preconditions.js';
import type { RestRequest } from '../../http/request.js';
import type { Model, Row } from '../../models/adapter/metadata.js';
import type { Connection, Include } from '../../models/adapter/query.js';
import { guardRow } from '../../models/execution/preconditions.js';
import { reload } from '../../models/execution/select.js';
import { lockChildrenOf } from '../../models/persistence/cascade-delete.js';
import { IncludeBuilder, NO_RELATIONS } from '../../models/query/includes.js';
import { RowFingerprint } from '../../models/row-fingerprint.js';
import { planOfSerializer } from '../../models/serializer-plan.js';

const stateIn = (tag: string): string | undefined => tag.split('-', 1)[0];

/** The first part of a row's entity tag, which is the same in every format and shape. `respond.ts` adds the second. */
export class RowEtags {
  #state: RowFingerprint | undefined;
  #secret: string | undefined;
  readonly #progress = new WeakMap<RestRequest, 'checked' | 'written'>();
  readonly #includes = new WeakMap<Include, Include>();

  constructor(
    readonly model: Model,
    private readonly isRequired: boolean,
  ) {}

  /** What loads a row's state beside `include`. */
  including(include: Include, request: EndpointRequest): Include {
    let both = this.#includes.get(include);
    if (!both) {
      this.#includes.set(
        include,
        (both = this.#stateFor(request).loadWith(new IncludeBuilder(this.model, null).add(include))),
      );
    }
    return both;
  }

  /** Whether the request is a write that has a condition, or needs one. */
  concerns(request: EndpointRequest): boolean {
    const isWrite = request.method !== 'GET' && request.endpoint.handler.viewset?.place === 'row';
    return isWrite && (this.isRequired || isConditional(request));
  }

  /** Throws a 412 or a 428 now, and has the row's write ask again once nobody else can change it. */
  async checkWrite(request: EndpointRequest, row: Row): Promise<void> {
    if (!this.concerns(request)) return;
    const check = async (connection?: Connection): Promise<void> => {
      const state = await this.#stored(request, row, connection);
      if (state === undefined) throw new NotFound();
      request.etag = { value: state, isOfResponse: false };
      if (this.isRequired && ifMatchOf(request) === undefined) throw preconditionRequired();
      requireMatch(request, (tag) => stateIn(tag) === state);
    };
    // An action may load its row again, and what it has written by then is no conflict.
    if (!this.#progress.has(request)) {
      // The page shows again what was typed.
      if (request.acceptedRenderer.isBrowsable && request.method !== 'DELETE') await request.data();
      await check();
      this.#progress.set(request, 'checked');
    }
    guardRow(row, async (connection, locked) => {
      if (this.#progress.get(request) === 'written') return;
      if (locked) await lockChildren(this.#stateFor(request), [locked], connection);
      await check(connection);
      this.#progress.set(request, 'written');
    });
  }

  /** Tags the answer that is about this row. Unless it `isAsStored`, the app may have changed the row since loading it. */
  tag(request: EndpointRequest, row: Row, isAsStored: boolean): MaybePromise<void> {
    if (this.model.primaryKeys.some((key) => key.read(row) == null)) return undefined;
    return after((isAsStored && this.#loaded(request, row)) || this.#stored(request, row), (state) => {
      if (state === undefined) return;
      if (request.method === 'GET') requireMatch(request, (tag) => stateIn(tag) === state);
      request.etag = { value: state, isOfResponse: true };
    });
  }

  async #stored(request: EndpointRequest, row: Row, connection?: Connection): Promise<string | undefined> {
    const include = this.including(NO_RELATIONS, request);
    const [copy] = await reload(this.model, [row], { include, connection, withDeleted: true });
    return copy && this.#loaded(request, copy);
  }

  #loaded(request: EndpointRequest, row: Row): string | undefined {
    const state = this.#stateFor(request).of(row);
    const { tableName, columns } = this.model;
    this.#secret ??= hash('sha256', request.environment.settings.tagSecret || [...tableName, ...columns.keys()].join());
    // Cut short, a digest can't be extended, so it is as good as an HMAC, which costs more.
    return state && hash('sha256', this.#secret + state).slice(0, 24);
  }

  /** A tag from one action is sent to another, so the serializers of all of them decide what it covers. */
  #stateFor({ endpoint, environment }: EndpointRequest): RowFingerprint {
    if (this.#state) return this.#state;
    const state = new RowFingerprint(this.model);
    for (const { handler, serializer } of environment.endpoints) {
      const isAction = handler.controller === endpoint.handler.controller && handler.viewset?.place === 'row';
      const plan = isAction ? planOfSerializer(serializer) : undefined;
      if (plan?.model === this.model) state.add(plan);
    }
    return (this.#state = state);
  }
}

/** Other requests may be changing the children of these locked rows, through viewsets of their own. */
async function lockChildren(state: RowFingerprint, rows: readonly Row[], connection: Connection): Promise<void> {
  for (const [relation, child] of state.children) {
    await lockChildren(child, (await lockChildrenOf(relation, rows, connection)).flat(), connection);
  }
}
