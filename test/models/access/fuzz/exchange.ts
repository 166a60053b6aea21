/** Sends one request, and compares the response and the tables with what the rules predict. */
import { expect } from 'vitest';
import type { TestResponse } from '../../../support/app.js';
import type { Fixture } from '../../../support/models.js';
import { ExpectedReads } from './expected-reads.js';
import { ExpectedWrite } from './expected-write.js';
import { MISSING, urlOf, type Request } from './requests.js';
import { COLUMNS } from './schema.js';
import { MARKERS, readTables, sorted, tenantOf, type Row, type Tables } from './tables.js';
import type { Group } from './views.js';
import type { World } from './world.js';

export class Exchange {
  constructor(
    private readonly fixture: Fixture,
    private readonly group: Group,
    private readonly world: World,
    private readonly request: Request,
    /** Receives the name of each case that occurs. */
    private readonly note: (outcome: string) => void,
  ) {}

  /** Returns the tables as they are after the request. */
  async check(): Promise<Tables> {
    const { method, view, key, list, body } = this.request;
    const response = await this.#send(urlOf(this.request), body);
    this.note(`${list ? 'list' : method} ${response.status}`);
    const stored = this.world.find(view.model, key);
    const row = stored && this.world.may('read', view.model, stored) ? stored : undefined;
    if (stored && !row) await this.#checkLikeMissing(response, key);

    if (list) await this.#checkList(response);
    else if (method === 'OPTIONS') this.#checkOptions(response, row);
    else if (method !== 'GET') return this.#checkWrite(response, stored);
    else if (row) expect([response.status, response.body]).toEqual([200, this.#bodyOf(this.world, row)]);
    else expect(response.status).toBe(404);
    return this.world.tables;
  }

  /** Sends a request, and checks that the response is no server error and has no marker of another tenant. */
  async #send(url: string, json?: Row): Promise<TestResponse> {
    const { id, tenant } = this.world.caller;
    const headers: Record<string, string> = id ? { authorization: `Token ${id}` } : {};
    const response = await this.fixture.call(`${this.request.method} ${url}`, { headers, ...(json && { json }) });
    expect(response.status, this.fixture.logged.at(-1)).toBeLessThan(500);
    // A link to another page repeats the client's own query, so only its cursor is searched.
    const text = response.text.replace(/"http:[^"]+"/g, (link) =>
      Buffer.from(new URL(JSON.parse(link)).searchParams.get('cursor') ?? '', 'base64url').toString(),
    );
    for (const marker of MARKERS) if (marker !== MARKERS[tenant! - 1]) expect(text).not.toContain(marker);
    return response;
  }

  #bodyOf(world: World, row: Row) {
    return new ExpectedReads(world, this.group, this.note).body(this.request.view, row, this.request.expand);
  }

  /** Repeats the request with a missing key in place of a hidden one, and expects the same response. */
  async #checkLikeMissing({ status, text }: TestResponse, hidden: unknown) {
    const missing = String(typeof hidden === 'number' ? MISSING.number : MISSING.text);
    const original = JSON.stringify({ url: urlOf(this.request), body: this.request.body });
    const parts = original.split(new RegExp(`\\b${String(hidden)}\\b`));
    // Two tables may have the same key, so a key that occurs twice may name a readable row too.
    if (parts.length !== 2 || original.includes(missing)) return;
    const { url, body } = JSON.parse(parts.join(missing));
    const twin = await this.#send(url, body);
    expect([status, text]).toEqual([twin.status, twin.text.replaceAll(missing, String(hidden))]);
    this.note(`hidden like missing ${status}`);
  }

  async #checkList(first: TestResponse) {
    const { view, list } = this.request;
    const reads = new ExpectedReads(this.world, this.group, this.note);
    const invalid = reads.invalidFilter(view, list!);
    expect(first.status, first.text).toBe(invalid ? 400 : 200);
    if (invalid?.isHidden) await this.#checkLikeMissing(first, invalid.value);
    if (invalid) return;

    const expected = reads.rows(view, list!).map((row) => this.#bodyOf(this.world, row));
    if (view.pagination === 'none') return expect(first.body).toEqual(expected);
    for (let [page, start] = [first.body, 0]; ; start += list!.pageSize) {
      const end = start + list!.pageSize;
      expect(page.results).toEqual(expected.slice(start, end));
      expect(page.count).toBe(view.pagination === 'page' ? expected.length : undefined);
      expect(page.next !== null, 'whether there is a next page').toBe(end < expected.length);
      if (!page.next) return;
      this.note(`next ${view.pagination}`);
      page = (await this.#send(page.next.slice(this.fixture.url.length))).body;
    }
  }

  /** OPTIONS must offer what is known to be allowed, and must leave out what is known to be denied. */
  #checkOptions({ status, body }: TestResponse, row: Row | undefined) {
    const { world } = this;
    const { model, relations } = this.request.view;
    expect(status).toBe(200);
    if (this.request.key === undefined) {
      const isPossible = world.rows(model).some((each) => world.may('create', model, each));
      if (isPossible) expect(body.actions).toHaveProperty('POST');
      if (world.mayNever('create', model)) expect(body.actions?.POST).toBeUndefined();
      return;
    }
    if (!row || !world.may('update', model, row)) return expect(body.actions?.PUT).toBeUndefined();
    if (world.mayNever('updateTo', model)) return;
    this.note('OPTIONS offers PUT');
    for (const name of [...COLUMNS, ...relations.map(({ relation }) => relation.name)]) {
      const isOffered = body.actions.PUT[name]?.read_only === false;
      expect(isOffered, `whether ${name} is offered`).toBe(world.mayWriteField(model, name, row));
    }
  }

  async #checkWrite(response: TestResponse, stored: Row | undefined): Promise<Tables> {
    const { method, view, body } = this.request;
    const actual = await readTables(this.fixture, this.group.models);
    this.#checkOtherTenant(actual);
    const write = new ExpectedWrite(this.world, actual);
    const statuses = write.statuses(method, view, stored, body!);
    expect(statuses, response.text).toContain(response.status);
    write.outcomes().forEach(this.note);
    if (response.status >= 400) {
      expect(actual).toEqual(sorted(this.world.tables));
      for (const key of write.hiddenKeys) await this.#checkLikeMissing(response, key);
      return actual;
    }
    expect(actual).toEqual(sorted(write.after.tables));
    if (method === 'DELETE') return actual;
    const saved = stored ? write.after.find(view.model, stored.id) : write.after.find(view.model, body!.code, 'code');
    expect(response.body).toEqual(this.#bodyOf(write.after, saved!));
    return actual;
  }

  /** Checks, without evaluating any rule, that no private row of another tenant was added, changed or deleted. */
  #checkOtherTenant(actual: Tables) {
    for (const model of this.group.models.filter(({ isPrivate }) => isPrivate)) {
      const foreignRows = (tables: Tables) =>
        tables[model.name]!.filter((row) => tenantOf(tables, model, row) !== this.world.caller.tenant);
      expect(foreignRows(actual), "the other tenant's rows").toEqual(foreignRows(sorted(this.world.tables)));
    }
  }
}
