// @module-tag slow-to-repeat
import { Inject, Injectable } from '@nestjs/common';
import { ApiController, ApiView, CharField, ModelViewSet, type RestRequest } from 'nestjs-rest-framework';
import { ModelSerializer, unrestricted } from 'nestjs-rest-framework/typeorm';
import { DataSource } from 'typeorm';
import { afterEach, beforeAll, describe, expect, test } from 'vitest';
import { ON_PRISMA, onEachDatabase, viewset } from '../../support/models.js';
import {
  ACCESS,
  clientOf,
  ENTITIES,
  Issue,
  LabelAccess,
  restorerOf,
  seed,
  snapshotOf,
  Topic,
  UserTokens,
} from './tracker.js';

class NameForm {
  @CharField() name!: string;
}

class Topics extends ModelSerializer(Topic, {
  fields: ['id', 'name', 'labels', 'issues', 'badge'],
  relations: { badge: { nested: NameForm } },
}) {}

/** Saves a topic as an app would with its ORM, which replaces each list of links as a whole. */
async function saveWithOrm(topic: Topic, data: Partial<Topic>, { manager, client }: any) {
  const { id, name, badge, labels, issues } = Object.assign(topic, data);
  if (!ON_PRISMA) return manager.save(topic);
  const only = (rows: { id: number }[]) => ({ set: rows.map((row) => ({ id: row.id })) });
  const values = { name, badgeId: badge?.id ?? null, labels: only(labels), issues: only(issues) };
  return client.topic.update({ where: { id }, data: values });
}

class OrmTopics extends Topics {
  override update(topic: Topic, data: any, context: any) {
    return saveWithOrm(topic, data, context);
  }
}

class ResavedTopics extends Topics {
  override async update(topic: Topic, data: any, context: any) {
    return saveWithOrm(await super.update(topic, data, context), {}, context);
  }
}

@ApiController('by-name')
class ByName extends ModelViewSet(OrmTopics) {
  @Inject(OrmTopics) topics!: OrmTopics;

  override async getObject(request: RestRequest) {
    const [topic] = await this.topics.storageFor(request).find({ filters: { name: request.params.pk } });
    return topic!;
  }
}

class Issues extends ModelSerializer(Issue, { fields: ['id', 'title'] }) {}

@ApiController('issues')
class IssueRoutes extends ModelViewSet(Issues) {
  @Inject(Issues) issues!: Issues;

  @ApiView(['POST'], ':pk/close')
  async close(request: RestRequest) {
    return this.issues.update(await this.getObject(request), { title: 'closed' });
  }

  @ApiView(['POST'], ':pk/discard')
  async discard(request: RestRequest) {
    await this.issues.storage.remove(await this.getObject(request));
    return { isDiscarded: true };
  }
}

onEachDatabase(
  "the app's own writes under access rules",
  () => ({
    entities: ENTITIES,
    options: { access: ACCESS, authenticators: [UserTokens] },
    providers: [OrmTopics, Issues],
    controllers: [viewset('orm', OrmTopics), viewset('resaved', ResavedTopics), ByName, IssueRoutes],
  }),
  (fixture) => {
    let restore: () => Promise<void>;
    beforeAll(async () => {
      await seed(fixture);
      restore = await restorerOf(fixture);
    });
    afterEach(() => restore());

    const [owner, guest] = [clientOf(fixture, 'owner'), clientOf(fixture, 'guest')];
    const storedLinks = async () => {
      const relations = { labels: true, issues: true, badge: true };
      const topic = await fixture.source.manager.findOneOrFail(Topic, { where: { id: 1 }, relations });
      const keysOf = (rows: { id: number }[]) => rows.map(({ id }) => id).sort((a, b) => a - b);
      return { labels: keysOf(topic.labels), issues: keysOf(topic.issues), badge: topic.badge?.id };
    };

    // Label 2, which is also the badge, and issue 3 are hidden from Acme.
    describe.each(['orm', 'resaved'])('the overridden update of /%s', (path) => {
      test('changes only the links that the caller can see', async () => {
        const { body } = await owner(`PATCH /${path}/1`, { labels: [3], issues: [2], badge: null });
        expect(body).toEqual({ id: 1, name: 'shared', labels: [3], issues: [2], badge: null });
        expect(await storedLinks()).toEqual({ labels: [2, 3], issues: [2, 3], badge: 2 });
      });

      test.each([[[]], [[1, 2]]])('needs the update rule of the rows that issues: %j relinks', async (issues) => {
        expect((await guest(`PATCH /${path}/1`, { issues })).status).toBe(403);
        expect((await storedLinks()).issues).toEqual([1, 3]);
      });
    });

    test('an overridden update gets the whole row if getObject returns a row from storageFor', async () => {
      const { body } = await owner('PATCH /by-name/shared', { name: 'renamed' });
      expect(body).toEqual({ id: 1, name: 'renamed', labels: [1], issues: [1], badge: null });
      expect(await storedLinks()).toEqual({ labels: [1, 2], issues: [1, 3], badge: 2 });
    });

    test.each([
      ['close', [{ title: 'closed' }]],
      ['discard', []],
    ])("a row from getObject keeps its caller's rules when %s writes it without a request", async (route, rows) => {
      const before = await snapshotOf(fixture);
      expect((await guest(`POST /issues/2/${route}`)).status).toBe(403);
      expect(await snapshotOf(fixture)).toEqual(before);
      await owner(`POST /issues/2/${route}`);
      expect(await fixture.sql('SELECT "title" FROM "issue" WHERE "id" = 2')).toEqual(rows);
    });
  },
);

@Injectable()
class QueryingLabelAccess extends LabelAccess {
  @Inject(DataSource) source!: DataSource;

  override async read(request: RestRequest) {
    await this.source.query('SELECT 1');
    return super.read(request);
  }
}

class TopicNames extends ModelSerializer(Topic, { fields: ['name'] }) {}

@ApiController('topics')
class BadgedTopics extends ModelViewSet(TopicNames) {
  override valuesOnSave() {
    return { badge: { id: 1, name: 'acme-red', ownerId: 1 } };
  }
}

// The rule queries through TypeORM, so it shares the save's pool only on that ORM.
onEachDatabase(
  'a pool of one connection',
  () => ({
    entities: ENTITIES,
    orm: { poolSize: 1, connectTimeoutMS: 5000 },
    options: { access: [QueryingLabelAccess, unrestricted(Topic)], authenticators: [UserTokens] },
    controllers: [BadgedTopics],
  }),
  (fixture) => {
    test('is enough for a rule that queries, on a relation that valuesOnSave sets', async () => {
      await seed(fixture);
      const response = await clientOf(fixture, 'owner')('POST /topics', { name: 'new' });
      expect(response).toMatchObject({ status: 201, body: { name: 'new' } });
    });
  },
  ON_PRISMA ? [] : ['PostgreSQL'],
);
