// @module-tag slow-to-repeat
import { Get, Patch, Post } from '@nestjs/common';
import { Type } from 'class-transformer';
import { IsInt, IsOptional, Min, ValidateNested } from 'class-validator';
import {
  ApiController,
  ApiView,
  CharField,
  CleanedData,
  CleanedParams,
  DictField,
  FormPipe,
  IntegerField,
  JSONField,
  NestedField,
  PageNumberPagination,
  problemDetails,
  RestRequest,
  Serializer,
  ValidationError,
  type FormError,
  type FormPipeOptions,
} from 'nestjs-rest-framework';
import * as v from 'valibot';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { BROWSER, start } from '../support/app.js';

class Line {
  @IntegerField({ readOnly: true }) id!: number;
  @IntegerField({ minValue: 1 }) quantity!: number;
}
class Order {
  @CharField({ maxLength: 3 }) name!: string;
  @NestedField(() => Line, { many: true, required: false }) lines?: Line[];
  @JSONField({ required: false }) free?: unknown;
  @DictField({ required: false }) labels?: object;
}
class LineDto {
  @IsInt() @Min(1) quantity!: number;
}
class OrderDto {
  @IsOptional() @ValidateNested() @Type(() => LineDto) lines?: LineDto[];
  @IsOptional() free?: object;
}

const NOT_ALLOWED = ['This field is not allowed.'];

async function errorsOf(options: FormPipeOptions, data: unknown) {
  try {
    await new FormPipe(options).transform(data, { type: 'body' });
    return undefined;
  } catch (error) {
    if (!(error instanceof ValidationError)) throw error;
    return error.errors;
  }
}

describe("unknownKeys: 'refuse'", () => {
  const quantity = z.number();
  test.each<[string, any, object]>([
    ['fields', Order, { name: 'a' }],
    ['a DTO', OrderDto, {}],
    ['Zod', z.object({ lines: z.array(z.object({ quantity })), free: z.looseObject({}).optional() }), {}],
    ['Valibot', v.object({ lines: v.array(v.object({ quantity: v.number() })), free: v.optional(v.any()) }), {}],
  ])('applies at every depth of %s, except inside a free-form value', async (_, form, more) => {
    const rejecting = { form, unknownKeys: 'refuse' } as const;
    const data = { ...more, lines: [{ quantity: 1 }, { quantity: 2, x: 1 }], y: null };
    expect(await errorsOf(rejecting, data)).toEqual({ lines: [{}, { x: NOT_ALLOWED }], y: NOT_ALLOWED });
    expect(await errorsOf({ form }, data)).toBeUndefined();
    expect(await errorsOf(rejecting, { ...more, lines: [], free: { any: { thing: 1 } } })).toBeUndefined();
  });

  test('is reported with the other errors, allows a read-only field, and stops at the error limit', async () => {
    const rejecting = { form: Order, unknownKeys: 'refuse' } as const;
    expect(await errorsOf(rejecting, { lines: [{ id: 1, quantity: 1 }], labels: { a: 1 }, constructor: 1 })).toEqual({
      name: ['This field is required.'],
      constructor: NOT_ALLOWED,
    });
    const many = Object.fromEntries(Array.from({ length: 5000 }, (_, index) => [`k${index}`, 1]));
    expect(Object.keys((await errorsOf(rejecting, { name: 'a', ...many }))!)).toHaveLength(1000);
  });

  test('allows the keys that a schema renames', async () => {
    const form = z.object({ a: z.number() }).transform(({ a }) => ({ b: a }));
    expect(await errorsOf({ form, unknownKeys: 'refuse' }, { a: 1 })).toBeUndefined();
  });
});

test.each<[any, object, Partial<FormError>]>([
  [Order, { name: 'long' }, { code: 'max_length', field: 'name', params: { max_length: 3 } }],
  [
    Order,
    { name: 'a', lines: [{ quantity: 0 }] },
    { code: 'min_value', field: 'lines.0.quantity', params: { min_value: 1 } },
  ],
  [Order, [], { code: 'invalid', field: 'non_field_errors' }],
  [
    LineDto,
    { quantity: 0 },
    { code: 'min', message: 'quantity must not be less than 1', params: { constraints: [1], value: 0 } },
  ],
  [z.object({ n: z.number().min(2) }), { n: 1 }, { code: 'too_small', field: 'n', params: { minimum: 2 } }],
])('translate is called for each error (case %#)', async (form, data, expected) => {
  const received: FormError[] = [];
  const errors = await errorsOf({ form, translate: (error) => (received.push(error), 'Nein.') }, data);
  expect(received).toMatchObject([expected]);
  expect(JSON.stringify(errors)).toContain('["Nein."]');
});

describe("the module's options", () => {
  class Search {
    @CharField({ required: false }) q?: string;
  }
  class Orders extends Serializer(Order) {}
  @ApiController()
  class Views {
    @ApiView(['GET'], { pagination: new PageNumberPagination({ pageSizeQueryParam: 'size' }) })
    list(@CleanedParams() query: Search) {
      return query;
    }
    @Get('other') other(@CleanedParams() query: Search) {
      return query;
    }
    @Post() create(@CleanedData() order: Order) {
      return order;
    }
    @Patch() update(@CleanedData() order: Order) {
      return order;
    }
    @Patch('bound') async bound(request: RestRequest) {
      return (await new Orders().bind(request)).data;
    }
  }

  test('apply to parameters and to serializers', async () => {
    const translate = ({ code }: FormError, request?: RestRequest) =>
      code === 'required' ? `${request?.headers['accept-language']}: fehlt` : undefined;
    const forms = { unknownKeys: 'refuse', errorStatus: 422, partialPatch: false, translate } as const;
    const { call } = await start({ controllers: [Views], options: { forms } });
    for (const line of ['POST /', 'PATCH /', 'PATCH /bound']) {
      expect(await call(line, { json: { format: 1 }, headers: { 'accept-language': 'de' } })).toMatchObject({
        status: 422,
        body: { name: ['de: fehlt'], format: NOT_ALLOWED },
      });
    }
    expect((await call('POST /', { body: '{', type: 'application/json' })).status).toBe(400);
    expect((await call('GET /?q=a&format=json&page=1&size=2')).body).toEqual({ q: 'a' });
    expect((await call('GET /?cursor=a')).body).toEqual({ cursor: NOT_ALLOWED });
    expect((await call('GET /other?cursor=a&qq=b')).body).toEqual({ qq: NOT_ALLOWED });
  });

  test('errorStatus applies to problem details and to the browsable API', async () => {
    const { call } = await start({
      controllers: [Views],
      options: { forms: { errorStatus: 422 }, exceptionHandler: problemDetails },
    });
    expect((await call('POST /', { json: {} })).body).toMatchObject({
      status: 422,
      detail: 'Invalid input.',
      errors: { name: [expect.any(String)] },
    });
    expect((await call('POST /', { form: 'name=long', headers: BROWSER })).text).toContain('aria-invalid="true"');
  });
});
