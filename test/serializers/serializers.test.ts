// @module-tag slow-to-repeat
import { Exclude, Type } from 'class-transformer';
import { IsString, ValidateNested } from 'class-validator';
import {
  CharField,
  DateTimeField,
  DecimalField,
  IntegerField,
  MethodField,
  NestedField,
  Serializer,
  ValidationError,
} from 'nestjs-rest-framework';
import { buildRequest } from 'nestjs-rest-framework/testing';
import { expect, test } from 'vitest';
import { z } from 'zod';

class TagForm {
  @CharField({ source: 'label' }) name!: string;
}
class PostForm {
  @IntegerField({ readOnly: true }) id!: number;
  @CharField({ source: 'heading' }) title!: string;
  @CharField({ source: 'author.name', required: false }) author?: string;
  @CharField({ writeOnly: true, required: false }) secret?: string;
  @NestedField(() => TagForm, { many: true, required: false }) tags?: TagForm[];
  @MethodField() shout!: string;
  @MethodField({ methodName: 'methodOf' }) via!: string;

  getShout(post: any) {
    return post.heading?.toUpperCase();
  }
}
class PostSerializer extends Serializer(PostForm) {
  created: unknown[] = [];
  methodOf(_post: unknown, { request }: any) {
    return request?.method;
  }
  override create(data: PostForm) {
    return Object.assign({ id: this.created.push(data) }, data);
  }
  override update(post: object, data: Partial<PostForm>) {
    return Object.assign(post, data);
  }
}

test('serialize follows sources, computes method fields and omits other properties', () => {
  const post = { id: 1, heading: 'a', author: null, secret: 's', other: 1, tags: [{ label: 't', x: 1 }] };
  const data = { id: 1, title: 'a', author: null, tags: [{ name: 't' }], shout: 'A', via: null };
  expect(new PostSerializer().serialize(post)).toStrictEqual(data);
  expect(new PostSerializer().serialize([post, { id: 2 }])).toStrictEqual([data, { id: 2, shout: null, via: null }]);
});

test('data that has already been serialized is not serialized again', () => {
  const serializer = new PostSerializer();
  expect(serializer.serialize([serializer.serialize({ heading: 'a' })])).toMatchObject([{ title: 'a', shout: 'A' }]);
});

test('values are converted to their JSON representations', () => {
  class Row {
    @DecimalField({ decimalPlaces: 2 }) price!: string;
    @DateTimeField() at!: Date;
    @IntegerField() small!: number;
    @IntegerField() big!: number;
  }
  expect(new (Serializer(Row))().serialize({ price: 2.345, at: new Date(0), small: '7', big: 2n ** 60n })).toEqual({
    price: '2.34',
    at: '1970-01-01T00:00:00Z',
    small: 7,
    big: '1152921504606846976',
  });
});

test('save passes create the data under its source names, with the extra values', async () => {
  const serializer = new PostSerializer();
  const data = { id: 9, title: 'a', author: 'ann', secret: 's', tags: [{ name: 't' }] };
  const bound = await serializer.bind(buildRequest({ method: 'POST', data }));
  await bound.save({ owner: 7 });
  expect(serializer.created).toEqual([
    { heading: 'a', author: { name: 'ann' }, secret: 's', tags: [{ label: 't' }], owner: 7 },
  ]);
  expect(bound.data).toEqual({ id: 1, title: 'a', author: 'ann', tags: [{ name: 't' }], shout: 'A', via: 'POST' });
});

test('binding a PATCH request is partial by default, and save updates the instance', async () => {
  const instance = { id: 1, heading: 'a' };
  const bound = await new PostSerializer().bind(buildRequest({ method: 'PATCH', data: { secret: 's' } }), { instance });
  expect([bound.data.title, instance]).toEqual(['a', { id: 1, heading: 'a' }]);
  expect(await bound.save()).toEqual({ id: 1, heading: 'a', secret: 's' });
});

test('a list is saved only if every item is valid', async () => {
  const serializer = new PostSerializer();
  await expect((await serializer.bind([{ title: 'a' }, {}], { many: true })).save()).rejects.toThrow(ValidationError);
  expect(await (await serializer.bind([{ title: 'a' }, { title: 'b' }], { many: true })).save()).toMatchObject([
    { id: 1 },
    { id: 2 },
  ]);
});

test('a DTO or a schema sends only what it declares, at every depth', () => {
  class Inner {
    @IsString() a!: string;
    @IsString() @Exclude({ toPlainOnly: true }) password!: string;
  }
  class Outer {
    @ValidateNested({ each: true }) @Type(() => Inner) items!: Inner[];
  }
  const row = { items: [{ a: 'a', password: 'p', b: 'b' }], c: 'c' };
  expect(new (Serializer(Outer))().serialize(row)).toEqual({ items: [{ a: 'a' }] });
  expect(new (Serializer(z.object({ items: z.array(z.object({ a: z.string() })) })))().serialize(row)).toEqual({
    items: [{ a: 'a' }],
  });
});

test("undeclared keys are also omitted inside a schema's unions, records, tuples and recursive types", () => {
  const inner = z.object({ a: z.string() });
  const tree: z.ZodType = z.object({
    get children() {
      return z.array(tree);
    },
  });
  const schema = z.object({
    union: z.union([inner, z.object({ b: z.number() }), z.string()]),
    record: z.record(z.string(), z.array(inner)),
    tuple: z.tuple([inner]),
    tree,
    any: z.json(),
  });
  const [row, sent] = [{ a: 'a', secret: 1 }, { a: 'a' }];
  expect(
    new (Serializer(schema))().serialize({
      union: row,
      record: { k: [row] },
      tuple: [row],
      tree: { children: [row] },
      any: [row],
    }),
  ).toEqual({
    union: sent,
    record: { k: [sent] },
    tuple: [sent],
    tree: { children: [{}] },
    any: [row],
  });
});
