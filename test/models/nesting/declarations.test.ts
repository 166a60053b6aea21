import { Injectable, Param, Scope, UseGuards, type Type } from '@nestjs/common';
import {
  ApiController,
  CharField,
  IntegerField,
  ModelViewSet,
  Serializer,
  UseSerializer,
  type RestRequest,
} from 'nestjs-rest-framework';
import { ModelAccess, unrestricted } from 'nestjs-rest-framework/typeorm';
import { expect, test } from 'vitest';
import { viewset } from '../../support/models.js';
import {
  Comment,
  Issue,
  IssueSerializer,
  issuesWith,
  LabelSerializer,
  open,
  Org,
  OrgSerializer,
  PATHS,
  Project,
  ProjectSerializer,
  serializerOf,
  tracker,
} from './tracker.js';

@Injectable({ scope: Scope.REQUEST })
class PerRequestGuard {
  canActivate() {
    return true;
  }
}

@ApiController('orgs')
@UseGuards(PerRequestGuard)
class Guarded extends ModelViewSet(OrgSerializer) {}

@ApiController('orgs')
class WithParameter extends ModelViewSet(OrgSerializer) {
  override retrieve(request: RestRequest, @Param('pk') _pk?: string) {
    return super.retrieve(request);
  }
}

class LabelKeyForm {
  @IntegerField() labelId!: number;
}

class KeyForm {
  @CharField() key!: string;
}
class PlainSerializer extends Serializer(KeyForm) {}

class OwnStorage extends serializerOf(Project, { fields: ['key'] }) {
  get storage() {
    return Object.assign(super.storage, { count: async () => 0 });
  }
}

@ApiController(PATHS.projects)
class SavingPlainly extends ModelViewSet(ProjectSerializer, { parent: 'org' } as any) {
  @UseSerializer(PlainSerializer)
  override create(request: RestRequest) {
    return super.create(request);
  }
}

const projectsAt = (path: string, options: object = {}, serializer: Type<any> = ProjectSerializer) =>
  viewset(path, serializer, { parent: 'org', ...options });
const flatIssues = (options: object, viewsetOptions?: object) =>
  viewset('flat', serializerOf(Issue, options), viewsetOptions);
const BY_NAME = { fields: ['labels'], relations: { labels: { by: 'name' } } };

test.each<[string, Record<string, Type | undefined>, RegExp]>([
  [
    'a parent that is no to-one relation',
    { extra: projectsAt('x/:x/y', { parent: 'issues' }) },
    /parent names "issues".*Use one of org\./,
  ],
  [
    'a path that extends no detail route',
    { projects: projectsAt('projects') },
    /doesn't extend.*Start it with \/orgs\/:slug\//,
  ],
  ['a parent without a viewset', { orgs: undefined }, /no other viewset has a detail route for Org/],
  ['a repeated parameter', { projects: projectsAt('orgs/:pk/projects') }, /has :pk twice/],
  [
    'a parent without retrieve',
    { orgs: viewset('orgs', OrgSerializer, { actions: ['destroy'] }) },
    /no retrieve action/,
  ],
  ['a request-scoped guard', { orgs: Guarded }, /guard of Guarded is request-scoped/],
  ['a retrieve with parameters', { orgs: WithParameter }, /WithParameter.retrieve has parameter decorators/],
  [
    'a storage with its own reads',
    { projects: projectsAt(PATHS.projects, {}, OwnStorage) },
    /can't be limited to the parent/,
  ],
  ['a plain serializer on an overridden create', { projects: SavingPlainly }, /can't save a row under the parent/],
  [
    'a plain serializer that saves',
    { projects: projectsAt(PATHS.projects, { serializers: { create: PlainSerializer } }) },
    /Use a serializer of the same model/,
  ],
  [
    'a lookup that is not unique in the parent',
    { issues: issuesWith(IssueSerializer, { lookup: 'budget' }) },
    /several rows may share/,
  ],
  [
    'a lookup that needs a parent',
    { flat: viewset('flat', LabelSerializer, { lookup: 'name' }) },
    /viewset with parent: 'org'/,
  ],
  [
    'a by column whose model is not nested',
    { labels: viewset('labels', LabelSerializer) },
    /by option.*viewset with parent: 'org'/,
  ],
  [
    'a by column in the body of a flat viewset',
    { flat: flatIssues(BY_NAME, { actions: ['create'] }) },
    /uses Rows.labels, but its path doesn't name the parent/,
  ],
  [
    'a by column in the filter of a flat viewset',
    { flat: flatIssues(BY_NAME, { actions: ['list'], filters: ['labels'] }) },
    /uses Rows.labels, but its path doesn't name the parent/,
  ],
  [
    'a create whose serializer needs more than the parent',
    {
      issues: issuesWith(
        serializerOf(Issue, {
          fields: ['duplicateOf'],
          relations: { duplicateOf: { by: 'id', create: serializerOf(Issue, { fields: ['id', 'number'] }) } },
        }),
      ),
    },
    /creates rows from "id"/,
  ],
  [
    'a declared field for the key of a nested model',
    {
      comments: viewset(PATHS.comments, serializerOf(Comment, { fields: ['labelId'], form: LabelKeyForm }), {
        parent: 'issue',
      }),
    },
    /labelId is declared in the form, so it would accept a Label of any parent/,
  ],
  [
    'the key of a link to a nested viewset',
    { flat: viewset('flat', serializerOf(Comment, { fields: ['labelId'], relations: { label: { link: true } } })) },
    /labelId writes a link to a nested viewset as a key/,
  ],
])('%s throws at startup', async (_, controllers, message) => {
  await expect(open(tracker(controllers))).rejects.toThrow(message);
});

test("a read rule on the parent's relation throws at startup", async () => {
  class HiddenOrg extends ModelAccess(Project, { parent: 'org' }) {
    override fields = { org: { read: () => false } };
  }
  const controllers = [
    viewset('orgs', OrgSerializer),
    projectsAt(PATHS.projects, {}, serializerOf(Project, { fields: ['key'] })),
  ];
  const setup = { ...tracker(), controllers, options: { access: [unrestricted(Org), HiddenOrg] } };
  await expect(open(setup)).rejects.toThrow(/The parent of Rows identifies rows by Project.org/);
});

test('a by column that needs a parent may be sent anywhere, but a save without a request throws', async () => {
  const flat = flatIssues({ ...BY_NAME, readOnly: ['labels'] }, { name: 'flat' });
  const Writable = serializerOf(Issue, BY_NAME);
  const issues = issuesWith(Writable);
  const { app, call } = await open({ ...tracker({ flat, issues }), providers: [Writable] });
  expect((await call('GET /flat/131')).body).toEqual({ labels: [] });
  await expect(app.get(Writable).bind({ labels: ['bug'] })).rejects.toThrow(/unique only within its parent/);
});
