import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import * as framework from 'nestjs-rest-framework';
import { describe, expect, test } from 'vitest';

const { bindForm, Serializer } = framework;
const cases: any[] = JSON.parse(readFileSync('test/conformance/field-cases.json', 'utf8'));

function fieldOf(name: string, { child, ...options }: any = {}): framework.Field {
  return (framework as any)[name]({ ...options, ...(child && { child: fieldOf(child[0], child[1]) }) });
}

function formOf(name: string, options?: object) {
  class Form {}
  fieldOf(name, options)(Form.prototype, 'value');
  return Form as new () => { value: any };
}

async function clean(name: string, options: object, value: unknown) {
  const bound = await bindForm(formOf(name, options), { value });
  return bound.isValid ? bound.cleaned.value : { codes: bound.codes.value };
}

test.each(cases)(
  '$field $options behaves as in DRF, case %#',
  async ({ field, options, json, form, partial, cleaned, codes, errors }) => {
    const Form = formOf(field, options);
    const bound: any = await bindForm(Form, json ?? new URLSearchParams(form), { partial });
    expect(bound.codes).toEqual(codes);
    if (errors) expect(bound.errors).toEqual(errors);
    if (!cleaned) return;
    const expected = field === 'DateTimeField' ? { value: new Date(cleaned.value) } : cleaned;
    expect({ ...bound.cleaned }).toStrictEqual(expected);
    if ('value' in cleaned) expect(new (Serializer(Form))().serialize(bound.cleaned)).toStrictEqual(cleaned);
  },
);

test.each<[string, object, unknown, unknown]>([
  ['IntegerField', {}, '9007199254740993', { codes: ['max_value'] }],
  ['IntegerField', {}, 2 ** 53, { codes: ['max_value'] }],
  ['IntegerField', {}, '12.0', 12],
  ['FloatField', {}, '1e999', { codes: ['invalid'] }],
  ['CharField', {}, 1e21, { codes: ['invalid'] }],
  ['CharField', {}, 'a\ud800', { codes: ['surrogate_characters_not_allowed'] }],
  ['DecimalField', { decimalPlaces: 2, maxValue: '0.3' }, '0.30', '0.30'],
  ['DecimalField', { decimalPlaces: 2, minValue: 0 }, '-0.01', { codes: ['min_value'] }],
  ['DecimalField', { allowNull: true }, ' ', null],
  ['DecimalField', {}, '1e9999', { codes: ['max_digits'] }],
  ['RegexField', { regex: /^a+$/g }, 'aa', 'aa'],
  ['RegexField', { regex: /^a+$/ }, 'ab', { codes: ['invalid'] }],
  ['SlugField', { allowUnicode: true }, 'é-1', 'é-1'],
  ['IPAddressField', {}, '2001:0DB8:0:0::1', '2001:db8::1'],
  ['IPAddressField', { protocol: 'IPv4' }, '::1', { codes: ['invalid'] }],
  ['UUIDField', {}, '{5CE0E9A5-5FFA-654B-CEE0-1238041FB31A}', '5ce0e9a5-5ffa-654b-cee0-1238041fb31a'],
  ['TimeField', {}, '9:05:07.25', '09:05:07.250000'],
  ['DateTimeField', {}, '9999-12-31T23:00-02:00', { codes: ['overflow'] }],
  ['ChoiceField', { choices: [['a', 'First']] }, 'a', 'a'],
  ['ChoiceField', { choices: ['a'] }, ['a'], { codes: ['invalid_choice'] }],
  ['JSONField', {}, { a: Infinity }, { codes: ['invalid'] }],
  ['FileField', {}, 'menu.txt', { codes: ['invalid'] }],
])('%s %j cleans %j', async (name, options, value, expected) => {
  expect(await clean(name, options, value)).toEqual(expected);
});

test('errorMessages replaces a message by its code, which can also be written in camel case', async () => {
  const Form = formOf('CharField', {
    maxLength: 1,
    errorMessages: { maxLength: 'At most {max_length}.', required: 'Say it.' },
  });
  expect(await bindForm(Form, { value: 'ab' })).toMatchObject({ errors: { value: ['At most 1.'] } });
  expect(await bindForm(Form, {})).toMatchObject({ errors: { value: ['Say it.'] } });
});

describe('for any input', () => {
  const FIELDS: [string, object][] = [
    ...[
      'Char',
      'Email',
      'URL',
      'Slug',
      'UUID',
      'IPAddress',
      'Integer',
      'Float',
      'Boolean',
      'Date',
      'DateTime',
      'Time',
      'JSON',
      'Dict',
      'List',
    ].map((name): [string, object] => [`${name}Field`, {}]),
    ['DecimalField', { maxDigits: 8, decimalPlaces: 3 }],
    ['MultipleChoiceField', { choices: [1, 'a'] }],
  ];
  const instant = fc
    .date({ min: new Date('0001-01-01'), max: new Date('9999-01-01'), noInvalidDate: true })
    .map((date) => date.toISOString());
  const input = fc.oneof(
    fc.jsonValue(),
    fc.string({ unit: 'binary' }),
    fc.double().map(String),
    fc.integer({ min: -9999, max: 9999 }),
    instant,
    instant.map((text) => text.slice(0, 10)),
    instant.map((text) => text.slice(11, 19)),
    fc.emailAddress(),
    fc.webUrl(),
    fc.uuid(),
    fc.ipV6(),
    fc.constant(['a', '1']),
    fc.boolean(),
  );

  test.each(FIELDS)(
    '%s either rejects it, or returns a value that is unchanged by serializing and cleaning again',
    async (name, options) => {
      const Form = formOf(name, options);
      let accepted = 0;
      const property = fc.asyncProperty(input, async (value) => {
        const first = await bindForm(Form, { value: JSON.parse(JSON.stringify(value)) });
        if (!first.isValid) return;
        accepted++;
        const sent = JSON.parse(JSON.stringify(new (Serializer(Form))().serialize(first.cleaned)));
        expect(await bindForm(Form, sent)).toEqual(first);
      });
      await fc.assert(property, { seed: 1, numRuns: 300 });
      expect(accepted).toBeGreaterThan(0);
    },
  );
});
