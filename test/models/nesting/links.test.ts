import { Controller, Get } from '@nestjs/common';
import { DocumentBuilder } from '@nestjs/swagger';
import { ApiController, ApiRoot, ApiView, ModelViewSet, RestRequest, UseSerializer } from 'nestjs-rest-framework';
import { createDocument } from 'nestjs-rest-framework/swagger';
import { expect, test } from 'vitest';
import { BROWSER } from '../../support/app.js';
import { viewset } from '../../support/models.js';
import {
  ACME,
  clientOf,
  Comment,
  CommentSerializer,
  GLOBEX,
  Issue,
  IssueSerializer,
  Label,
  open,
  Org,
  OrgSerializer,
  PATHS,
  serializerOf,
  tracker,
} from './tracker.js';

test('request.reverse takes the parents from the request by position, from a row, or from parameters', async () => {
  @ApiController(PATHS.comments)
  class Comments extends ModelViewSet(CommentSerializer, { parent: 'issue' } as any) {
    @Get('links')
    async links(request: RestRequest) {
      const [otherIssue] = await fixture.app.get(IssueSerializer).storage.find({ filters: { id: 133 } });
      return [
        request.reverse('labels'),
        request.reverse('labels', 'bug'),
        request.reverse('issues', 2),
        request.reverse('issues', { pk: 'APP' }),
        request.reverse('issues', { pk: 'APP', number: 1 }),
        request.reverse('issues', otherIssue),
      ];
    }
  }
  @ApiController('orgs')
  class Orgs extends ModelViewSet(OrgSerializer, { lookup: 'slug' } as any) {
    @Get([':slug/by-slug', ':pk/by-id'])
    links(request: RestRequest) {
      return [request.reverse('projects')];
    }
  }
  const fixture = await open({ ...tracker({ orgs: Orgs, comments: Comments }), providers: [IssueSerializer] });
  const ann = clientOf(fixture);
  expect((await ann(`GET ${ACME}/1/comments/links`)).body).toEqual([
    '/orgs/acme/labels/',
    '/orgs/acme/labels/bug/',
    `${ACME}/2/`,
    '/orgs/acme/projects/APP/issues/',
    '/orgs/acme/projects/APP/issues/1/',
    `${GLOBEX}/1/`,
  ]);
  expect((await ann('GET /orgs/acme/by-slug')).body).toEqual(['/orgs/acme/projects/']);
  // The id can't stand for the slug.
  expect((await ann('GET /orgs/101/by-id')).status).toBe(500);
});

test("rows from the app's own query get the URLs of their own parents, with one more query", async () => {
  const UrlOnly = serializerOf(Comment, { fields: ['url'] });
  const rows = [{ id: 141 }, { id: 142 }];
  @Controller(`${PATHS.issues}/:number/own`)
  class Own {
    @ApiView(['GET'])
    @UseSerializer(UrlOnly)
    get() {
      return rows;
    }
  }
  const fixture = await open({ ...tracker({ own: Own }), providers: [UrlOnly] });
  const urls = [{ url: `${ACME}/1/comments/141/` }, { url: `${GLOBEX}/1/comments/142/` }];
  expect((await clientOf(fixture)(`GET ${ACME}/1/own`)).body).toEqual(urls);
  expect(await fixture.app.get(UrlOnly).present(rows)).toEqual(urls);
  expect([rows, fixture.logged]).toEqual([[{ id: 141 }, { id: 142 }], []]);

  expect(fixture.app.get(UrlOnly).serialize({ id: 141 })).toEqual({ url: null });
  expect(fixture.logged).toEqual([expect.stringMatching(/without its parents.*present/)]);
});

test('a row without a parent has no URL', async () => {
  const serializer = serializerOf(Comment, { fields: ['url'] });
  const comments = viewset(`${PATHS.labels}/:label/comments`, serializer, { parent: 'label' });
  const fixture = await open({ ...tracker({ comments }), providers: [serializer] });
  await fixture.sql('UPDATE "comment" SET "labelId" = 113 WHERE "id" = 142');
  const { storage } = fixture.app.get(serializer);
  expect(fixture.app.get(serializer).serialize(await storage.find({}))).toEqual([
    { url: null },
    { url: '/orgs/globex/labels/secret/comments/142/' },
  ]);
});

test('a row has no URL if a client would remove its parent from the path', async () => {
  const fixture = await open(tracker());
  await fixture.sql(`UPDATE "project" SET "key" = '..' WHERE "id" = 123`);
  await fixture.sql('UPDATE "issue" SET "duplicateOfId" = 134 WHERE "id" = 131');
  expect([(await clientOf(fixture)(`GET ${ACME}/1`)).body.duplicateOf, fixture.logged]).toEqual([null, []]);
});

test('an API root lists the viewsets whose parents its own path has', async () => {
  @ApiController(['', 'orgs/:company/index'])
  class Root extends ApiRoot() {}
  const byId = viewset('orgs/:org/by-id', serializerOf(Label, { fields: ['id'] }), {
    parent: 'org',
    actions: ['list'],
  });
  const ann = clientOf(await open(tracker({ byId, root: Root })));
  expect((await ann('GET /')).body).toEqual({ orgs: '/orgs/' });
  expect((await ann('GET /orgs/acme/index')).body).toEqual({
    labels: '/orgs/acme/labels/',
    projects: '/orgs/acme/projects/',
    'by-id': '/orgs/acme/by-id/',
  });
});

test('the browsable API has a breadcrumb for each level, pickers under the same parents, and no field for the parent', async () => {
  const allLabels = viewset('labels', serializerOf(Label, { fields: ['id', 'name'] }), { name: 'all' });
  const issues = viewset(
    PATHS.issues,
    serializerOf(Issue, {
      fields: ['url', 'project', 'labels', 'duplicateOf'],
      relations: { labels: { by: 'name' }, duplicateOf: { link: true } },
    }),
    { parent: 'project', lookup: 'number' },
  );
  const fixture = await open(tracker({ allLabels, issues }));
  const pageAt = async (path: string, user?: 'bob') =>
    (await clientOf(fixture, user)(`GET ${path}`, undefined, { headers: BROWSER })).text;
  const page = await pageAt(`${ACME}/1/`);
  expect(new Set(Array.from(page.matchAll(/data-list="(.*?)"/g), ([, url]) => url))).toEqual(
    new Set(['/orgs/acme/labels/', `${ACME}/`]),
  );
  expect(page).not.toContain('name="project"');

  const crumbs = /<nav class="crumbs".*?<\/nav>/s.exec(await pageAt(`${ACME}/1/comments/141/`))![0];
  expect(Array.from(crumbs.matchAll(/href="(.*?)"/g), ([, url]) => url!.split('/').at(-2))).toEqual(
    'orgs acme projects WEB issues 1 comments 141'.split(' '),
  );
  expect(await pageAt(`${ACME}/1/comments/`)).toContain('name="text"');
  expect(await pageAt(`${ACME}/1/comments/`, 'bob')).not.toContain('name="text"');
});

test("OPTIONS and OpenAPI describe the parent's field as read-only, and OpenAPI types each path parameter", async () => {
  const flat = viewset('flat', serializerOf(Org, { fields: ['id'] }));
  const fixture = await open(tracker({ flat }));
  const { POST } = (await clientOf(fixture)(`OPTIONS ${ACME}`)).body.actions;
  expect([POST.project, POST.projectId]).toMatchObject([{ read_only: true, required: false }, { read_only: true }]);

  const { paths, components }: any = await createDocument(fixture.app, new DocumentBuilder().build());
  const typesAt = (path: string) =>
    paths[path].get.parameters
      .filter((each: any) => each.in === 'path')
      .map(({ name, schema }: any) => `${name} ${schema.type}`);
  expect(typesAt('/orgs/{a}/projects/{b}/issues/{c}/comments/{pk}')).toEqual([
    'a string',
    'b string',
    'c integer',
    'pk integer',
  ]);
  expect(typesAt('/orgs/{slug}/projects/{pk}/issues/{number}')).toEqual(['slug string', 'pk string', 'number integer']);
  expect(typesAt('/flat/{pk}')).toEqual(['pk string']);

  const { requestBody, security } = paths['/orgs/{org}/projects'].post;
  const request = components.schemas[requestBody.content['application/json'].schema.$ref.split('/').at(-1)];
  expect([Object.keys(request.properties), security]).toEqual([['key'], [{ tokenAuth: [] }]]);
});
