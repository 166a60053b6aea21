import { Body, Controller, createParamDecorator, Get, Injectable, Param, Patch, Post, Query } from '@nestjs/common';
import { APP_PIPE } from '@nestjs/core';
import { Transform, Type } from 'class-transformer';
import { IsBoolean, IsInt, IsOptional, IsString, Min, ValidateNested } from 'class-validator';
import {
  ApiController,
  BooleanField,
  CharField,
  FormPipe,
  IntegerField,
  NestedField,
  ValidationError,
  type FormContext,
} from 'nestjs-rest-framework';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { formData, onEachAdapter, start } from '../support/app.js';

@Injectable()
class Names {
  readonly taken = 'ann';
}

class UserForm {
  @CharField() name!: string;
  @IntegerField({ required: false }) age?: number;
  @BooleanField({ default: false }) admin!: boolean;

  cleanName(name: string) {
    return `${name}!`;
  }
}

class UserDto {
  @IsString() name!: string;
  @IsOptional() @IsInt() @Min(0) age?: number;
  @IsOptional() @IsBoolean() admin?: boolean;
}

class Tree {
  @NestedField(() => Tree, { required: false }) child?: object;
}

const Me = createParamDecorator(() => ({ secret: 'kept' }));

onEachAdapter('FormPipe on %s', (adapter) => {
  test('cleans a body, a part of a body, a query and path parameters without the module', async () => {
    class Unique {
      @CharField() name!: string;
      cleanName(name: string, { get, request }: FormContext) {
        if (name === get(Names).taken) throw new ValidationError(`Taken, says ${typeof request}.`);
      }
    }
    @Controller()
    class Plain {
      @Post('whole') whole(@Body(FormPipe) user: UserForm) {
        return [user, user instanceof UserForm];
      }
      @Post('part') part(@Body('user', FormPipe) user: UserDto) {
        return user;
      }
      @Get('text/:name/:age') text(@Query(FormPipe) query: UserDto, @Param(FormPipe) path: UserDto) {
        return [query, path];
      }
      @Post('unique') unique(@Body(FormPipe) _user: Unique) {}
      @Post('tree') tree(@Body(FormPipe) _tree: Tree) {}
      @Post('list') list(@Body(new FormPipe({ form: z.object({ n: z.number() }) })) items: object[]) {
        return items;
      }
      @Patch() patch(@Body(new FormPipe({ partial: true })) user: UserForm) {
        return user;
      }
      @Patch('whole') patchWhole(@Body(FormPipe) _user: UserForm) {}
    }
    const { call } = await start({ adapter, controllers: [Plain], providers: [Names], options: null });
    const post = async (path: string, json: unknown) => (await call(`POST /${path}`, { json })).body;

    expect(await post('whole', { name: ' a ', age: '3', x: 1 })).toEqual([{ name: 'a!', age: 3, admin: false }, true]);
    expect(await call('POST /whole')).toMatchObject({ status: 400, body: { name: ['This field is required.'] } });
    expect(await post('part', { user: { name: 'a', x: 1 } })).toEqual({ name: 'a' });
    expect(await post('part', { user: { name: 'a', age: '3' } })).toHaveProperty('age');
    expect(await post('part', {})).toEqual({ name: ['name must be a string'] });
    expect(await post('part', { user: 'a' })).toHaveProperty('non_field_errors');
    expect((await call('GET /text/b/4?name=7&admin=false&age=')).body).toEqual([
      { name: '7', admin: false },
      { name: 'b', age: 4 },
    ]);
    expect(await post('unique', { name: 'ann' })).toEqual({ name: ['Taken, says undefined.'] });
    expect(await post('list', [{ n: 1 }, {}])).toEqual([{}, { n: [expect.any(String)] }]);
    expect((await call('PATCH /', { json: { age: 1 } })).body).toEqual({ age: 1 });
    expect((await call('PATCH /whole', { json: { age: 1 } })).status).toBe(400);
    const deep = '{"child":'.repeat(9000) + '{}' + '}'.repeat(9000);
    expect(await call('POST /tree', { body: deep, type: 'application/json' })).toMatchObject({
      status: 400,
      body: { detail: expect.stringContaining('depth') },
    });
  });

  test('ignores other types and cleans only once when it is the global pipe', async () => {
    @Controller()
    class Plain {
      @Post(':id') create(@Param('id') id: number, @Body() user: UserForm, @Query() query: object, @Me() me: UserDto) {
        return [id, user, query, me];
      }
      @Patch() twice(@Body(FormPipe) user: UserForm) {
        return user;
      }
    }
    const { call } = await start({
      adapter,
      controllers: [Plain],
      configure: (app) => app.useGlobalPipes(new FormPipe()),
    });
    const [json, cleaned] = [{ name: 'a' }, { name: 'a!', admin: false }];
    expect((await call('POST /7?a=1', { json })).body).toEqual(['7', cleaned, { a: '1' }, { secret: 'kept' }]);
    expect((await call('PATCH /', { json })).body).toEqual(cleaned);
  });

  test('cleans every format on a view as @CleanedData() does, and OPTIONS describes its form', async () => {
    @ApiController()
    class View {
      @Post() create(@Body(FormPipe) user: UserForm) {
        return user;
      }
      @Post('part') part(@Body('user', FormPipe) user: UserDto) {
        return user;
      }
    }
    const { call } = await start({ adapter, controllers: [View] });
    const entries: [string, string][] = [
      ['name', 'a'],
      ['age', ''],
      ['admin', 'on'],
    ];
    const nested = entries.map(([name, value]): [string, string] => [`user[${name}]`, value]);
    for (const encode of [
      (all: typeof entries) => ({ form: Object.fromEntries(all) }),
      (all: typeof entries) => ({ multipart: formData(all) }),
    ]) {
      expect((await call('POST /', encode(entries))).body).toEqual({ name: 'a!', admin: true });
      expect((await call('POST /part', encode(nested))).body).toEqual({ name: 'a', admin: true });
    }
    expect(Object.keys((await call('OPTIONS /')).body.actions.POST)).toEqual(['name', 'age', 'admin']);
  });

  test("uses the module's options when Nest builds it, and its own when the app does", async () => {
    @Controller()
    class Plain {
      @Get() read(@Query() query: UserDto) {
        return query;
      }
    }
    const options = { forms: { unknownKeys: 'refuse', errorStatus: 422 } } as const;
    const built = await start({
      adapter,
      options,
      controllers: [Plain],
      providers: [{ provide: APP_PIPE, useClass: FormPipe }],
    });
    const own = await start({
      adapter,
      options,
      controllers: [Plain],
      configure: (app) => app.useGlobalPipes(new FormPipe()),
    });
    expect(await built.call('GET /?name=a&x=1')).toMatchObject({
      status: 422,
      body: { x: ['This field is not allowed.'] },
    });
    expect((await built.call('GET /?name=a&format=json&page=2')).body).toEqual({ name: 'a' });
    expect((await own.call('GET /?name=a&x=1')).status).toBe(200);
  });
});

test('implicitConversion converts by the declared type, before a @Transform', async () => {
  class Inner {
    @IsInt() n!: number;
  }
  class Dto {
    @IsInt() @Transform(({ value }) => value + 1) n!: number;
    @IsString() text!: string;
    @IsBoolean() flag!: boolean;
    @ValidateNested() inner!: Inner;
    @IsOptional() @Type(() => String) typed?: number;
  }
  const pipe = new FormPipe({ implicitConversion: true });
  const data = { n: '1', text: 5, flag: 1, inner: { n: '2' }, typed: 3 };
  expect(await pipe.transform(data, { type: 'body', metatype: Dto })).toEqual({
    n: 2,
    text: '5',
    flag: true,
    inner: { n: 2 },
    typed: '3',
  });
  const query = { n: '1', text: '5', flag: 'false' };
  expect(await pipe.transform(query, { type: 'query', metatype: Dto })).toEqual({ n: 2, text: '5', flag: false });
  expect(() => new FormPipe().transform(data, { type: 'body', metatype: Dto })).toThrow(ValidationError);
});

test.each([
  [{ whitelist: true }, /FormPipe has no option "whitelist"/],
  [{ form: undefined }, /circular import/],
])('FormPipe rejects the options %o', (options, message) => {
  expect(() => new FormPipe(options as never)).toThrow(message);
});
