// @module-tag slow-to-repeat
import { ValidationPipe, type Type as Class } from '@nestjs/common';
import { PartialType } from '@nestjs/swagger';
import { Exclude, Expose, Transform, Type } from 'class-transformer';
import {
  ArrayMaxSize,
  getMetadataStorage,
  IsArray,
  IsBoolean,
  IsDate,
  IsDefined,
  IsEmail,
  IsEnum,
  IsInt,
  IsNumber,
  IsObject,
  IsOptional,
  IsString,
  Length,
  Min,
  Validate,
  ValidateIf,
  ValidateNested,
  ValidatorConstraint,
  type ValidationError,
} from 'class-validator';
import fc from 'fast-check';
import { bindForm, CharField } from 'nestjs-rest-framework';
import { expect, onTestFinished, test, vi } from 'vitest';
import { IS_NEST_12 } from '../../support/app.js';

enum Size {
  Small = 1,
  Large = 2,
}

@ValidatorConstraint({ name: 'isFree', async: true })
class IsFree {
  validate = async (value: unknown) => value !== 'taken';
  defaultMessage = () => '$property "$value" is taken';
}

class Line {
  @IsString() @Length(1, 5) name!: string;
  @IsInt() @Min(1) count: number = 1;
}
class Cat {
  @IsBoolean() purrs!: boolean;
}
class Base {
  @IsEmail() email!: string;
  @IsOptional() @IsString() nickname?: string;
}
class Account extends Base {
  @IsOptional() @Validate(IsFree) override nickname?: string = undefined;
  @IsDefined() @IsEnum(Size) size!: Size;
  @ValidateIf((account) => account.size === Size.Large) @IsNumber() weight?: number;
  @IsOptional() @Type(() => Date) @IsDate() born?: Date;
  @IsOptional() @Type(() => Number) @IsInt({ each: true }) scores?: number[];
  @Transform(({ value }) => (typeof value === 'string' ? value.trim() : value)) @IsString() title: string = 'none';
  @IsOptional() @ValidateNested() @Type(() => Line) first?: Line;
  @IsOptional() @IsArray() @ArrayMaxSize(2) @ValidateNested({ each: true }) @Type(() => Line) lines?: Line[];
  @IsOptional() @IsObject() extra?: object;
  @IsOptional() @Expose({ name: 'is_on' }) @IsBoolean() isOn?: boolean;
  @IsOptional() @Exclude() @IsString() role?: string;
  @IsOptional()
  @ValidateNested()
  @Type(() => Line, { discriminator: { property: 'kind', subTypes: [{ name: 'cat', value: Cat }] } })
  pet?: Line;
  undeclared = 'dropped';
}
class AccountPatch extends PartialType(Account) {}

const junk = fc.constantFrom<unknown>(null, '', 'x', '7', 0, 1.5, true, [], ['x'], {}, [{}], [[1]]);
const mostly = (good: fc.Arbitrary<unknown>) =>
  fc.oneof({ arbitrary: good, weight: 12 }, { arbitrary: junk, weight: 1 });
const line = fc.record(
  { name: mostly(fc.constant('nail')), count: mostly(fc.constant(2)), other: junk },
  { requiredKeys: ['name'] },
);
const payload = fc.record(
  {
    email: mostly(fc.constant('a@example.com')),
    size: mostly(fc.constantFrom(1, 1, 2)),
    nickname: mostly(fc.constantFrom('free', 'free', 'taken')),
    weight: mostly(fc.constant(2.5)),
    born: mostly(fc.constant('2020-01-02')),
    scores: mostly(fc.constant([1, '2'])),
    title: mostly(fc.constant(' Dr ')),
    first: mostly(line),
    lines: mostly(fc.array(mostly(line), { maxLength: 2 })),
    extra: mostly(fc.constant({ a: { b: 1, ...(IS_NEST_12 && { prototype: 2 }) } })),
    is_on: mostly(fc.boolean()),
    isOn: junk,
    role: junk,
    pet: mostly(fc.oneof(line, fc.record({ kind: fc.constant('cat'), purrs: mostly(fc.boolean()) }))),
    undeclared: junk,
  },
  { requiredKeys: ['email', 'size'] },
);

/**
 * Lists ValidationPipe's messages. If both a value and its children have errors, only the value's own are listed,
 * because the library's error format can't hold both.
 */
const messagesOf = (errors: ValidationError[], path = ''): string[] =>
  errors.flatMap(({ property, constraints = {}, children = [] }) =>
    Object.keys(constraints).length > 0
      ? Object.values(constraints).map((text) => `${path}.${property}: ${text}`)
      : messagesOf(children, `${path}.${property}`),
  );
const flatten = (errors: any, path = ''): string[] =>
  Object.entries(errors).flatMap(([key, value]) =>
    typeof value === 'string' ? [`${path}: ${value}`] : flatten(value, `${path}.${key}`),
  );

test.each<Class>([Account, AccountPatch])('%o is validated as ValidationPipe validates it', async (metatype) => {
  const pipe = new ValidationPipe({ transform: true, whitelist: true, exceptionFactory: (errors) => errors });
  const verdicts = { accepted: 0, rejected: 0 };
  const property = fc.asyncProperty(
    payload.map((data) => JSON.stringify(data)),
    async (json) => {
      const actual = await bindForm(metatype, JSON.parse(json));
      const expected = await pipe.transform(JSON.parse(json), { type: 'body', metatype }).catch((errors) => errors);
      verdicts[actual.isValid ? 'accepted' : 'rejected']++;
      if (actual.isValid) expect(actual.cleaned).toEqual(expected);
      else {
        expect(
          flatten(actual.errors)
            .map((text) => text.replace('.is_on:', '.isOn:'))
            .toSorted(),
        ).toEqual(messagesOf(expected).toSorted());
      }
      if (actual.isValid) {
        expect([actual.cleaned.constructor, actual.cleaned.pet?.constructor]).toEqual([
          expected.constructor,
          expected.pet?.constructor,
        ]);
      }
    },
  );
  await fc.assert(property, { seed: 3, numRuns: 2000 });
  expect(Math.min(verdicts.accepted, verdicts.rejected)).toBeGreaterThan(200);
});

test('an error is reported under the name that the client used', async () => {
  expect(await bindForm(Account, { is_on: 1 }, { partial: true })).toMatchObject({ codes: { is_on: ['isBoolean'] } });
});

test('a partial bind omits absent keys, even those with initial values, and validates null', async () => {
  const bound: any = await bindForm(Account, { first: { name: 'a' } }, { partial: true });
  expect(JSON.stringify(bound.cleaned)).toBe('{"first":{"name":"a"}}');
  expect(Object.keys(bound.cleaned)).toEqual(['first']);
  expect(await bindForm(Account, { email: null }, { partial: true })).toMatchObject({ codes: { email: ['isEmail'] } });
});

test("form text is converted to each property's declared type", async () => {
  class Query {
    @IsInt() page: number = 1;
    @IsOptional() @IsBoolean() @Type(() => Boolean) isOn?: boolean;
    @IsString({ each: true }) tags!: string[];
    @IsString() code!: string;
    @IsEnum(Size) size!: Size;
    @IsDate() from!: Date;
    @Transform(({ value }) => value.split(',')) @IsInt({ each: true }) ids!: number[];
    @ValidateNested({ each: true }) @Type(() => Line) lines!: Line[];
  }
  const text = 'page=&isOn=false&tags=a&code=007&size=2&from=2020-01-02&ids=1,2&lines[0].name=12&lines[0].count=3';
  const expected = {
    page: 1,
    isOn: false,
    tags: ['a'],
    code: '007',
    size: 2,
    from: new Date('2020-01-02'),
    ids: [1, 2],
    lines: [{ name: '12', count: 3 }],
  };
  expect(await bindForm(Query, new URLSearchParams(text))).toEqual({ isValid: true, cleaned: expected });
  expect(await bindForm(PartialType(Query), new URLSearchParams(text))).toEqual({ isValid: true, cleaned: expected });
  expect(await bindForm(Query, new URLSearchParams(`${text}&page=x`))).toMatchObject({ codes: { page: ['isInt'] } });
  expect(await bindForm(Query, { ids: 5 }, { partial: true })).toMatchObject({ errors: { ids: ['Invalid value.'] } });
});

test('a DTO may nest a form of fields', async () => {
  class Inner {
    @CharField() city!: string;
  }
  class Outer {
    @ValidateNested() @Type(() => Inner) inner!: Inner;
  }
  expect(await bindForm(Outer, { inner: { city: ' Oslo ', x: 1 } })).toEqual({
    isValid: true,
    cleaned: { inner: { city: 'Oslo' } },
  });
  expect(await bindForm(Outer, { inner: {} })).toMatchObject({ codes: { inner: { city: ['required'] } } });
});

test("binding reads no metadata after a form's first use", async () => {
  const data = { email: 'a@example.com', size: 1, lines: [{ name: 'a' }] };
  await bindForm(Account, data);
  const spies = [vi.spyOn(Reflect, 'getMetadata'), vi.spyOn(getMetadataStorage(), 'getTargetValidationMetadatas')];
  onTestFinished(() => void vi.restoreAllMocks());
  expect((await bindForm(Account, data)).isValid).toBe(true);
  for (const spy of spies) expect(spy).not.toHaveBeenCalled();
});
