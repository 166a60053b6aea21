import { hash } from 'node:crypto';
import type { EndpointRequest } from '../endpoints/site.js';
import { after, type Eventually } from '../http/eventually.js';
import { NotFound } from '../http/exceptions.js';
import { ifMatchOf, isConditional, preconditionRequired, requireMatch } from '../http/preconditions.js';
import type { RestRequest } from '../http/request.js';
import { Includes, ROW_ALONE } from '../models/includes.js';
import { childrenOf } from '../models/owned-rows.js';
import { reread } from '../models/reading.js';
import { guardRow } from '../models/row-guards.js';
import { RowState } from '../models/row-state.js';
import type { Include, Model, Row, Session } from '../models/seam.js';
import { StoredSerializer } from '../models/stored-serializer.js';

const stateIn = (tag: string): string | undefined => tag.split('-', 1)[0];

/** The first part of a row's entity tag, which is the same in every format and shape. `respond.ts` adds the second. */
export class RowTags {
  #state: RowState | undefined;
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
        (both = this.#stateFor(request).loadWith(new Includes(this.model, null).add(include))),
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
    const check = async (session?: Session): Promise<void> => {
      const state = await this.#stored(request, row, session);
      if (state === undefined) throw new NotFound();
      request.tag = { value: state, isOfAnswer: false };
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
    guardRow(row, async (session, locked) => {
      if (this.#progress.get(request) === 'written') return;
      if (locked) await lockChildren(this.#stateFor(request), [locked], session);
      await check(session);
      this.#progress.set(request, 'written');
    });
  }

  /** Tags the answer that is about this row. Unless it `isAsStored`, the app may have changed the row since loading it. */
  tag(request: EndpointRequest, row: Row, isAsStored: boolean): Eventually<void> {
    if (this.model.keys.some((key) => key.read(row) == null)) return undefined;
    return after((isAsStored && this.#loaded(request, row)) || this.#stored(request, row), (state) => {
      if (state === undefined) return;
      if (request.method === 'GET') requireMatch(request, (tag) => stateIn(tag) === state);
      request.tag = { value: state, isOfAnswer: true };
    });
  }

  async #stored(request: EndpointRequest, row: Row, session?: Session): Promise<string | undefined> {
    const include = this.including(ROW_ALONE, request);
    const [copy] = await reread(this.model, [row], { include, session, withDeleted: true });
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
  #stateFor({ endpoint, environment }: EndpointRequest): RowState {
    if (this.#state) return this.#state;
    const state = new RowState(this.model);
    for (const { handler, serializer } of environment.endpoints) {
      const isAction = handler.controller === endpoint.handler.controller && handler.viewset?.place === 'row';
      const plan = isAction && serializer instanceof StoredSerializer ? serializer.planFor() : undefined;
      if (plan?.model === this.model) state.add(plan);
    }
    return (this.#state = state);
  }
}

/** Other requests may be changing the children of these locked rows, through viewsets of their own. */
async function lockChildren(state: RowState, rows: readonly Row[], session: Session): Promise<void> {
  for (const [relation, child] of state.children) {
    await lockChildren(child, (await childrenOf(relation, rows, session)).flat(), session);
  }
}
