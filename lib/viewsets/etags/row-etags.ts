import { hash } from 'node:crypto';
import type { EndpointRequest } from '../../endpoints/view-catalog.js';
import { NotFound } from '../../http/exceptions.js';
import { after, type MaybePromise } from '../../http/maybe-promise.js';
import { enforcePreconditions, ifMatchOf, isConditional, preconditionRequired } from '../../http/preconditions.js';
import type { RestRequest } from '../../http/request.js';
import { Redactor } from '../../models/access/redactor.js';
import type { Model, Row } from '../../models/adapter/metadata.js';
import type { Connection, Include } from '../../models/adapter/query.js';
import { requirePrecondition } from '../../models/execution/preconditions.js';
import { lockChildrenOf, reload } from '../../models/execution/select.js';
import { IncludeBuilder, NO_RELATIONS } from '../../models/query/includes.js';
import { hasPrimaryKey } from '../../models/query/values.js';
import { RowFingerprint } from '../../models/row-fingerprint.js';
import { accessOf } from '../../models/rules/request-access.js';
import { planOfSerializer } from '../../models/serializer-plan.js';

const HASH_LENGTH = 24;

/** Returns the part of an ETag that stands for the row's state. */
const rowPartOf = (etag: string): string | undefined => etag.split('-', 1)[0];

/**
 * Computes the ETags of one action's rows, and checks `If-Match`. An ETag has two parts. This class computes the first,
 * a hash of the row's stored state, which is the same in every format and for every field selection. The request cycle
 * appends a hash of the response.
 */
export class RowEtags {
  #fingerprint: RowFingerprint | undefined;
  #secret: string | undefined;
  /** How far each request's `If-Match` has been checked: before its write, or also inside the write's transaction. */
  readonly #progress = new WeakMap<RestRequest, 'checked' | 'written'>();
  readonly #includes = new WeakMap<Include, Include>();

  constructor(
    readonly model: Model,
    private readonly requiresIfMatch: boolean,
  ) {}

  /** Returns `include`, extended with everything that a row's ETag is computed from. */
  including(include: Include, request: EndpointRequest): Include {
    let withFingerprint = this.#includes.get(include);
    if (!withFingerprint) {
      withFingerprint = this.#fingerprintFor(request).loadWith(new IncludeBuilder(this.model, null).add(include));
      this.#includes.set(include, withFingerprint);
    }
    return withFingerprint;
  }

  /** Whether the request writes a row, and either has a precondition header or must have one. */
  concerns(request: EndpointRequest): boolean {
    const isWrite = request.method !== 'GET' && request.endpoint.handler.viewset?.place === 'row';
    return isWrite && (this.requiresIfMatch || isConditional(request));
  }

  /** Throws a 412 or a 428 if the precondition fails now, and makes the row's write check it again under a lock. */
  async checkWrite(request: EndpointRequest, row: Row): Promise<void> {
    if (!this.concerns(request)) return;
    // An overridden action may load its row again. What it has written by then is not a conflict.
    if (!this.#progress.has(request)) {
      // The browsable API's error page fills its form with the submitted data, so the body must be parsed first.
      if (request.acceptedRenderer.isBrowsable && request.method !== 'DELETE') await request.data();
      await this.#checkIfMatch(request, row);
      this.#progress.set(request, 'checked');
    }
    requirePrecondition(row, async (connection, locked) => {
      if (this.#progress.get(request) === 'written') return;
      // Under an overridden `update`, the row may have only the advisory lock. Its children are then left unlocked too,
      // because the override may write them on another connection.
      if (locked) await lockDescendants(this.#fingerprintFor(request), [locked], connection);
      await this.#checkIfMatch(request, row, connection);
      this.#progress.set(request, 'written');
    });
  }

  /**
   * Sets the ETag of a response that is about this row. Unless `isUnmodified`, the app may have changed the row since
   * it was loaded, so the ETag is computed from a new copy.
   */
  tag(request: EndpointRequest, row: Row, isUnmodified: boolean): MaybePromise<void> {
    if (!hasPrimaryKey(this.model, row)) return undefined;
    const known = isUnmodified ? this.#hashOf(request, row) : undefined;
    const current = after(known, (value) => value ?? this.#loadHash(request, row));
    return after(current, (value) => {
      if (value === undefined) return;
      if (request.method === 'GET') enforcePreconditions(request, (etag) => rowPartOf(etag) === value);
      request.etag = { value, isOfResponse: true };
    });
  }

  async #checkIfMatch(request: EndpointRequest, row: Row, connection?: Connection): Promise<void> {
    const value = await this.#loadHash(request, row, connection);
    if (value === undefined) throw new NotFound();
    request.etag = { value, isOfResponse: false };
    if (this.requiresIfMatch && ifMatchOf(request) === undefined) throw preconditionRequired();
    enforcePreconditions(request, (etag) => rowPartOf(etag) === value);
  }

  /** Reloads the row and returns its hash, or undefined if the row is gone. */
  async #loadHash(request: EndpointRequest, row: Row, connection?: Connection): Promise<string | undefined> {
    const include = this.including(NO_RELATIONS, request);
    const query = { include, connection, access: accessOf(request), withHidden: true, withDeleted: true };
    const [copy] = await reload(this.model, [row], query);
    return copy && this.#hashOf(request, copy, connection);
  }

  /**
   * Returns the hash of a loaded row, or undefined if the row was loaded without what the hash needs. The hash covers
   * only what the caller may read, since they could test guesses at anything else against it.
   */
  #hashOf(request: EndpointRequest, row: Row, connection?: Connection): MaybePromise<string | undefined> {
    const access = accessOf(request);
    if (!access) return this.#hashOfVisible(request, row);
    const redactor = new Redactor(access, this.model);
    return redactor.prepare([row], { connection }).then(() => this.#hashOfVisible(request, redactor.redact(row)));
  }

  #hashOfVisible(request: EndpointRequest, row: Row): string | undefined {
    const fingerprint = this.#fingerprintFor(request).of(row);
    const { tableName, columns } = this.model;
    this.#secret ??= hash('sha256', request.environment.settings.tagSecret || [...tableName, ...columns.keys()].join());
    // A truncated digest is safe from length extension, so it is as good as an HMAC, which is slower.
    return fingerprint && hash('sha256', this.#secret + fingerprint).slice(0, HASH_LENGTH);
  }

  /**
   * A client gets an ETag from one action and sends it to another, so it covers what any of their serializers writes.
   */
  #fingerprintFor({ endpoint, environment }: EndpointRequest): RowFingerprint {
    if (this.#fingerprint) return this.#fingerprint;
    const fingerprint = new RowFingerprint(this.model);
    for (const { handler, serializer } of environment.endpoints) {
      const isRowAction = handler.controller === endpoint.handler.controller && handler.viewset?.place === 'row';
      const plan = isRowAction && serializer ? planOfSerializer(serializer) : undefined;
      if (plan?.model === this.model) fingerprint.add(plan);
    }
    this.#fingerprint = fingerprint;
    return fingerprint;
  }
}

/** Locks the children that the ETag covers, because other requests may change them through their own viewsets. */
async function lockDescendants(
  fingerprint: RowFingerprint,
  rows: readonly Row[],
  connection: Connection,
): Promise<void> {
  for (const [relation, childFingerprint] of fingerprint.children) {
    const children = await lockChildrenOf(relation, rows, connection);
    await lockDescendants(childFingerprint, children.flat(), connection);
  }
}
