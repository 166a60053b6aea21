import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { checkerFor } from '../support/openapi.js';
import { PASSWORD, startSample, type Sample } from '../support/sample.js';
import { createMariaDatabase, createPostgresDatabase, lacks } from '../support/services.js';

const ISSUES = '/orgs/acme/projects/WEB/issues';
const SERVERS = { SQLite: () => undefined, PostgreSQL: createPostgresDatabase, MariaDB: createMariaDatabase };
const USERS = ['owner', 'member', 'guest', 'demo'] as const;
type User = (typeof USERS)[number];

for (const database of ['SQLite', 'PostgreSQL', 'MariaDB'] as const) {
  describe.skipIf(database !== 'SQLite' && lacks(database))(`the sample's tracker on ${database}`, () => {
    let sample: Sample;
    let server: Awaited<ReturnType<typeof createPostgresDatabase>> | undefined;
    const tokens: Record<string, string> = {};
    const as = (user: User, line: string, json?: object) =>
      sample.call(line, { ...(json && { json }), headers: { authorization: `Token ${tokens[user]}` } });
    const pathOf = ({ url }: { url: string }) => new URL(url).pathname;

    /** Sends a request as the outsider, the guest, the member and the owner, in that order. */
    async function statusesOf(line: string, jsonFor?: (user: User) => object) {
      const statuses = [];
      for (const user of USERS.toReversed()) statuses.push((await as(user, line, jsonFor?.(user))).status);
      return statuses;
    }

    beforeAll(async () => {
      server = await SERVERS[database]();
      sample = await startSample({ DEMO_DATA: '1', ...(server && { DATABASE_URL: server.url }) });
      for (const username of USERS) {
        tokens[username] = (
          await sample.call('POST /auth/token/', { json: { username, password: PASSWORD } })
        ).body.token;
      }
    });
    afterAll(async () => {
      await sample.stop();
      await server?.drop();
    });

    test('each role may do what the manual says', async () => {
      expect((await sample.call(`GET ${ISSUES}/`)).status).toBe(401);
      expect(await statusesOf(`GET ${ISSUES}/1/comments/`)).toEqual([404, 200, 200, 200]);
      expect(await statusesOf(`POST ${ISSUES}/1/comments/`, () => ({ text: 'x' }))).toEqual([404, 201, 201, 201]);
      expect(await statusesOf(`POST ${ISSUES}/`, () => ({ title: 'x' }))).toEqual([404, 403, 201, 201]);
      expect(await statusesOf('POST /orgs/acme/labels/', (name) => ({ name }))).toEqual([404, 403, 201, 201]);
      expect(await statusesOf('POST /orgs/acme/projects/', (key) => ({ key, name: key }))).toEqual([
        404, 403, 403, 201,
      ]);
      expect(await statusesOf('PATCH /orgs/acme/members/member/', () => ({ role: 'member' }))).toEqual([
        404, 403, 403, 200,
      ]);
      expect(await statusesOf('DELETE /orgs/acme/members/owner/')).toEqual([404, 403, 403, 403]);
    });

    test('only owners see or set a budget', async () => {
      const budgetFor = async (user: User) => (await as(user, `GET ${ISSUES}/1/`)).body.budget;
      expect([await budgetFor('owner'), await budgetFor('member'), await budgetFor('guest')]).toEqual([
        500,
        undefined,
        undefined,
      ]);
      expect(await statusesOf(`PATCH ${ISSUES}/2/`, () => ({ budget: 7 }))).toEqual([404, 403, 403, 200]);
    });

    test('only its author edits a comment', async () => {
      const { body } = await as('guest', `POST ${ISSUES}/2/comments/`, { text: 'mine', author: 'owner' });
      expect(body.author).toBe('guest');
      expect(await statusesOf(`PATCH ${pathOf(body)}`, () => ({ text: 'edited' }))).toEqual([404, 200, 403, 403]);
    });

    test('an assignee must be a member, and is cleared when they leave', async () => {
      const assign = () => as('member', `PATCH ${ISSUES}/2/`, { assignee: 'demo' });
      expect((await assign()).body).toEqual({ assignee: ['Object with username=demo does not exist.'] });
      await as('owner', 'POST /orgs/acme/members/', { username: 'demo', role: 'member' });
      expect((await assign()).body.assignee).toBe('demo');
      await as('owner', 'DELETE /orgs/acme/members/demo/');
      expect((await as('member', `GET ${ISSUES}/2/`)).body.assignee).toBeNull();
    });

    test('a new organisation has its own numbers and labels, also for simultaneous requests', async () => {
      await as('guest', 'POST /orgs/', { slug: 'initech', name: 'Initech' });
      await as('guest', 'POST /orgs/initech/projects/', { key: 'WEB', name: 'Web' });
      const create = () => as('guest', 'POST /orgs/initech/projects/WEB/issues/', { title: 'x', labels: ['bug'] });
      const responses = await Promise.all(Array.from({ length: 8 }, create));
      expect(responses.map(({ body }) => body.number).sort((a, b) => a - b)).toEqual([1, 2, 3, 4, 5, 6, 7, 8]);
      expect((await as('guest', 'GET /orgs/initech/labels/')).body.results.map(pathOf)).toEqual([
        '/orgs/initech/labels/bug/',
      ]);
      expect((await as('guest', 'DELETE /orgs/initech/')).status).toBe(204);
    });

    test('the responses match the OpenAPI document', async () => {
      const check = checkerFor((await sample.call('GET /docs-json')).body);
      const issues = '/orgs/{org}/projects/{project}/issues';
      for (const user of USERS) {
        check(issues, 'GET', await as(user, `GET ${ISSUES}/`));
        check(`${issues}/{issue}/comments/{pk}`, 'GET', await as(user, `GET ${ISSUES}/1/comments/1/`));
      }
    });
  });
}
