import {
  Get,
  Injectable,
  Post,
  UseGuards,
  UseInterceptors,
  VersioningType,
  type CallHandler,
  type ExecutionContext,
  type Type,
} from '@nestjs/common';
import {
  ApiController,
  IsAdminUser,
  IsAuthenticated,
  ModelViewSet,
  PermissionDenied,
  RestRequest,
  RestResponse,
  SessionAuthentication,
  UpstreamAuthentication,
  UseAuthenticators,
  UsePermissions,
} from 'nestjs-rest-framework';
import { of } from 'rxjs';
import { DataSource } from 'typeorm';
import { expect, test } from 'vitest';
import { ON_PRISMA, viewset } from '../../support/models.js';
import { NameTokens, USERS } from '../../support/users.js';
import {
  ACME,
  clientOf,
  CommentSerializer,
  GLOBEX,
  Issue,
  IssueSerializer,
  LabelSerializer,
  open,
  OrgSerializer,
  PATHS,
  Project,
  ProjectSerializer,
  serializerOf,
  tracker,
} from './tracker.js';

const Orgs = () => ModelViewSet(OrgSerializer, { lookup: 'slug' } as any);
const Projects = (serializer = ProjectSerializer) => ModelViewSet(serializer, { parent: 'org', lookup: 'key' } as any);
const Issues = () => ModelViewSet(IssueSerializer, { parent: 'project', lookup: 'number' } as any) as Type<any>;

// These issues expand nothing, so their parents may have guards and overrides.
const plainIssues = viewset(PATHS.issues, serializerOf(Issue, { fields: ['url'] }), {
  parent: 'project',
  lookup: 'number',
});

/** Returns the status and the body of a GET of the project, and of a GET of the comments under it. */
async function responsesOf(client: ReturnType<typeof clientOf>) {
  const [project, comments] = [await client('GET /orgs/globex/projects/WEB'), await client(`GET ${GLOBEX}/1/comments`)];
  if (project.status !== 200) expect(comments.body).toEqual(project.body);
  return [project.status, comments.status];
}

@Injectable()
class OnlyAnnGuard {
  canActivate(context: ExecutionContext) {
    return context.switchToHttp().getRequest().user.username === 'ann';
  }
}

@ApiController(PATHS.projects)
@UsePermissions({
  message: 'Only Ann.',
  hasPermission: ({ user, method }: any) => method === 'GET' && user.username === 'ann',
})
class WithPermission extends Projects() {}

@ApiController(PATHS.projects)
@UsePermissions({
  hasObjectPermission: ({ user }: any, { issues, org }: any) => issues.length === 1 && org.owner === user.username,
})
class WithObjectPermission extends Projects(serializerOf(Project, { fields: ['org', 'issues'] })) {}

@ApiController(PATHS.projects)
class WithScope extends Projects() {
  override scope({ user, params }: RestRequest) {
    return { key: (user as any).username === 'ann' && params.org === 'globex' ? 'WEB' : 'none' };
  }
}

@ApiController(PATHS.projects)
@UseGuards(OnlyAnnGuard)
class WithGuard extends Projects() {}

@ApiController(PATHS.projects)
class WithGetObject extends Projects() {
  override async getObject(request: RestRequest) {
    if ((request.user as any).username !== 'ann') throw new PermissionDenied('Not for you.');
    return super.getObject(request);
  }
}

@ApiController(PATHS.projects)
class WithRetrieve extends Projects() {
  override async retrieve(request: RestRequest) {
    await super.retrieve(request);
    if ((request.user as any).username !== 'ann') throw new PermissionDenied('Not for you.');
    return new RestResponse({ key: 'not a row' });
  }
}

@ApiController(PATHS.projects)
class WithStatus extends Projects() {
  override async retrieve(request: RestRequest) {
    const row = await super.retrieve(request);
    return (request.user as any).username === 'ann' ? row : new RestResponse({ detail: 'Not found.' }, { status: 404 });
  }
}

test.each([
  [WithPermission, 403],
  [WithObjectPermission, 403],
  [WithScope, 404],
  [WithGuard, 403],
  [WithGetObject, 403],
  [WithRetrieve, 403],
  [WithStatus, 404],
])('the parent %o gives a nested route the response that its own GET gives', async (projects, status) => {
  const fixture = await open(tracker({ projects, issues: plainIssues }));
  expect(await responsesOf(clientOf(fixture))).toEqual([200, 200]);
  expect(await responsesOf(clientOf(fixture, 'bob'))).toEqual([status, status]);
  const create = async (user: 'ann' | 'bob') =>
    (await clientOf(fixture, user)(`POST ${GLOBEX}/1/comments`, { text: 'x' })).status;
  expect([await create('ann'), await create('bob')]).toEqual([201, status]);
});

test("a parent whose own authenticators don't know the caller denies them, by a permission and by a rule", async () => {
  @ApiController('orgs')
  @UseAuthenticators()
  @UsePermissions(IsAuthenticated)
  class Closed extends Orgs() {}
  expect((await clientOf(await open(tracker({ orgs: Closed })))(`GET ${ACME}`)).status).toBe(403);

  @ApiController('orgs')
  @UseAuthenticators()
  class Anonymous extends Orgs() {}
  const ann = clientOf(await open(tracker({ orgs: Anonymous }, 'access rules')));
  expect([(await ann(`GET ${ACME}`)).status, (await ann(`GET ${GLOBEX}`)).status]).toEqual([404, 200]);
});

test("a parent's own session authenticator checks a nested write for CSRF, and its token asks for itself", async () => {
  class Sessions extends SessionAuthentication {
    validate() {
      return USERS.ann;
    }
  }
  const statusesWith = async (authenticator: Type<any>, headers: Record<string, string>) => {
    @ApiController('orgs')
    @UseAuthenticators(authenticator)
    @UsePermissions(IsAuthenticated)
    class Parent extends Orgs() {}
    const { call } = await open({
      ...tracker({ orgs: Parent }),
      options: { authenticators: [] },
      configure: (app) =>
        app.use((request: any, _: unknown, next: () => void) => ((request.session = { userId: 1 }), next())),
    });
    const [read, write] = [
      await call(`GET ${ACME}`, { headers }),
      await call(`POST ${ACME}`, { form: 'number=3', headers }),
    ];
    return [read.status, write.status, write.headers['www-authenticate']];
  };
  expect(await statusesWith(Sessions, { 'sec-fetch-site': 'same-origin' })).toEqual([200, 201, undefined]);
  expect(await statusesWith(Sessions, { 'sec-fetch-site': 'cross-site' })).toEqual([200, 403, undefined]);
  expect(await statusesWith(NameTokens, {})).toEqual([401, 401, 'Token']);
});

test("a parent's permission is checked before the nested viewset's interceptors, which may answer from a cache", async () => {
  @ApiController(PATHS.comments)
  @UseInterceptors({ intercept: () => of(['cached']) })
  class Cached extends ModelViewSet(CommentSerializer, { parent: 'issue' } as any) {}
  const fixture = await open(tracker({ comments: Cached }));
  expect((await clientOf(fixture)(`GET ${ACME}/1/comments`)).body).toEqual(['cached']);
  expect((await fixture.call(`GET ${ACME}/1/comments`)).status).toBe(401);
});

test("a parent's host applies to its nested viewsets", async () => {
  @ApiController({ path: 'orgs', host: 'admin.example.com' })
  class Hosted extends Orgs() {}
  const ann = clientOf(await open(tracker({ orgs: Hosted })));
  const statusAt = async (host: string) => (await ann(`GET ${ACME}`, undefined, { headers: { host } })).status;
  expect([await statusAt('admin.example.com'), await statusAt('www.example.com')]).toEqual([200, 404]);
});

test("a user from middleware or from the parent's guard reaches the parent, but not one from the nested guard", async () => {
  const signIn = {
    canActivate: (context: ExecutionContext) => Boolean((context.switchToHttp().getRequest().user = USERS.admin)),
  };
  @ApiController('orgs')
  @UsePermissions(IsAdminUser)
  class Unguarded extends Orgs() {}
  @UseGuards(signIn)
  @ApiController('orgs')
  class Guarded extends Unguarded {}
  @UseGuards(signIn)
  @ApiController(PATHS.labels)
  class Labels extends ModelViewSet(LabelSerializer, { parent: 'org' } as any) {}

  const statusWith = async (orgs: Type, user?: object) => {
    const { call } = await open({
      ...tracker(),
      controllers: [orgs, Labels],
      options: { authenticators: [UpstreamAuthentication] },
      configure: (app) => app.use((request: any, _: unknown, next: () => void) => ((request.user = user), next())),
    });
    return (await call('GET /orgs/acme/labels')).status;
  };
  expect([await statusWith(Unguarded), await statusWith(Guarded), await statusWith(Unguarded, USERS.admin)]).toEqual([
    403, 200, 200,
  ]);
});

test("the parents are loaded inside the app's interceptors, which may choose the tenant", async () => {
  let tenant = 'none';
  const chooseTenant = { intercept: (_: unknown, next: CallHandler) => ((tenant = 'acme'), next.handle()) };
  @ApiController('orgs')
  class OfTenant extends Orgs() {
    override scope() {
      return { slug: tenant };
    }
  }
  @ApiController(PATHS.comments)
  @UseInterceptors(chooseTenant)
  class Comments extends ModelViewSet(CommentSerializer, { parent: 'issue' } as any) {}
  const ann = clientOf(await open(tracker({ orgs: OfTenant, comments: Comments })));
  expect((await ann(`GET ${ACME}/1/comments`)).status).toBe(200);
});

test("a route of the app's own is under the parent too, and getParent takes no statement", async () => {
  const MoveSerializer = serializerOf(Issue, { fields: ['project', 'number'] });
  @ApiController(PATHS.issues)
  class Routed extends Issues() {
    @Get('constant')
    constant() {
      return { ok: true };
    }

    @Get('parent')
    async parent(request: RestRequest) {
      const project = await this.getParent(request);
      return [project.org.slug, project.key];
    }

    @Post('quick')
    async quick(request: RestRequest) {
      return (await fixture.app.get(IssueSerializer).bind(request)).save({ projectId: 122 });
    }

    @Post(':number/move')
    async move(request: RestRequest) {
      return (await fixture.app.get(MoveSerializer).bind(request, { instance: await this.getObject(request) })).save();
    }
  }
  const fixture = await open({ ...tracker({ issues: Routed }), providers: [IssueSerializer, MoveSerializer] });
  const [ann, bob] = [clientOf(fixture), clientOf(fixture, 'bob')];
  expect([(await ann(`GET ${ACME}/constant`)).status, (await bob(`GET ${ACME}/constant`)).status]).toEqual([200, 404]);
  expect((await ann(`GET ${ACME}/parent`)).body).toEqual(['acme', 'WEB']);
  expect(await fixture.statementsOf(() => ann(`GET ${ACME}/parent`))).toHaveLength(2);
  expect((await ann(`POST ${ACME}/quick`, { number: 9 })).body.url).toBe(`${ACME}/9/`);
  expect((await ann(`POST ${ACME}/9/move`, { project: 122, number: 9 })).status).toBe(400);
  expect((await ann(`POST ${ACME}/9/move`, { project: 123, number: 9 })).body.url).toBe(
    '/orgs/acme/projects/APP/issues/9/',
  );
});

test.skipIf(ON_PRISMA)('a row from an overridden getObject must be under the parent', async () => {
  @ApiController(PATHS.projects)
  class Careless extends Projects() {
    override getObject({ params }: RestRequest) {
      return fixture.app.get(DataSource).manager.findOneByOrFail(Project, { key: params.key as string });
    }
  }
  const fixture = await open(tracker({ projects: Careless, issues: plainIssues }));
  const ann = clientOf(fixture);
  expect((await ann('GET /orgs/acme/projects/APP/issues')).body).toEqual([
    { url: '/orgs/acme/projects/APP/issues/1/' },
  ]);
  for (const line of ['GET /APP', 'DELETE /APP', 'GET /APP/issues']) {
    expect((await ann(line.replace(' ', ' /orgs/globex/projects'))).status).toBe(404);
  }
});

test("a controller's own getParent is left alone", async () => {
  @ApiController('orgs')
  class OwnMethod extends Orgs() {
    @Get(':slug/holding')
    getParent() {
      return { name: 'holding' };
    }
  }
  @ApiController(PATHS.projects)
  class Overriding extends (Projects() as Type<any>) {
    getParent() {
      throw new Error('The library must not call this.');
    }
  }
  const ann = clientOf(await open(tracker({ orgs: OwnMethod, projects: Overriding })));
  expect((await ann('GET /orgs/acme/holding')).body).toEqual({ name: 'holding' });
  expect((await ann('POST /orgs/acme/projects', { key: 'NEW' })).status).toBe(201);
});

test('each version of a nested viewset asks the parent of the same version', async () => {
  const controllers = ['1', '2'].flatMap((version) => {
    @ApiController({ path: 'orgs', version })
    @UsePermissions(version === '1' ? IsAuthenticated : IsAdminUser)
    class Parent extends Orgs() {}
    @ApiController({ path: PATHS.projects, version })
    class Child extends Projects() {}
    return [Parent, Child];
  });
  const ann = clientOf(
    await open({
      ...tracker(),
      controllers,
      configure: (app) => app.enableVersioning({ type: VersioningType.HEADER, header: 'version' }),
    }),
  );
  const statusOf = async (version: string) =>
    (await ann('GET /orgs/acme/projects', undefined, { headers: { version } })).status;
  expect([await statusOf('1'), await statusOf('2')]).toEqual([200, 403]);
});
