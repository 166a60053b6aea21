/** Links under a parent's path in viewsets that have no `parent` option. */
import type { Type } from '@nestjs/common';
import { ApiController, ModelViewSet, NotFound, RestRequest } from 'nestjs-rest-framework';
import { expect, test } from 'vitest';
import { viewset } from '../../support/models.js';
import { clientOf, Comment, ENTITIES, Issue, open, Project, serializerOf } from '../nesting/tracker.js';

const ISSUES = 'projects/:project/issues';
const idOf = (entity: Type) => serializerOf(entity, { fields: ['id'] });

function replacingGetObject(path: string, entity: Type) {
  @ApiController(path)
  class Rows extends ModelViewSet(idOf(entity)) {
    override getObject(): never {
      throw new NotFound();
    }
  }
  return Rows;
}

@ApiController('projects')
class ExtendingGetObject extends ModelViewSet(idOf(Project)) {
  override getObject(request: RestRequest) {
    return super.getObject(request);
  }
}

/** These comments name their parents by the project's key and the issue's number. */
@ApiController(`${ISSUES}/:issue/comments`)
class Comments extends ModelViewSet(serializerOf(Comment, { fields: ['url'] })) {
  override scope({ params }: RestRequest) {
    return { issue: { number: Number(params.issue), project: { key: params.project, org: { id: 101 } } } };
  }
}

const replacing = [replacingGetObject('projects', Project), replacingGetObject(ISSUES, Issue)];
const flatIssues = viewset(
  'issues',
  serializerOf(Issue, { fields: ['comments'], relations: { comments: { link: true } } }),
);
const openWith = (...controllers: Type[]) => open({ entities: ENTITIES, controllers });

test.each([
  ['replace getObject', replacing],
  ['look up ids', [viewset('projects', idOf(Project)), viewset(ISSUES, idOf(Issue))]],
])("a row's URL keeps the keys that its own route looks up, if its parents' viewsets %s", async (_, parents) => {
  const ann = clientOf(await openWith(...parents, Comments));
  const { body } = await ann('GET /projects/WEB/issues/1/comments');
  expect(body).toEqual([{ url: '/projects/WEB/issues/1/comments/141/' }]);
  expect((await ann(`GET ${body[0].url}`)).status).toBe(200);
});

test('a route without those keys throws at startup if a parent replaces getObject', async () => {
  await expect(openWith(...replacing, Comments, flatIssues)).rejects.toThrow(/has no :project.*the parent option/);
});

test("links keep each row's own parent if its getObject calls the built-in one, whatever the request's value is", async () => {
  const issues = serializerOf(Issue, { fields: ['url', 'duplicateOf'], relations: { duplicateOf: { link: true } } });
  const comments = serializerOf(Comment, { fields: ['issue'], relations: { issue: { link: true } } });
  const fixture = await openWith(ExtendingGetObject, viewset(ISSUES, issues), viewset('comments', comments));
  await fixture.sql('UPDATE "issue" SET "duplicateOfId" = 134 WHERE "id" = 133');
  const ann = clientOf(fixture);
  for (const project of ['121', 'all']) {
    expect((await ann(`GET /projects/${project}/issues/133`)).body).toEqual({
      url: '/projects/122/issues/133/',
      duplicateOf: '/projects/123/issues/134/',
    });
  }
  expect((await ann('GET /comments/141')).body).toEqual({ issue: '/projects/121/issues/131/' });
});
