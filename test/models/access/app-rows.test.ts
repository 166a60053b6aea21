// @module-tag slow-to-repeat
import { Controller, Inject } from '@nestjs/common';
import {
  ApiController,
  ApiView,
  CharField,
  IntegerField,
  ModelViewSet,
  NestedField,
  Serializer,
  UseSerializer,
  type RestRequest,
} from 'nestjs-rest-framework';
import { ModelAccess, ModelSerializer } from 'nestjs-rest-framework/typeorm';
import { beforeAll, expect, test } from 'vitest';
import { onEachDatabase, viewset } from '../../support/models.js';
import {
  clientOf,
  ENTITIES,
  Issue,
  IssueAccess,
  LabelAccess,
  NoteAccess,
  OrgAccess,
  ProjectAccess,
  seed,
  Topic,
  UserTokens,
} from './tracker.js';

class TopicAccess extends ModelAccess(Topic) {
  override fields = { notes: { read: () => ({ name: 'second' }) } };
  read = () => true;
  write = () => false;
}

class BudgetForm {
  @CharField() title!: string;
  @IntegerField() budget!: number;
}
class WrapperForm {
  @NestedField(() => BudgetForm) issue!: BudgetForm;
}
class Budgets extends Serializer(BudgetForm) {}
class Wrappers extends Serializer(WrapperForm) {}

class Topics extends ModelSerializer(Topic, {
  fields: ['id', 'issues', 'issueCount', 'noteCount'],
  counts: { issueCount: 'issues', noteCount: 'notes' },
  relations: { issues: { nested: BudgetForm } },
}) {}
class NoteTotals extends ModelSerializer(Topic, { fields: ['total'], counts: { total: 'notes' } }) {}
class LabelTotals extends ModelSerializer(Topic, { fields: ['total'], counts: { total: 'labels' } }) {}
class Issues extends ModelSerializer(Issue, { fields: ['id', 'title', 'budget'] }) {}

@ApiController('topics')
class TopicRoutes extends ModelViewSet(Topics, { actions: ['list'] }) {
  @Inject(Topics) topics!: Topics;

  override list() {
    return this.topics.storage.find({ filters: { id: 1 } });
  }

  @ApiView(['GET'], ':pk/budgets')
  @UseSerializer(Budgets)
  async budgets(request: RestRequest) {
    return (await this.getObject(request)).issues;
  }
}

@ApiController('issues')
class IssueRoutes extends ModelViewSet(Issues, { actions: ['list'] }) {
  @ApiView(['GET'], ':pk/wrapped')
  @UseSerializer(Wrappers)
  async wrapped(request: RestRequest) {
    return { issue: await this.getObject(request) };
  }
}

@Controller('views')
class Views {
  @Inject(Topics) topics!: Topics;

  @ApiView(['GET'], 'topics')
  unserialized(request: RestRequest) {
    return this.topics.storageFor(request).find({ filters: { id: 1 } });
  }
}

onEachDatabase(
  'rows that the app sends itself',
  () => ({
    entities: ENTITIES,
    options: {
      access: [OrgAccess, ProjectAccess, IssueAccess, LabelAccess, NoteAccess, TopicAccess],
      authenticators: [UserTokens],
    },
    providers: [Topics],
    controllers: [
      TopicRoutes,
      IssueRoutes,
      Views,
      viewset('note-totals', NoteTotals, { actions: ['list'] }),
      viewset('label-totals', LabelTotals, { actions: ['list'] }),
    ],
  }),
  (fixture) => {
    beforeAll(() => seed(fixture));
    // This user may read the budgets of Acme's issues, but not those of Globex's.
    const both = clientOf(fixture, 'both');
    const member = clientOf(fixture, 'member');

    test("the counts of a row from a serializer's own storage are taken again for the caller", async () => {
      expect((await member('GET /topics')).body).toEqual([{ id: 1, issues: [{ title: 'acme one' }], issueCount: 1 }]);
    });

    test('a row from storageFor has no count of an unreadable relation, under any name', async () => {
      const [topic] = (await member('GET /views/topics')).body;
      expect(topic.issueCount).toBe(1);
      expect(Object.keys(topic).filter((name) => /count|notes/i.test(name))).toEqual(['issueCount']);
    });

    test('a count is sent although another serializer gives its name to the count of a protected relation', async () => {
      expect((await member('GET /note-totals')).body).toEqual([{}, { total: 0 }, {}, {}]);
      expect((await member('GET /label-totals')).body).toEqual([1, 0, 0, 0].map((total) => ({ total })));
    });

    test('a plain serializer redacts the related rows of a row from getObject', async () => {
      const { body } = await both('GET /topics/1/budgets');
      expect(body).toEqual([{ title: 'acme one', budget: 900 }, { title: 'globex one' }]);
    });

    test('a plain serializer redacts a row from getObject inside a larger result', async () => {
      expect((await both('GET /issues/1/wrapped')).body).toEqual({ issue: { title: 'acme one', budget: 900 } });
      expect((await both('GET /issues/3/wrapped')).body).toEqual({ issue: { title: 'globex one' } });
    });
  },
);
