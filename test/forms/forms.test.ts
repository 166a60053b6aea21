// @module-tag slow-to-repeat
import { PartialType } from '@nestjs/swagger';
import { Transform } from 'class-transformer';
import { IsOptional, IsString, MinLength, ValidateIf } from 'class-validator';
import {
  bindForm,
  BooleanField,
  CharField,
  defineField,
  DictField,
  IntegerField,
  JSONField,
  ListField,
  NestedField,
  ValidationError,
  type FormContext,
} from 'nestjs-rest-framework';
import { buildRequest } from 'nestjs-rest-framework/testing';
import * as valibot from 'valibot';
import { describe, expect, expectTypeOf, test } from 'vitest';
import { z } from 'zod';

class Address {
  @CharField() city!: string;
}
class Item {
  @CharField() name!: string;
  @IntegerField({ default: 1 }) count!: number;
}
class Order {
  @NestedField(() => Address) address!: Address;
  @NestedField(() => Item, { many: true, required: false }) items?: Item[];
  @ListField({ child: IntegerField(), required: false }) sizes?: number[];
  @CharField({ required: false, allowNull: true }) note?: string | null;
}

const REQUIRED = ['This field is required.'];
const outcome = async (...parameters: [any, unknown, any?]) => {
  const bound: any = await bindForm(...parameters);
  return bound.isValid ? bound.cleaned : { errors: bound.errors };
};

test('cleaned data is an instance that has only the fields that were declared and sent', async () => {
  const cleaned = await outcome(Order, { address: { city: 'Oslo', x: 1 }, admin: true });
  expect(cleaned).toBeInstanceOf(Order);
  expect(cleaned.address).toBeInstanceOf(Address);
  expect([Object.keys(cleaned), Object.keys(cleaned.address)]).toEqual([['address'], ['city']]);
});

test.each([
  'address.city=Oslo&items[0].name=a&items[1].name=b&items[1].count=2&sizes=1&sizes=2',
  'address[city]=Oslo&items[9]name=b&items[9][count]=2&items[3][name]=a&sizes[]=1&sizes[]=2',
  'address.city=Oslo&items[0].name=a&items[999999999].name=b&items[999999999].count=2&sizes[1]=2&sizes[0]=1',
])('form keys describe nested data: %s', async (query) => {
  expect(await outcome(Order, new URLSearchParams(query))).toEqual({
    address: { city: 'Oslo' },
    items: [
      { name: 'a', count: 1 },
      { name: 'b', count: 2 },
    ],
    sizes: [1, 2],
  });
});

test('errors have the same structure as the data', async () => {
  expect(await outcome(Order, { address: [], items: [{ name: 'a' }, {}, null], sizes: [1, 'x'] })).toEqual({
    errors: {
      address: { non_field_errors: ['Invalid data. Expected a dictionary, but got list.'] },
      items: [{}, { name: REQUIRED }, ['This field may not be null.']],
      sizes: { 1: ['A valid integer is required.'] },
    },
  });
  expect(await outcome(Item, [{}, { name: 'a' }, {}], { many: true })).toEqual({
    errors: [{ name: REQUIRED }, {}, { name: REQUIRED }],
  });
  expect(await outcome(Item, {}, { many: true })).toEqual({
    errors: { non_field_errors: ['Expected a list of items but got type "dict".'] },
  });
  expect(await outcome(Item, null)).toEqual({ errors: { non_field_errors: ['No data provided'] } });
});

test('at most 1,000 errors are reported', async () => {
  const { errors } = await outcome(Order, {
    address: { city: 'a' },
    items: Array.from({ length: 5000 }, () => ({ count: 'x' })),
    sizes: ['x'],
  });
  expect(JSON.stringify(errors).match(/required\./g)).toHaveLength(1000);
});

test('a partial bind distinguishes absent from null, and applies no default or initial value', async () => {
  class Settings {
    @IntegerField() page: number = 1;
    @ListField({ default: ['a'] }) tags!: unknown[];
    @BooleanField() isOn!: boolean;
  }
  expect({ ...(await outcome(Order, { note: null }, { partial: true })) }).toStrictEqual({ note: null });
  expect({ ...(await outcome(Settings, new URLSearchParams(), { partial: true })) }).toStrictEqual({});
  const first = await outcome(Settings, new URLSearchParams());
  expect(first).toEqual({ page: 1, tags: ['a'], isOn: false });
  expect((await outcome(Settings, new URLSearchParams())).tags).not.toBe(first.tags);
});

describe('hooks', () => {
  class Directory {
    isTaken = async (name: string) => name === 'taken';
  }
  const calls: string[] = [];
  class SignUp {
    @CharField() name!: string;
    @IntegerField({ required: false }) age?: number;
    @CharField({ required: false }) first_name?: string;

    async cleanName(name: string, { get, request }: FormContext) {
      calls.push(`name ${request?.method} ${Object.keys(this).join()}`);
      if (await get(Directory).isTaken(name)) throw new ValidationError('Taken.', 'taken');
      return name.toUpperCase();
    }
    cleanAge() {
      calls.push(`age ${this.name}`);
    }
    cleanFirstName(name: string) {
      return `${name}!`;
    }
    clean() {
      calls.push('whole');
      if (this.age === 1) throw new ValidationError('Too young.');
      if (this.age === 2) throw new ValidationError({ age: 'Still too young.' });
    }
  }
  const bind = (data: object) => {
    calls.length = 0;
    return bindForm(SignUp, data, {
      request: buildRequest({ method: 'POST', providers: [[Directory, new Directory()]] }),
    });
  };

  test('run in order, with access to the request and to providers', async () => {
    expect(await bind({ name: ' ann ', age: '30', first_name: 'A' })).toEqual({
      isValid: true,
      cleaned: { name: 'ANN', age: 30, first_name: 'A!' },
    });
    expect(calls).toEqual(['name POST name', 'age ANN', 'whole']);
  });

  test("report their errors together with those of other fields, and then clean() doesn't run", async () => {
    expect(await bind({ name: 'taken', age: 'x' })).toMatchObject({ codes: { name: ['taken'], age: ['invalid'] } });
    expect(calls).toEqual(['name POST name']);
  });

  test('clean() can reject the whole form or one field', async () => {
    expect(await bind({ name: 'a', age: 1 })).toMatchObject({ errors: { non_field_errors: ['Too young.'] } });
    expect(await bind({ name: 'a', age: 2 })).toMatchObject({ errors: { age: ['Still too young.'] } });
  });

  test('cannot be replaced by keys in the input', async () => {
    const payload = JSON.parse(
      '{"name":"taken","cleanName":1,"clean":1,"__proto__":{"cleanName":1},"constructor":{"prototype":{"x":1}}}',
    );
    expect(await bind(payload)).toMatchObject({ errors: { name: ['Taken.'] } });
  });

  test('throw their own bugs instead of reporting them as validation errors', async () => {
    await expect(bindForm(SignUp, { name: 'a' })).rejects.toThrow(/A form asked for Directory/);
  });
});

test("the names of Object.prototype's members are treated as ordinary keys", async () => {
  class Odd {
    @DictField({ child: IntegerField() }) map!: Record<string, number>;
    @CharField({ required: false }) valueOf!: any;
  }
  const cleaned = await outcome(Odd, new URLSearchParams('map.__proto__=1&map[constructor]=2&__proto__.polluted=1'));
  expect(Object.entries(cleaned.map)).toEqual([
    ['__proto__', 1],
    ['constructor', 2],
  ]);
  expect([Object.keys(cleaned), 'polluted' in {}]).toEqual([['map'], false]);
});

test('a JSONField parses JSON text in form data', async () => {
  class Free {
    @JSONField() value!: unknown;
  }
  expect(await outcome(Free, new URLSearchParams('value={"a":[1]}'))).toEqual({ value: { a: [1] } });
  expect(await outcome(Free, new URLSearchParams('value={'))).toEqual({
    errors: { value: ['Value must be valid JSON.'] },
  });
});

test('a custom field takes the usual options and its own', async () => {
  const CentsField = defineField<number, { currency: string }>(({ currency }) => ({
    clean(input) {
      if (typeof input !== 'string' || !input.startsWith(currency!)) throw new ValidationError('No price.');
      return Math.round(Number(input.slice(1)) * 100);
    },
  }));
  const isEven = (cents: number) => {
    if (cents % 2) throw new ValidationError('Odd.');
  };
  class Prices {
    @ListField({ child: CentsField({ currency: '€', allowNull: true, validators: [isEven] }) }) prices!: number[];
  }
  expect(await outcome(Prices, { prices: ['€1.5', null] })).toEqual({ prices: [150, null] });
  expect(await outcome(Prices, { prices: ['$1', '€0.01'] })).toEqual({
    errors: { prices: { 0: ['No price.'], 1: ['Odd.'] } },
  });
});

test("class-validator's decorators work on fields and on other properties of the same form", async () => {
  class Mixed {
    @CharField() @ValidateIf((form) => form.isStrict) @MinLength(3) name!: string;
    @BooleanField() isStrict!: boolean;
    @IsOptional() @IsString() plain?: string;
  }
  expect(await outcome(Mixed, new URLSearchParams('name=+ab+&plain=x'))).toEqual({
    name: 'ab',
    isStrict: false,
    plain: 'x',
  });
  expect(await outcome(Mixed, { name: ' ab ', isStrict: 'on', plain: 1 })).toEqual({
    errors: { name: ['name must be longer than or equal to 3 characters'], plain: ['plain must be a string'] },
  });
});

test('@IsOptional() makes a field optional, and a decorator that would be silently ignored throws', async () => {
  class Optional {
    @IsOptional() @CharField() name?: string;
  }
  class Transformed {
    @CharField() @Transform(({ value }) => value) name!: string;
  }
  class Mapped extends PartialType(Order) {}
  expect(await outcome(Optional, {})).toEqual({});
  await expect(bindForm(Transformed, {})).rejects.toThrow(/Transformed\.name .* Write a hook/);
  await expect(bindForm(Mapped, {})).rejects.toThrow(/mapped types can't copy/);
});

test('form data can express an empty list', async () => {
  expect(await outcome(Order, new URLSearchParams('sizes[]=&items[]=&items[0].name=a'), { partial: true })).toEqual({
    sizes: [],
    items: [{ name: 'a' }],
  });
});

describe('a Standard Schema', () => {
  const Schema = z.object({
    name: z.string().min(2, 'Short.'),
    age: z.number().int().default(18),
    isOn: z.boolean().optional(),
    items: z.array(z.object({ size: z.number('Number.') })).optional(),
  });

  test('reports errors in the same structure as a form of fields', async () => {
    expect(await bindForm(Schema, { name: 'a', items: [{ size: 1 }, { size: 'x' }] })).toEqual({
      isValid: false,
      errors: { name: ['Short.'], items: [{}, { size: ['Number.'] }] },
      codes: { name: ['too_small'], items: [{}, { size: ['invalid_type'] }] },
    });
    expect(
      await outcome(
        Schema.refine(() => false, 'No.'),
        { name: 'ab' },
      ),
    ).toEqual({ errors: { non_field_errors: ['No.'] } });
  });

  test("converts form text to the schema's types", async () => {
    expect(await outcome(Schema, new URLSearchParams('name=12&age=&items[0].size=3'))).toEqual({
      name: '12',
      age: 18,
      isOn: false,
      items: [{ size: 3 }],
    });
  });

  test('can describe a list', async () => {
    expect(await outcome(z.array(Schema), [{ name: 'ab' }, { name: 'a' }])).toEqual({
      errors: [{}, { name: ['Short.'] }],
    });
  });

  test('supports a partial bind', async () => {
    expect(await outcome(Schema, { isOn: true }, { partial: true })).toStrictEqual({ isOn: true });
    expect(await outcome(Schema, { name: 'ab' }, { partial: true })).toStrictEqual({ name: 'ab' });
    expect(await outcome(Schema, { name: 'a' }, { partial: true })).toEqual({ errors: { name: ['Short.'] } });
  });

  test('can come from Valibot', async () => {
    const Other = valibot.object({ a: valibot.string('Text.'), b: valibot.number() });
    expect(await outcome(Other, { a: 1, b: 1 })).toEqual({ errors: { a: ['Text.'] } });
    expect(await outcome(Other, { b: 1 }, { partial: true })).toEqual({ b: 1 });
  });
});

test('checking isValid narrows the type of cleaned', async () => {
  const bound = await bindForm(Item, { name: 'a' });
  // @ts-expect-error -- there is no cleaned data until isValid has been checked
  expect(bound.cleaned.name).toBe('a');
  if (bound.isValid) expectTypeOf(bound.cleaned).toEqualTypeOf<Item>();
  const [many, partial, schema] = [
    await bindForm(Item, [], { many: true }),
    await bindForm(Item, {}, { partial: true }),
    await bindForm(z.object({ a: z.number() }), {}),
  ];
  if (many.isValid) expectTypeOf(many.cleaned).toEqualTypeOf<Item[]>();
  if (partial.isValid) expectTypeOf(partial.cleaned).toEqualTypeOf<Partial<Item>>();
  if (schema.isValid) expectTypeOf(schema.cleaned).toEqualTypeOf<{ a: number }>();
});
