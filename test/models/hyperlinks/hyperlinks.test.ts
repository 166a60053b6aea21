import { Get, VersioningType } from '@nestjs/common';
import {
  ApiController,
  ApiRoot,
  CursorPagination,
  IntegerField,
  MethodField,
  ModelViewSet,
} from 'nestjs-rest-framework';
import { NotFound, RestRequest, UseForms, UsePermissions } from 'nestjs-rest-framework';
import { ModelSerializer } from 'nestjs-rest-framework/typeorm';
import {
  Column,
  CreateDateColumn,
  Entity,
  LessThan,
  ManyToOne,
  OneToMany,
  PrimaryGeneratedColumn,
  type Relation,
} from 'typeorm';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { onEachAdapter } from '../../support/app.js';
import { ON_PRISMA, onEachDatabase, launchFixture, viewset, type ModelSetup } from '../../support/models.js';

@Entity()
class Shelf {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ unique: true }) code!: string;
  @Column({ default: 'ann' }) owner!: string;
  @OneToMany(() => Book, (book) => book.shelf) books!: Book[];
}

@Entity()
class Book {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ default: '' }) title!: string;
  @Column({ default: 1 }) pages!: number;
  @CreateDateColumn() added!: Date;
  @Column('integer', { nullable: true }) shelfId!: number | null;
  @ManyToOne(() => Shelf, (shelf) => shelf.books) shelf!: Relation<Shelf> | null;
}

class Shelves extends ModelSerializer(Shelf, {
  fields: ['url', 'code', 'bookCount'],
  counts: { bookCount: 'books' },
}) {}
class BookForm {
  @IntegerField({ minValue: 1, required: false }) pages!: number;
}
class Books extends ModelSerializer(Book, {
  fields: ['url', 'title', 'pages', 'added', 'shelf', 'shelfId'],
  form: BookForm,
  relations: { shelf: { link: true } },
}) {}

@ApiController('shelves')
class ShelvesController extends ModelViewSet(Shelves, {
  lookup: 'code',
  filters: { bookCount: ['exact', 'gte'], 'books.pages': ['range'], books: ['isnull'] },
  ordering: ['bookCount'],
  serializers: { list: ModelSerializer(Shelf, { fields: ['code'] }) },
  pagination: new CursorPagination({ pageSize: 2 }),
}) {
  override scope() {
    return { owner: 'ann' };
  }

  @Get(':code/raw')
  async raw(request: RestRequest) {
    return {
      shelf: await this.getObject(request),
      books: request.reverse('books'),
      first: request.reverse('books', 1),
    };
  }
}

class ShortForm {
  @IntegerField({ required: false }) below?: number;
}

@ApiController('books')
@UseForms({ GET: ShortForm })
class BooksController extends ModelViewSet(Books, {
  filters: {
    title: ['exact', 'in', 'icontains'],
    pages: ['gt', 'in'],
    added: ['exact', 'gt', 'gte', 'lt', 'lte'],
    shelf: ['exact', 'isnull'],
    'shelf.code': ['iexact'],
  },
  search: ['title'],
  ordering: ['shelf.code'],
}) {
  override async listScope(request: RestRequest) {
    const { below } = await request.cleanedParams(ShortForm);
    return below === undefined ? undefined : { pages: ON_PRISMA ? ({ lt: below } as never) : LessThan(below) };
  }
}

@ApiController()
class Root extends ApiRoot() {}

const entities = [Shelf, Book];
const controllers = [Root, ShelvesController, BooksController];

async function open(setup: Partial<ModelSetup>) {
  const fixture = await launchFixture('SQLite', { entities, controllers, ...setup });
  onTestFinished(() => fixture.close());
  return fixture;
}

onEachAdapter('hyperlinks on %s', (adapter) => {
  test('resolve to their rows, whatever characters the lookup value has', async () => {
    const fixture = await open({ adapter });
    for (const code of ['a.json', 'a', 'a/b', '50% ?#', '.', '..', 'größe', 'x.api']) {
      const { body, headers } = await fixture.call('POST /shelves', { json: { code } });
      expect(headers.location).toBe(body.url);
      expect(await (await fetch(body.url)).json()).toMatchObject({ code });
      expect((await fixture.send('POST /books', { shelf: body.url })).shelf).toBe(body.url);
      const { url } = (await fixture
        .send('POST /books.json', { shelf: body.url })
        .then(({ shelf }) => fetch(shelf))
        .then((each) => each.json())) as any;
      expect(await (await fetch(url)).json()).toMatchObject({ code });
    }
  });

  test('keep the global prefix and the version', async () => {
    @ApiController({ path: 'shelves', version: '2' })
    class Second extends ModelViewSet(Shelves) {}
    const fixture = await open({
      adapter,
      controllers: [...controllers, Second],
      options: { trailingSlash: false },
      configure: (app) =>
        app.setGlobalPrefix('api').enableVersioning({ type: VersioningType.URI, defaultVersion: '1' }),
    });
    expect((await fixture.send('POST /api/v2/shelves', { code: 'a' })).url).toBe(`${fixture.url}/api/v2/shelves/1`);
    expect((await fixture.send('POST /api/v1/books', { shelf: '/api/v1/shelves/a' })).shelf).toBe(
      `${fixture.url}/api/v1/shelves/a`,
    );
    expect(await fixture.send('GET /api/v1')).toEqual({
      shelves: `${fixture.url}/api/v1/shelves`,
      books: `${fixture.url}/api/v1/books`,
    });
  });
});

test("a viewset's scope applies to a hyperlink and to its foreign key, and a hidden row looks like a missing one", async () => {
  const fixture = await open({});
  await fixture.source.manager.insert(Shelf, { code: 'secret', owner: 'bob' });
  const errorTextOf = async (json: object) => (await fixture.call('POST /books', { json })).text;
  expect(await errorTextOf({ shelf: '/shelves/secret/' })).toBe(
    '{"shelf":["Invalid hyperlink - Object does not exist."]}',
  );
  expect(await errorTextOf({ shelf: '/shelves/none/' })).toBe(await errorTextOf({ shelf: '/shelves/secret/' }));
  expect(await errorTextOf({ shelfId: 1 })).toMatch('does not exist');
  expect(await errorTextOf({ shelf: '/shelves/%E0/' })).toMatch('No URL match');
  expect(await errorTextOf({ shelf: '/shelves/' })).toMatch('Incorrect URL match');
});

test("under a parent's path, a hyperlink names the row's own parent, and the scope receives the link's parameters", async () => {
  class WithBooks extends ModelSerializer(Shelf, { fields: ['code', 'books'], relations: { books: { link: true } } }) {}
  @ApiController('shelves/:shelfId/books')
  class Nested extends ModelViewSet(ModelSerializer(Book, { fields: ['url'] })) {
    override scope({ params }: RestRequest) {
      if (params.shelfId === '9') throw new NotFound();
      return { shelfId: Number(params.shelfId) };
    }
  }
  const fixture = await open({ controllers: [viewset('shelves', WithBooks), Nested] });
  await fixture.source.manager.insert(Shelf, { code: 'a' });
  await fixture.source.manager.insert(Book, { shelfId: 1 });
  for (const shelf of [2, 9]) {
    expect(
      (await fixture.call('POST /shelves', { json: { code: 'b', books: [`/shelves/${shelf}/books/1`] } })).status,
    ).toBe(400);
  }
  expect((await fixture.send('POST /shelves', { code: 'b', books: ['/shelves/1/books/1'] })).books).toEqual([
    `${fixture.url}/shelves/2/books/1/`,
  ]);
});

test("a parent's lookup value in the path comes from the row, and a permission sees the viewset's own relations", async () => {
  const serializer = ModelSerializer(Book, { fields: ['url', 'shelf'] });
  const bare = ModelSerializer(Book, { fields: ['url'] });
  @ApiController('shelves/:code/books')
  @UsePermissions({ hasObjectPermission: (_, { shelf }: any) => shelf.owner === 'ann' })
  class Nested extends ModelViewSet(serializer, {
    serializers: { update: ModelSerializer(Book, { fields: ['title'] }) },
  }) {}
  const fixture = await open({
    controllers: [ShelvesController, Nested, viewset('flat', bare, { actions: ['list'] })],
  });
  await fixture.source.manager.insert(Shelf, { code: 'a' });
  await fixture.source.manager.insert(Book, { shelfId: 1 });
  expect(await fixture.send('GET /flat')).toEqual([{ url: `${fixture.url}/shelves/a/books/1/` }]);
  expect(await fixture.send('PATCH /shelves/a/books/1', { title: 'x' })).toEqual({ title: 'x' });
});

test('if several viewsets serve a model, a hyperlink must name one of them', async () => {
  const all = viewset('all', Shelves);
  await expect(open({ controllers: [...controllers, all] })).rejects.toThrow(/each serve Shelf.*link: \{ viewset/);
  const picked = ModelSerializer(Book, { fields: ['shelf'], relations: { shelf: { link: { viewset: 'all' } } } });
  const fixture = await open({ controllers: [ShelvesController, all, viewset('books', picked)] });
  const { url } = await fixture.send('POST /all', { code: 'a' });
  expect(await fixture.send('POST /books', { shelf: url })).toEqual({ shelf: `${fixture.url}/all/1/` });
});

test("sending unserialized rows logs one warning, and a MethodField's error about a relation suggests load", async () => {
  class Form {
    @MethodField() owner!: string;
    getOwner({ shelf }: Book) {
      return shelf!.owner;
    }
  }
  const owners = (path: string, load: 'shelf'[]) =>
    viewset(path, ModelSerializer(Book, { fields: ['owner'], form: Form, load }), { actions: ['list'] });
  const fixture = await open({ controllers: [...controllers, owners('without', []), owners('with', ['shelf'])] });
  await fixture.send('POST /books', { shelf: (await fixture.send('POST /shelves', { code: 'a' })).url });
  for (const _ of [1, 2]) {
    expect(await fixture.send('GET /shelves/a/raw')).toMatchObject({
      shelf: { owner: 'ann' },
      books: `${fixture.url}/books/`,
      first: `${fixture.url}/books/1/`,
    });
  }
  expect(fixture.logged).toEqual([expect.stringMatching(/ShelvesController.raw sends Shelf rows.*@UseSerializer/)]);
  expect(await fixture.send('GET /with')).toEqual([{ owner: 'ann' }]);
  expect((await fixture.call('GET /without')).status).toBe(500);
  expect(fixture.logged.at(-1)).toMatch("load: ['shelf']");
});

test('a route handler named listScope is not used as the list scope', async () => {
  @ApiController('shelves')
  class Routed extends ModelViewSet(Shelves) {
    @Get('scope')
    override listScope() {
      return { code: 'nothing' };
    }
  }
  const fixture = await open({ controllers: [Routed] });
  await fixture.send('POST /shelves', { code: 'a' });
  expect([await fixture.send('GET /shelves/scope'), (await fixture.send('GET /shelves')).length]).toEqual([
    { code: 'nothing' },
    1,
  ]);
});

onEachDatabase(
  'filters',
  () => ({ entities, controllers, options: { forms: { unknownKeys: 'refuse' } } }),
  (fixture) => {
    beforeAll(async () => {
      await fixture.source.manager.insert(Shelf, [{ code: 'b' }, { code: 'a' }, { code: 'c' }]);
      await fixture.source.manager.insert(Book, [
        { title: 'bow saw', pages: 10, shelfId: 1 },
        { title: 'saw a bow', pages: 30, shelfId: 1 },
        { title: '5_%', pages: 20, shelfId: 2 },
        { title: 'a,b', pages: 40 },
      ]);
    });

    test.each<[string, number[]]>([
      ['title=a,b', [40]],
      ['title=a,b&title=bow+saw', [10, 40]],
      ['title[]=a,b&title[]=bow+saw', [10, 40]],
      ['title__icontains=_%25', [20]],
      ['title__icontains=%25&title__icontains=,', [20, 40]],
      ['pages__in=10,+20,&pages__in=40', [10, 20, 40]],
      ['pages__gt=0', [10, 30, 20, 40]],
      ['shelf=/shelves/a/', [20]],
      ['shelf__isnull=true', [40]],
      ['shelf__isnull=false&below=30', [10, 20]],
      ['shelf__code__iexact=B', [10, 30]],
      ['search=bow+saw', [10, 30]],
      ['search=%22bow+saw%22', [10]],
      ['search=%E2%80%9Cbow+saw%E2%80%9D', [10]],
      ['ordering=shelf.code', [20, 10, 30, 40]],
      ['ordering=-shelf__code', [40, 30, 10, 20]],
    ])('?%s returns the matching rows', async (query, pages) => {
      expect((await fixture.send(`GET /books?${query}`)).map((book: Book) => book.pages)).toEqual(pages);
    });

    test.each([
      'pages__gt=x',
      'pages__in=1,x',
      `pages__in=${'1,'.repeat(1001)}`,
      'shelf=a',
      'shelf__isnull=maybe',
      'title__icontains=%00',
      'below=x',
    ])('an invalid value is a 400 on its parameter: %#', async (query) => {
      const { status, body } = await fixture.call(`GET /books?${query}`);
      expect([status, Object.keys(body)]).toEqual([400, [query.split('=')[0]]]);
    });

    test('a timestamp from a response matches its own row', async () => {
      const { added, url } = await fixture.send('POST /books', {});
      const found = [];
      for (const lookup of ['', '__gte', '__lte', '__gt', '__lt']) {
        found.push((await fixture.send(`GET /books?added${lookup}=${added}`)).some((book: any) => book.url === url));
      }
      await fixture.send(`DELETE ${url.slice(fixture.url.length)}`);
      expect(found).toEqual([true, true, true, false, false]);
    });

    test('counts and to-many paths can filter and order, across all pages', async () => {
      const codes = async (query: string) => {
        const found = [];
        for (let url = `${fixture.url}/shelves?${query}`; url;) {
          const page = await fixture.send(`GET ${url.slice(fixture.url.length)}`);
          found.push(...page.results.map((row: object) => Object.values(row).join()));
          url = page.next;
        }
        return found;
      };
      expect(await codes('ordering=bookCount')).toEqual(['c', 'a', 'b']);
      expect(await codes('bookCount__gte=1')).toEqual(['b', 'a']);
      expect(await codes('bookCount=0&bookCount=2')).toEqual(['b', 'c']);
      expect(await codes('books__pages__range=15,25')).toEqual(['a']);
      expect(await codes('books__pages__range=5&books__pages__range=35')).toEqual(['b', 'a']);
      expect(await codes('books__isnull=true')).toEqual(['c']);
      expect(Object.keys((await fixture.send('OPTIONS /books')).query)).toEqual(
        expect.arrayContaining(['pages__in', 'below']),
      );
    });
  },
);
