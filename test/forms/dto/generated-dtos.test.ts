// @module-tag slow-to-repeat
import { ValidationPipe } from '@nestjs/common';
import { Exclude, Expose, Transform, Type } from 'class-transformer';
import * as rules from 'class-validator';
import fc from 'fast-check';
import { FormPipe } from 'nestjs-rest-framework';
import { expect, test } from 'vitest';
import { fuzz, FUZZ_TIMEOUT } from '../../support/fuzz.js';

const DAY = new Date('2020-01-02');
// These are the arguments that each decorator takes before its options. The other decorators take none.
const ARGUMENTS: Record<string, unknown[]> = {
  Equals: ['a'],
  NotEquals: ['a'],
  IsIn: [['a', 1]],
  IsNotIn: [['a', 1]],
  IsDivisibleBy: [2],
  Min: [1],
  Max: [5],
  MinDate: [DAY],
  MaxDate: [DAY],
  Contains: ['a'],
  NotContains: ['a'],
  IsByteLength: [1, 3],
  Length: [1, 3],
  MinLength: [2],
  MaxLength: [2],
  Matches: [/^a/],
  IsHash: ['md5'],
  IsEnum: [{ A: 'a', B: 1 }],
  IsInstance: [Date],
  ArrayContains: [['a']],
  ArrayNotContains: [['a']],
  ArrayMinSize: [1],
  ArrayMaxSize: [1],
  ArrayUnique: [(item: any) => item?.id ?? item],
  IsPassportNumber: ['US'],
  IsPostalCode: ['US'],
  IsTaxId: ['en-US'],
  IsIdentityCard: ['any'],
  IsMobilePhone: [undefined, undefined],
  ValidateIf: [(object: any) => object.a !== 'a' && object.b?.id !== 1],
};
const VALUES = [
  null,
  '',
  'a',
  ' a ',
  '7',
  'true',
  'a@example.com',
  '2020-01-02',
  0,
  1,
  2.5,
  -4,
  true,
  false,
  [],
  ['a'],
  ['a', 'a'],
  [1, '2'],
  {},
  [null],
  [[1]],
];

const DECORATORS = Object.entries(rules).flatMap(([name, make]: [string, any]) => {
  if (!/^(?:Is|Not|Array|Min|Max)[A-Z]|^(?:Allow|ValidatePromise)$/.test(name) && !(name in ARGUMENTS)) return [];
  if (typeof make !== 'function') return [];
  const own = ARGUMENTS[name] ?? Array.from({ length: make.length - 1 });
  return [{ name, make: (options: object) => make(...own, options) }];
});
const COMMON = DECORATORS.filter(({ name }) =>
  /^(?:Allow|IsOptional|IsDefined|ValidateIf|ArrayUnique|IsString|IsInt|IsNotEmpty|IsArray|IsObject)$/.test(name),
);

const TRANSFORMERS: Record<string, (key: string) => PropertyDecorator> = {
  number: () => Type(() => Number),
  text: () => Type(() => String),
  date: () => Type(() => Date),
  flag: () => Type(() => Boolean),
  expose: () => Expose(),
  rename: (key) => Expose({ name: `${key}2` }),
  renameIn: (key) => Expose({ name: `${key}2`, toClassOnly: true }),
  renameOut: (key) => Expose({ name: `${key}2`, toPlainOnly: true }),
  grouped: () => Expose({ groups: ['admin'] }),
  versioned: () => Expose({ since: 2 }),
  exclude: () => Exclude(),
  excludeOut: () => Exclude({ toPlainOnly: true }),
  trim: () => Transform(({ value }) => (typeof value === 'string' ? value.trim() : value)),
  fallback: () => Transform(({ value, obj }) => value ?? obj.a ?? 'a'),
  outOnly: () => Transform(() => 'out', { toPlainOnly: true }),
  forGroup: () => Transform(() => 'group', { groups: ['admin'] }),
  byId: () => Transform(({ value }) => (Array.isArray(value) ? value.filter((item) => item?.id !== 2) : value)),
};

const options = fc.constantFrom<object>(
  {},
  {},
  {},
  { each: true },
  { message: '$property: $value, $constraint1' },
  { groups: ['admin'] },
  { always: true },
);
const rule = fc.record({
  decorator: fc.oneof(fc.constantFrom(...DECORATORS), fc.constantFrom(...COMMON), fc.constantFrom(...COMMON)),
  options,
});
const dtoOf = (depth: number): fc.Arbitrary<any> => {
  const property = fc.record({
    rules: fc.array(rule, { maxLength: 2 }),
    transformers: fc.uniqueArray(fc.constantFrom(...Object.keys(TRANSFORMERS)), { maxLength: 2 }),
    initial: fc.constantFrom(undefined, undefined, 'a', 1),
    declared: fc.constantFrom<unknown>(Object, String, Number, Boolean, Date),
    nested: depth > 0 ? fc.option(dtoOf(depth - 1), { nil: undefined, freq: 2 }) : fc.constant(undefined),
    isInherited: fc.boolean(),
  });
  return fc.record({
    properties: fc.record({ a: property, b: property, id: property }, { requiredKeys: ['a'] }),
    excludesAll: fc.constantFrom(false, false, false, true),
  });
};
const bodyOf = (depth: number): fc.Arbitrary<any> => {
  const scalar = fc.constantFrom<unknown>(...VALUES);
  const value =
    depth === 0 ? scalar : fc.oneof(scalar, bodyOf(depth - 1), fc.array(bodyOf(depth - 1), { maxLength: 2 }));
  return fc.record(
    { a2: value, a: value, b: value, b2: value, id: fc.constantFrom(1, 2, '1'), other: scalar },
    { requiredKeys: [] },
  );
};

function build({ properties, excludesAll }: any): any {
  const entries = Object.entries<any>(properties);
  class Base {
    constructor() {
      for (const [key, { initial }] of entries) Object.assign(this, { [key]: initial });
    }
    cleanUp() {}
  }
  class Dto extends Base {}
  if (excludesAll) Exclude()(Dto);
  for (const [key, { rules: own, transformers, declared, nested, isInherited }] of entries) {
    const { prototype } = isInherited ? Base : Dto;
    Reflect.defineMetadata('design:type', nested ? Object : declared, prototype, key);
    // class-transformer reads a renamed property even if it is excluded or in a group. The library deliberately
    // doesn't, so that combination is not generated.
    const isRenamed = transformers.some((name: string) => name.startsWith('rename'));
    for (const name of transformers) {
      if (!isRenamed || !/^(?:grouped|exclude)$/.test(name)) TRANSFORMERS[name]!(key)(prototype, key);
    }
    for (const each of own) each.decorator.make(each.options)(prototype, key);
    if (!nested) continue;
    const inner = build(nested);
    for (const decorate of [Type(() => inner), rules.ValidateNested()]) decorate(prototype, key);
  }
  rules.Allow()(Dto.prototype, 'z');
  return Dto;
}

/**
 * Whether the DTO has a nested object under `@ValidateIf`. When the condition is false, ValidationPipe keeps that
 * object's unknown keys and the library drops them, so the results can't be compared.
 */
const skipsNested = ({ properties }: any): boolean =>
  Object.values<any>(properties).some(
    ({ nested, rules: own }) =>
      nested && (skipsNested(nested) || own.some(({ decorator }: any) => decorator.name === 'ValidateIf')),
  );

test(
  'randomly generated DTOs are validated as ValidationPipe validates them',
  async () => {
    const counts = { accepted: 0, rejected: 0 };
    const property = fc.asyncProperty(
      dtoOf(2),
      fc.array(bodyOf(2), { minLength: 12, maxLength: 12 }),
      fc.boolean(),
      async (spec, bodies, converts) => {
        const metadata = { type: 'body', metatype: build(spec) } as const;
        const stock = new ValidationPipe({
          transform: true,
          whitelist: true,
          transformOptions: { enableImplicitConversion: converts },
          exceptionFactory: () => 'rejected',
        });
        const ours = new FormPipe({ implicitConversion: converts });
        for (const json of bodies.map((body) => JSON.stringify(body))) {
          const expected = await stock.transform(JSON.parse(json), metadata).catch((error) => error);
          const got = await (async () => ours.transform(JSON.parse(json), metadata))().catch((error) =>
            error.status === 400 ? 'rejected' : Promise.reject(error),
          );
          // If ValidationPipe itself throws, which would be a 500, there is no result to compare with.
          if (expected instanceof Error) continue;
          counts[expected === 'rejected' ? 'rejected' : 'accepted']++;
          if (skipsNested(spec)) expect(got === 'rejected', json).toBe(expected === 'rejected');
          else expect(got, json).toEqual(expected);
        }
      },
    );
    await fc.assert(property, fuzz(400));
    expect(DECORATORS.length).toBeGreaterThan(100);
    expect(Math.min(counts.accepted, counts.rejected)).toBeGreaterThan(300);
  },
  FUZZ_TIMEOUT,
);
