import { Controller } from '@nestjs/common';
import {
  ApiController,
  ApiView,
  CharField,
  JSONRenderer,
  ModelViewSet,
  RestRequest,
  UsePermissions,
  XMLRenderer,
} from 'nestjs-rest-framework';
import { ModelSerializer } from 'nestjs-rest-framework/typeorm';
import {
  Column,
  Entity,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryGeneratedColumn,
  VersionColumn,
  type Relation,
} from 'typeorm';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { onEachAdapter, start } from '../../support/app.js';
import { ON_PRISMA, onEachDatabase, launchFixture, viewset } from '../../support/models.js';

@Entity()
class Label {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ default: '' }) name!: string;
}

@Entity()
class Memo {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ default: '' }) title!: string;
  @Column({ default: '', select: false }) pin!: string;
  @ManyToOne(() => Label) main!: Relation<Label> | null;
  @ManyToMany(() => Label) @JoinTable() labels!: Label[];
  @OneToMany(() => Point, (point) => point.memo) points!: Point[];
}

@Entity()
class Point {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ default: '' }) text!: string;
  @ManyToOne(() => Memo, (memo) => memo.points) memo!: Relation<Memo>;
}

@Entity()
class Draft {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ default: '' }) title!: string;
  @VersionColumn() version!: number;
}

class LabelForm {
  @CharField() name!: string;
}
class MemoForm {
  @CharField({ writeOnly: true, required: false }) pin!: string;
}
class Memos extends ModelSerializer(Memo, {
  fields: ['id', 'title', 'pin', 'main', 'labels', 'points'],
  form: MemoForm,
  relations: {
    main: {
      nested: LabelForm,
    },
    points: { children: ModelSerializer(Point, { fields: ['id', 'text'] }) },
  },
}) {}

class OwnUpdate extends Memos {
  override update(...given: Parameters<Memos['update']>) {
    return super.update(...given);
  }
}

@ApiController('own')
class OwnActions extends ModelViewSet(OwnUpdate) {
  override async update(request: RestRequest) {
    await super.update(request);
    return Object.assign({}, await this.getObject(request));
  }
}

@ApiController('strict')
@UsePermissions({ hasObjectPermission: ({ headers }) => !headers.stranger })
class Strict extends ModelViewSet(Memos, { requireIfMatch: true }) {}

@ApiController('blind')
class Blind extends ModelViewSet(Memos, { requireIfMatch: true }) {
  override async destroy() {}
}

const setup = {
  entities: [Label, Memo, Point, ...(ON_PRISMA ? [] : [Draft])],
  controllers: [
    viewset('memos', Memos, { shaping: true }),
    viewset('brief', Memos, { serializers: { retrieve: ModelSerializer(Memo, { fields: ['title'] }) } }),
    viewset('labels', ModelSerializer(Label, { fields: ['id', 'name'] })),
    ...(ON_PRISMA ? [] : [viewset('drafts', ModelSerializer(Draft, { fields: ['id', 'title'] }))]),
    OwnActions,
    Strict,
    Blind,
  ],
  options: { renderers: [JSONRenderer, XMLRenderer] },
};
const ifMatch = (etag: string | undefined, json?: object) => ({
  headers: { 'if-match': etag! },
  ...(json && { json }),
});

onEachDatabase(
  'ETags',
  () => setup,
  (fixture, database) => {
    beforeAll(() => fixture.send('POST /labels', { name: 'red' }));
    const create = async (at = 'memos') =>
      `/${at}/${(await fixture.send(`POST /${at}`, { title: 'a', points: [{ text: 'p' }] })).id}`;
    const etagAt = async (path: string) => (await fixture.call(`GET ${path}`)).headers.etag!;

    test.each(['memos', 'own'])('a write to %s responds with the same ETag as a later GET', async (at) => {
      const { body, headers } = await fixture.call(`POST /${at}`, { json: { labels: [1], points: [{}] } });
      const path = `/${at}/${body.id}`;
      expect(headers.etag).toMatch(/^"\w+-\w+"$/);
      expect([await etagAt(path), (await fixture.call(`HEAD ${path}`)).headers.etag]).toEqual([
        headers.etag,
        headers.etag,
      ]);
      const changed = await fixture.call(`PATCH ${path}`, ifMatch(headers.etag, { title: 'b', pin: '1' }));
      expect(changed).toMatchObject({ status: 200, headers: { etag: await etagAt(path) } });
      expect(changed.body).not.toHaveProperty('pin');
    });

    test.each([
      { title: 'b' },
      { pin: '4471' },
      { main: 1 },
      { labels: [1] },
      { points: [] },
      { points: [{ text: 'p' }] },
    ])('after %j, the old ETag gets a 412 and nothing is written', async (json) => {
      const path = await create();
      const [old, brief] = [await etagAt(path), await etagAt(path.replace('memos', 'brief'))];
      await fixture.send(`PATCH ${path}`, json);
      const etag = await etagAt(path);
      for (const method of ['PUT', 'PATCH', 'DELETE']) {
        expect((await fixture.call(`${method} ${path}`, ifMatch(old, { title: 'late' }))).status).toBe(412);
      }
      expect((await fixture.call(`DELETE ${path.replace('memos', 'brief')}`, ifMatch(brief))).status).toBe(412);
      expect(await etagAt(path)).toBe(etag);
      expect((await fixture.call(`DELETE ${path}`, ifMatch(etag))).status).toBe(204);
    });

    test('If-Match accepts the ETag of any format or field selection, even if it is weak or in a list', async () => {
      const path = await create();
      const etags = await Promise.all([path, `${path}.xml`, `${path}?fields=title`].map(etagAt));
      expect(new Set(etags).size).toBe(3);
      for (const etag of [...etags, `W/${etags[0]}`, etags[0]!.replace(/"$/, '-gzip"'), `"x,y", ${etags[1]}`, '*']) {
        expect((await fixture.call(`PATCH ${path}`, ifMatch(etag, { title: 'a' }))).status).toBe(200);
      }
      for (const etag of ['', '"', '"*"', await etagAt(await create())]) {
        expect((await fixture.call(`PATCH ${path}`, ifMatch(etag, {}))).status).toBe(412);
      }
    });

    test("a change to a nested read-only row changes the ETag, but doesn't fail If-Match", async () => {
      const path = await create();
      const { headers } = await fixture.call(`PATCH ${path}`, { json: { main: 1 } });
      await fixture.send('PATCH /labels/1', { name: 'blue' });
      expect((await fixture.call(`GET ${path}`, { headers: { 'if-none-match': headers.etag! } })).status).toBe(200);
      expect((await fixture.call(`PATCH ${path}`, ifMatch(headers.etag, { title: 'b' }))).status).toBe(200);
    });

    test.for<[string, (value: string) => object]>([
      ['memos', (value: string) => ({ title: value })],
      ['memos', (value: string) => ({ pin: value })],
      ['memos', (value: string) => ({ points: [{ text: value }] })],
      ['own', (value: string) => ({ title: value })],
      ['drafts', (value: string) => ({ title: value })],
    ])('of ten concurrent updates to %s, only one succeeds (%#)', async ([at, change], { skip }) => {
      skip(ON_PRISMA && at === 'drafts', 'Prisma has no version columns.');
      const path = await create(at);
      const etag = await etagAt(path);
      const responses = await Promise.all(
        Array.from({ length: 10 }, (_, index) => fixture.call(`PATCH ${path}`, ifMatch(etag, change(`v${index}`)))),
      );
      expect(responses.map(({ status }) => status).sort((a, b) => a - b)).toEqual([200, ...Array(9).fill(412)]);
      expect(await etagAt(path)).toBe(responses.find(({ status }) => status === 200)!.headers.etag);
    });

    test('requireIfMatch responds with 428, after permissions are checked', async () => {
      const path = await create('strict');
      const stranger = { stranger: 'yes' };
      const statuses = [
        await fixture.call(`PATCH ${path}`, { json: {} }),
        await fixture.call(`DELETE ${path}`),
        await fixture.call(`DELETE ${path}`, { headers: stranger }),
        await fixture.call(`DELETE ${path}`, { headers: { ...stranger, 'if-match': '"old"' } }),
        await fixture.call('DELETE /strict/9999', ifMatch('"old"')),
        await fixture.call(`PATCH ${path}`, ifMatch(await etagAt(path), {})),
      ].map(({ status }) => status);
      expect(statuses).toEqual([428, 428, 403, 403, 404, 200]);
      expect((await fixture.send(`OPTIONS ${path}`)).actions).toHaveProperty('PUT');
    });

    test('If-Match is checked even for an action that never loads its row', async () => {
      const path = await create('blind');
      const sent = [{}, ifMatch('"old"'), ifMatch(await etagAt(path))];
      const responses = await Promise.all(sent.map((each) => fixture.call(`DELETE ${path}`, each)));
      expect(responses.map(({ status }) => status)).toEqual([428, 412, 204]);
    });

    test.runIf(database === 'PostgreSQL' && !ON_PRISMA)(
      "an overridden update that uses another connection doesn't deadlock",
      async () => {
        class Outside extends Memos {
          override async update(memo: Memo, { title }: any) {
            await this.repository.update(memo.id, { title });
            return memo;
          }
        }
        const other = await launchFixture(database, { ...setup, controllers: [viewset('memos', Outside)] });
        onTestFinished(() => other.close());
        const { headers } = await other.call('POST /memos', { json: { points: [] } });
        const responses = await Promise.all(
          ['x', 'y', 'z'].map((title) => other.call('PATCH /memos/1', ifMatch(headers.etag, { title }))),
        );
        expect(responses.map(({ status }) => status).sort((a, b) => a - b)).toEqual([200, 412, 412]);
      },
    );
  },
);

test('ETags depend on tagSecret', async () => {
  const etags = [];
  for (const tagSecret of ['one', 'one', 'two']) {
    const fixture = await launchFixture('SQLite', { ...setup, options: { tagSecret } });
    onTestFinished(() => fixture.close());
    etags.push((await fixture.call('POST /labels', { json: {} })).headers.etag);
  }
  expect([etags[0] === etags[1], etags[0] === etags[2]]).toEqual([true, false]);
});

onEachAdapter('on %s', (adapter) => {
  test('If-None-Match responds with 304 only if the whole ETag matches', async () => {
    const fixture = await launchFixture('SQLite', { ...setup, adapter });
    onTestFinished(() => fixture.close());
    const etag = (await fixture.call('POST /labels', { json: {} })).headers.etag!;
    const headers = { 'if-none-match': `"other", W/${etag}` };
    for (const method of ['GET', 'HEAD']) {
      expect(await fixture.call(`${method} /labels/1`, { headers })).toMatchObject({
        status: 304,
        text: '',
        headers: { etag, vary: 'Accept' },
      });
    }
    expect((await fixture.call('GET /labels/1.xml', { headers })).status).toBe(200);
    expect((await fixture.call('PUT /labels/1', { json: {}, headers: { 'if-none-match': '*' } })).status).toBe(412);
  });

  test('a function view checks preconditions with its own ETag', async () => {
    let etag: string | number | Date | null = 1;
    @Controller()
    class Views {
      @ApiView(['GET', 'PUT'], 'motto')
      motto(request: RestRequest) {
        request.checkPreconditions({ etag });
        return { ran: true };
      }
    }
    const { call } = await start({ adapter, controllers: [Views] });
    const statusOf = async (method: string, headers: Record<string, string>) =>
      (await call(`${method} /motto`, { headers })).status;
    expect(await call('GET /motto')).toMatchObject({ status: 200, headers: { etag: '"1"' } });
    expect(await call('GET /motto', { headers: { 'if-none-match': '"1"' } })).toMatchObject({
      status: 304,
      text: '',
      headers: { etag: '"1"' },
    });
    expect([await statusOf('PUT', { 'if-match': 'W/"1"' }), await statusOf('PUT', { 'if-match': '"2"' })]).toEqual([
      200, 412,
    ]);
    etag = 'größe "2"\n';
    expect(await statusOf('PUT', { 'if-match': (await call('GET /motto')).headers.etag! })).toBe(200);
    etag = new Date(900);
    expect((await call('GET /motto')).headers.etag).toBe('"900"');
    etag = null;
    expect([await statusOf('PUT', { 'if-match': '*' }), await statusOf('PUT', { 'if-none-match': '*' })]).toEqual([
      412, 200,
    ]);
  });
});
