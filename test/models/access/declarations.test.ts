import { Inject, Injectable, Scope } from '@nestjs/common';
import { DocumentBuilder } from '@nestjs/swagger';
import { CharField, IntegerField, ListField, Serializer, type Storage } from 'nestjs-rest-framework';
import { createDocument } from 'nestjs-rest-framework/swagger';
import { buildRequest } from 'nestjs-rest-framework/testing';
import { ModelAccess, ModelSerializer, unrestricted } from 'nestjs-rest-framework/typeorm';
import { ChildEntity, Entity, ManyToOne, PrimaryGeneratedColumn, TableInheritance, type Relation } from 'typeorm';
import { describe, expect, onTestFinished, test } from 'vitest';
import { launchFixture, ON_PRISMA, viewset, type ModelSetup } from '../../support/models.js';
import {
  ACCESS,
  ENTITIES,
  Issue,
  IssueAccess,
  Label,
  LabelAccess,
  OrgAccess,
  Project,
  ProjectAccess,
  Step,
  Topic,
} from './tracker.js';

@Entity()
class Egg {
  @PrimaryGeneratedColumn() id!: number;
  @ManyToOne(() => Hen) hen!: Relation<Hen>;
}

@Entity()
class Hen {
  @PrimaryGeneratedColumn() id!: number;
  @ManyToOne(() => Egg) egg!: Relation<Egg>;
}

@Entity()
class Folder {
  @PrimaryGeneratedColumn() id!: number;
  @ManyToOne(() => Folder) parent!: Relation<Folder>;
}

@Entity()
@TableInheritance({ column: { type: 'varchar', name: 'type' } })
class Paper {
  @PrimaryGeneratedColumn() id!: number;
}

@ChildEntity()
class Contract extends Paper {}

async function start(access: any, setup: Partial<ModelSetup>) {
  const fixture = await launchFixture('SQLite', { entities: ENTITIES, options: { access }, ...setup });
  onTestFinished(() => fixture.close());
  return fixture;
}
const serve = (access: any, serializer: any, options?: object) =>
  start(access, { controllers: [viewset('rows', serializer, options)] });
const serializerOf = (entity: any, options: any): any => class Rows extends ModelSerializer(entity, options) {};

const Labels = serializerOf(Label, { fields: ['id', 'name'] });
const Topics = serializerOf(Topic, { fields: ['id', 'name'] });
const Steps = serializerOf(Step, { fields: ['id', 'text'] });
const withLabelFields = (fields: object) =>
  class Fields extends LabelAccess {
    override fields = fields;
  };
const never = () => false;

describe('a model without rules', () => {
  const onlyTopics = [unrestricted(Topic)];

  test('is named at startup, with all the others', async () => {
    const all = serializerOf(Topic, { fields: ['labels', 'noteCount'], counts: { noteCount: 'notes' } });
    await expect(serve([], all, { search: ['issues.project.name'] })).rejects.toThrow(
      /no rules for Topic \(.*Note \(Rows.noteCount\), Label \(Rows.labels\), Issue \("issues.project.name" in search\), Project .*unrestricted\(\)/,
    );
  });

  test.each<[string, any, object?]>([
    ['a filter', Topics, { filters: ['badge.name'] }],
    ['an ordering', Topics, { ordering: ['badge.name'] }],
    ['a default ordering', Topics, { defaultOrdering: ['badge.name'] }],
    ['load', serializerOf(Topic, { fields: ['id'], load: ['labels'] })],
    ["an action's serializer", Topics, { serializers: { list: serializerOf(Topic, { fields: ['badge'] }) } }],
  ])('is found through %s', async (_, serializer, options) => {
    await expect(serve(onlyTopics, serializer, options)).rejects.toThrow('no rules for Label (');
  });

  test('is found through a foreign key, a parent, and a serializer that no viewset uses', async () => {
    const keyed = serializerOf(Issue, { fields: ['projectId'] });
    await expect(serve([unrestricted(Issue)], keyed)).rejects.toThrow('no rules for Project (Rows.projectId)');
    await expect(serve([...onlyTopics, ProjectAccess], Topics)).rejects.toThrow('Org (the parent of ProjectAccess)');
    await expect(start(onlyTopics, { providers: [Labels] })).rejects.toThrow('no rules for Label (');
  });

  test('may be reached as children, but not also in another way', async () => {
    const parent = viewset(
      'issues',
      serializerOf(Issue, { fields: ['steps'], relations: { steps: { children: Steps } } }),
      {
        search: ['steps.text'],
      },
    );
    const { call } = await start(ACCESS, { controllers: [parent], providers: [Steps] });
    expect((await call('GET /issues?search=x')).body).toEqual([]);
    const byKey = viewset('keys', serializerOf(Issue, { fields: ['steps'] }));
    for (const other of [viewset('steps', Steps), byKey]) {
      await expect(start(ACCESS, { controllers: [parent, other] })).rejects.toThrow('no rules for Step (');
    }
  });

  test('is an error too for a serializer that is created after startup', async () => {
    @Injectable({ scope: Scope.TRANSIENT })
    class Late extends Labels {}
    const { app } = await start(onlyTopics, { providers: [Late] });
    const serializer: any = await app.resolve(Late as any);
    for (let attempt = 0; attempt < 2; attempt++) expect(() => serializer.storage).toThrow('no rules for Label (');
  });
});

describe('startup throws for', () => {
  class NoWrite extends (ModelAccess(Label) as any) {
    read = () => true;
  }
  class NotDeclared {
    read = () => true;
    write = () => true;
  }
  class ActionNames extends LabelAccess {
    destroy = never;
  }
  class Misparented extends ModelAccess(Topic, { parent: 'labels' as never }) {}

  test.each<[string, unknown, string | RegExp]>([
    ['a value that is not a list', LabelAccess, 'access must be a list'],
    ['an undefined entry', [LabelAccess, undefined], 'one of its access is undefined. Look for a circular import.'],
    ['a model in place of its rules', [Label], "Label can't be used for access: it needs a read method."],
    ['a class that does not extend ModelAccess', [NotDeclared], 'must extend ModelAccess(YourModel)'],
    ['a missing write rule', [NoWrite], 'NoWrite needs a write method, or a parent option.'],
    ["an action's name in place of a rule's", [ActionNames], /ActionNames.destroy is not a rule.*Name it delete/],
    ['a model that is listed twice', [LabelAccess, unrestricted(Label)], 'access lists Label twice'],
    ['a parent that is not a to-one relation', [LabelAccess, Misparented], '"labels", which is not a to-one relation'],
    ['an unknown field', [withLabelFields({ nmae: { read: never } })], 'Fields.fields.nmae is not a column'],
    ['a misspelled field rule', [withLabelFields({ name: { raed: never } })], 'has no rule "raed"'],
    ['a field without a rule', [withLabelFields({ name: {} })], 'needs a read rule, a write rule or both'],
    ['an undefined field rule', [withLabelFields({ name: { read: undefined, write: never } })], 'Make each a function'],
    ['a hidden primary key', [withLabelFields({ id: { read: never } })], "Fields.fields.id can't have a read rule"],
  ])('%s', async (_, access, message) => {
    await expect(serve(access, Labels)).rejects.toThrow(message);
  });

  test('rules that are providers, in an app without the access option', async () => {
    await expect(start(undefined, { providers: [LabelAccess] })).rejects.toThrow('Add access: [LabelAccess].');
  });

  test('parents that form a circle', async () => {
    class Eggs extends ModelAccess(Egg, { parent: 'hen' }) {}
    class Hens extends ModelAccess(Hen, { parent: 'egg' }) {}
    class Folders extends ModelAccess(Folder, { parent: 'parent' }) {}
    const setup = {
      entities: [Egg, Hen, Folder],
      controllers: [viewset('eggs', serializerOf(Egg, { fields: ['id'] }))],
    };
    await expect(start([Eggs, Hens], setup)).rejects.toThrow('form a circle: Eggs > Hens > Eggs');
    await expect(start([unrestricted(Egg), Folders], setup)).rejects.toThrow('form a circle: Folders > Folders');
  });

  test('a hidden column that identifies rows', async () => {
    const access = [withLabelFields({ name: { read: never } }), unrestricted(Topic)];
    await expect(serve(access, Labels, { lookup: 'name' })).rejects.toThrow('by Label.name, which has a read rule');
    const byName = serializerOf(Topic, { fields: ['badge'], relations: { badge: { by: 'name' } } });
    await expect(serve(access, byName)).rejects.toThrow('The by option of Rows.badge identifies rows by Label.name');
  });

  test.each([
    ['column', { name: { read: never } }, {}, 'Label.name'],
    ['relation', {}, { badge: { read: never } }, 'Topic.badge'],
  ])("a hidden %s in a URL's parent parameter", async (_, labelFields, topicFields, hidden) => {
    class TopicAccess extends ModelAccess(Topic) {
      override fields = topicFields;
      read = () => true;
      write = never;
    }
    const controllers = [viewset('badges/:badgeName/topics', serializerOf(Topic, { fields: ['url'] }))];
    await expect(start([withLabelFields(labelFields), TopicAccess], { controllers })).rejects.toThrow(
      `identifies rows by ${hidden}, which has a read rule`,
    );
  });

  test.skipIf(ON_PRISMA)('an unrestricted entity whose table has the rows of a restricted subclass', async () => {
    class ContractAccess extends ModelAccess(Contract) {
      read = never;
      write = never;
    }
    const controllers = [viewset('papers', serializerOf(Paper, { fields: ['id'] }))];
    await expect(
      start([unrestricted(Paper), ContractAccess], { entities: [Paper, Contract], controllers }),
    ).rejects.toThrow('Paper is unrestricted, but its rows include those of Contract');
  });

  test('a declared field that would link rows without looking them up', async () => {
    class KeyForm {
      @IntegerField({ source: 'projectId' }) parent!: number;
    }
    const keyed = serializerOf(Issue, { fields: ['parent'], form: KeyForm });
    await expect(serve(ACCESS, keyed)).rejects.toThrow('would bypass the access rules of Project');
    await serve([unrestricted(Issue, Project)], keyed);

    class ListForm {
      @ListField({ child: IntegerField() }) labels!: number[];
    }
    class Listed extends serializerOf(Topic, { fields: ['labels'], form: ListForm }) {
      create = (data: any) => super.create(data);
    }
    await expect(serve(ACCESS, Listed, { actions: ['create'] })).rejects.toThrow('bypass the access rules of Label');
  });
});

describe("a storage that can't apply the rules", () => {
  const custom: Storage<any> = {
    primaryKey: 'id',
    parseKey: Number,
    find: async () => [{ name: 'own' }],
    count: async () => 1,
    remove: async () => {},
  };
  class NameForm {
    @CharField() name!: string;
  }
  class Custom extends Labels {
    get storage() {
      return custom;
    }
  }
  const withOwnFind = (Base: any) =>
    class OwnFind extends Base {
      get storage() {
        return Object.assign(super.storage, { find: custom.find.bind(custom) });
      }
    };

  test('throws at startup, unless all that it reaches is unrestricted', async () => {
    for (const serializer of [Custom, withOwnFind(Labels)]) {
      await expect(serve(ACCESS, serializer)).rejects.toThrow("can't apply the access rules of Label");
      expect(await (await serve([unrestricted(Label)], serializer)).send('GET /rows')).toEqual([{ name: 'own' }]);
    }
    const searched = serve(ACCESS, withOwnFind(Topics), { search: ['labels.name'] });
    await expect(searched).rejects.toThrow("can't apply the access rules of Label");
  });

  test('throws from storageFor', async () => {
    const { app } = await start(ACCESS, { providers: [Custom] });
    expect(() => app.get<any>(Custom).storageFor(buildRequest())).toThrow("can't apply the access rules of Label");
  });

  test('is no problem without a model', async () => {
    class Plain extends Serializer(NameForm) {
      storage = custom;
    }
    expect(await (await serve(ACCESS, Plain)).send('GET /rows')).toEqual([{ name: 'own' }]);
  });

  test('includes a serializer that saves by itself', async () => {
    class Plain extends Serializer(NameForm) {
      @Inject(Labels) labels: any;
      get storage() {
        return this.labels.storage;
      }
    }
    const setupFor = (actions: string[]) => ({
      providers: [Labels, Plain],
      controllers: [viewset('rows', Plain, { actions })],
    });
    await expect(start(ACCESS, setupFor(['update']))).rejects.toThrow('Plain, which is not a ModelSerializer');
    const fixture = await start(ACCESS, setupFor(['list']));
    await fixture.source.manager.insert(Label, { name: 'hidden', ownerId: 1 });
    expect(await fixture.send('GET /rows')).toEqual([]);
  });
});

test('OpenAPI requires no protected field, and allows null for a nested row that may be hidden', async () => {
  class NameForm {
    @CharField() name!: string;
  }
  class Protected extends IssueAccess {
    override fields: any = { title: { read: never }, projectId: { write: never } };
  }
  const issues = serializerOf(Issue, {
    fields: ['id', 'title', 'project'],
    relations: { project: { nested: NameForm } },
  });
  const { app } = await serve([OrgAccess, ProjectAccess, Protected], issues);
  const { Rows, RowsRequest }: any = (await createDocument(app, new DocumentBuilder().build())).components!.schemas;
  expect(Rows.required).toEqual(['id', 'project']);
  expect(JSON.stringify(Rows.properties.project)).toContain('null');
  expect(RowsRequest.required).toBeUndefined();
});

test('OpenAPI requires no protected field of a nested form', async () => {
  class LabelForm {
    @IntegerField() id!: number;
    @CharField() name!: string;
  }
  const topics = serializerOf(Topic, { fields: ['labels'], relations: { labels: { nested: LabelForm } } });
  const { app } = await serve([withLabelFields({ name: { read: never } }), unrestricted(Topic)], topics);
  const { schemas }: any = (await createDocument(app, new DocumentBuilder().build())).components;
  expect(schemas.Label.required).toEqual(['id']);
});
