import { Readable } from 'node:stream';
import { Controller } from '@nestjs/common';
import { Type } from 'class-transformer';
import * as rules from 'class-validator';
import fc from 'fast-check';
import { CORE_SCHEMA, EVENT_ID, loadAll, parseEvents } from 'js-yaml';
import * as rest from 'nestjs-rest-framework';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { z } from 'zod';
import { launch, NODE_OR_EXPRESS, type RunningApp, type TestRequest } from '../support/app.js';
import { editsOf, fuzz, FUZZ_TIMEOUT, textOf } from '../support/fuzz.js';

const words = (text: string) => text.split('|');
const KEY_TOKENS = words('a|b|[|]|.|[]|[0]|[a]|]a|0|999|__proto__|constructor|items|json|%5B|%|+|é');
const JSON_TOKENS = words('[|]|{|}|"|"a"|:|,|\\|\\u00e9|\\u0|0|-|1|.|e|+|true|nul| |\n|é|\0');
const XML_TOKENS = words(
  '<a>|</a>|<|>|/|<a/>|<list-item>|</list-item>| a="|"|&|amp;|#x0;|<!--|-->|<![CDATA[|]]>|<?|:|\r|é',
);
const YAML_TOKENS = [
  ...words(
    '- |? |: |:|,|[|]|{|}|"|\'|\\|#| #|&a |*a|!!str |!<a,> |>|>2|\n|\n |\n  | |\t|a|a: |007|---\n|...\n|%A\n|\ufeff',
  ),
  '|',
  '|\n',
  '[0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0]',
];
const PART_TOKENS = [
  ...words("\r\n|\n|--|--b|\r\n--b\r\n|\"|\\|;|=|=\r\n| |name=|filename=|name*=a''%|_charset_|[|]a|{|\xe9"),
  'Content-Transfer-Encoding: base64\r\n',
  'Content-Transfer-Encoding: quoted-printable\r\n',
  'Content-Type: application/json\r\n',
  'Content-Type: multipart/mixed; boundary=b\r\n',
  'Content-Type: text/plain; charset=utf-16\r\n',
];
const VALUE_TOKENS = words('0|1|9|.|e|-|+|:|T|Z| |a|@|/|http://|[|]|{|"|é|\ud800|\0|%|e999|2030-01-01|::|\n');

const JSONS = ['{"text": "é\\n", "items": [{"text": 1.5e+3, "items": []}], "json": [null, true, -0.1]}'];
const XMLS = [
  '<?xml version="1.0"?><r><text>&lt;</text><items><list-item><text a="b">1</text></list-item></items></r>',
];
const YAMLS = [
  'text: &a 007\nitems:\n  - text: *a\n    json: [1, {b: "c,d"}, \'e\', f: g]\n  - ? text\n    : |\n      [x,\n      "\nz: [1, 2]\n',
  '- a\n  "b\n- [0, 0, 0, 0, 0, 0, 0, 0, 0] # "\n- k: >\n    \'\n  l: {a, b, c, d, e, f, g} #\'\n',
  '{"a":"b", c: [:"d, 0, 0, 0, 0, 0, 0, 0, 0, 0, e"], f\n "g, h, i, j, k, l, m"}',
];
const PARTS = [
  ['name="text"', 'name="items[0]"; filename="blob"\r\nContent-Type: application/json', 'name="file"; filename="f"']
    .map((disposition) => `--b\r\nContent-Disposition: form-data; ${disposition}\r\n\r\n{"text": "YQ=="}\r\n`)
    .join('')
    .concat('--b--\r\n'),
];

const optional = { required: false };
const FIELDS = {
  text: rest.CharField({ maxLength: 5, ...optional }),
  email: rest.EmailField(optional),
  url: rest.URLField(optional),
  slug: rest.SlugField({ allowUnicode: true, ...optional }),
  regex: rest.RegexField({ regex: /^a/, ...optional }),
  ip: rest.IPAddressField(optional),
  uuid: rest.UUIDField(optional),
  integer: rest.IntegerField(optional),
  float: rest.FloatField(optional),
  decimal: rest.DecimalField(optional),
  price: rest.DecimalField({ maxDigits: 8, decimalPlaces: 2, minValue: 0, ...optional }),
  boolean: rest.BooleanField(optional),
  date: rest.DateField(optional),
  time: rest.TimeField(optional),
  instant: rest.DateTimeField(optional),
  choice: rest.ChoiceField({ choices: ['a', 1], ...optional }),
  choices: rest.MultipleChoiceField({ choices: ['a', 1], ...optional }),
  file: rest.FileField(optional),
  list: rest.ListField({ child: rest.DecimalField(), ...optional }),
  dict: rest.DictField({ child: rest.ListField(), ...optional }),
  json: rest.JSONField(optional),
  items: rest.NestedField(() => Fields, { many: true, ...optional }),
};
class Fields {}
for (const [name, field] of Object.entries(FIELDS)) field(Fields.prototype, name);

class Dto {
  @rules.IsOptional() @rules.Length(1, 5) text?: string;
  @rules.IsOptional() @rules.IsEmail() email?: string;
  @rules.IsOptional() @rules.IsUrl() url?: string;
  @rules.IsOptional() @rules.IsNumber({ maxDecimalPlaces: 2 }) @rules.IsDivisibleBy(2) float?: number;
  @rules.IsOptional() @rules.IsDateString({ strict: true }) date?: string;
  @rules.IsOptional() @Type(() => Date) @rules.MinDate(new Date(0)) instant?: Date;
  @rules.IsOptional() @rules.ArrayUnique() @rules.IsDecimal({}, { each: true }) list?: string[];
  @rules.IsOptional() @rules.IsObject() json?: object;
  @rules.IsOptional() @rules.ValidateNested() @Type(() => Dto) items?: Dto[];
}

const Schema = z.object({ text: z.string(), list: z.array(z.number()), dict: z.record(z.string(), z.int()) }).partial();

@Controller()
class Views {
  @rest.ApiView(['GET', 'POST'], 'echo') echo(request: rest.RestRequest) {
    return request.data();
  }
  @rest.ApiView(['GET', 'POST'], 'fields')
  @rest.UseForms({ GET: Fields })
  @rest.UseSerializer(rest.Serializer(Fields))
  fields(request: rest.RestRequest) {
    return request.method === 'GET' ? request.cleanedParams() : request.cleanedData();
  }
  @rest.ApiView(['POST'], 'dto') dto(@rest.CleanedData() data: Dto) {
    return data;
  }
  @rest.ApiView(['POST'], 'schema') schema(@rest.CleanedData(Schema) data: object) {
    return data;
  }
  @rest.ApiView(['GET'], 'rows') rows(request: rest.RestRequest) {
    return new rest.CursorPagination({ pageSize: 1 }).paginate(request, [{ id: 1 }, { id: 2 }]);
  }
}

describe.each([NODE_OR_EXPRESS, 'fastify'] as const)(
  'no request causes a 500 on %s',
  { timeout: FUZZ_TIMEOUT },
  (adapter) => {
    let running: RunningApp;
    beforeAll(async () => {
      const parsers = [rest.JSONParser, rest.FormParser, rest.MultiPartParser, rest.XMLParser, rest.YAMLParser];
      const { JSONRenderer, XMLRenderer, YAMLRenderer, CSVRenderer, PlainTextRenderer, BrowsableAPIRenderer } = rest;
      const renderers = [JSONRenderer, XMLRenderer, YAMLRenderer, CSVRenderer, PlainTextRenderer, BrowsableAPIRenderer];
      running = await launch({
        adapter,
        controllers: [Views],
        options: { parsers, renderers, browserForms: true },
      });
    });
    afterAll(() => running.app.close());

    const format = fc.constantFrom('json', 'xml', 'yaml', 'csv', 'txt', 'api');
    const view = fc.constantFrom('echo', 'fields', 'fields', 'dto', 'schema');
    const post = (sent: fc.Arbitrary<TestRequest>) =>
      fc.tuple(view, format, sent).map(([path, suffix, each]) => [`POST /${path}.${suffix}`, each] as const);
    const bodyOf = (type: string, text: fc.Arbitrary<string>, encoding?: 'latin1') =>
      post(text.map((body) => ({ type, body: Buffer.from(body, encoding) })));

    const name = fc.constantFrom(...Object.keys(FIELDS));
    const key = fc.tuple(name, fc.oneof(fc.constant(''), textOf(KEY_TOKENS))).map((pieces) => pieces.join(''));
    const value = textOf(VALUE_TOKENS);
    const pairs = fc
      .array(fc.tuple(key, value), { maxLength: 4 })
      .map((all) => all.map(([each, text]) => `${each}=${encodeURIComponent(text.toWellFormed())}`).join('&'));
    const json = fc.oneof(value, fc.double(), fc.array(fc.oneof(value, fc.double())), fc.jsonValue());
    const accept = textOf(words('*/*|text/|html|application/json|*|;|,|q=|0.5|indent=|9|-|"|\\| |='), 500);
    const cursor = editsOf(['["id",false,1]'], JSON_TOKENS, 300).map((text) => Buffer.from(text).toString('base64url'));

    test.each<[string, fc.Arbitrary<readonly [string, TestRequest]>]>([
      ['form keys', post(pairs.map((form) => ({ form })))],
      ['a query', fc.tuple(format, pairs).map(([suffix, query]) => [`GET /fields.${suffix}?${inHead(query)}`, {}])],
      ['each field', post(fc.dictionary(name, json, { maxKeys: 2 }).map((data) => ({ json: data })))],
      ['JSON', bodyOf('application/json', editsOf(JSONS, JSON_TOKENS))],
      ['XML', bodyOf('text/xml', editsOf(XMLS, XML_TOKENS))],
      ['YAML', bodyOf('text/yaml', editsOf(YAMLS, YAML_TOKENS))],
      ['multipart', bodyOf('multipart/form-data; boundary=b', editsOf(PARTS, PART_TOKENS), 'latin1')],
      ['Accept', accept.map((header) => ['GET /echo', { headers: { accept: header.slice(0, 12_000) } }])],
      ['a cursor', cursor.map((text) => [`GET /rows?cursor=${inHead(text)}`, {}])],
    ])('when fuzzing %s', async (_, request) => {
      const seen = new Set<number>();
      const property = fc.asyncProperty(request, async ([line, sent]) => {
        const { status } = await running.call(line, sent);
        expect(status).toBeLessThan(500);
        seen.add(Math.floor(status / 100));
      });
      await fc.assert(property, fuzz(200));
      expect(seen).toEqual(new Set([2, 4]));
    });
  },
);

/** Encodes and shortens a text so that Node accepts it in a request line or a header. */
function inHead(text: string): string {
  return text.replaceAll('é', '%C3%A9').slice(0, 12_000);
}

describe("the library's own scanners and writers agree with JSON.parse and js-yaml", { timeout: FUZZ_TIMEOUT }, () => {
  const LIMITS = { bodyBytes: 1e7, files: 0, uploadBytes: 0, formFields: 0, depth: 1000, errors: 1 };
  const parse = (parser: rest.Parser, text: string, weight?: number) =>
    parser.parse(Readable.from([Buffer.from(text)]), { limits: { ...LIMITS, weight } }) as Promise<unknown>;
  const attempt = <T>(action: () => T) => {
    try {
      return { value: action() };
    } catch {
      return undefined;
    }
  };

  test('on which texts are valid JSON, when a text is long enough to be scanned first', async () => {
    const property = fc.asyncProperty(fc.oneof(editsOf(JSONS, JSON_TOKENS, 20), fc.json()), async (text) => {
      const expected = attempt(() => JSON.parse(text));
      const parsed = parse(new rest.JSONParser(), text + ' '.repeat(40_000));
      if (expected) expect(await parsed).toEqual(expected.value);
      else await expect(parsed).rejects.toBeInstanceOf(rest.ParseError);
    });
    await fc.assert(property, fuzz(500));
  });

  test('on the number of nodes in a YAML text, so that no node escapes the weight limit', async () => {
    const property = fc.asyncProperty(editsOf(YAMLS, YAML_TOKENS, 20), async (text) => {
      const events = attempt(() => parseEvents(text.replace(/^\ufeff{1,2}/, ''), {}))?.value;
      fc.pre(events !== undefined && events.length > 6);
      const nodes = events.filter(({ type }) => type !== EVENT_ID.POP && type !== EVENT_ID.DOCUMENT).length;
      await expect(parse(new rest.YAMLParser(), text, 3 * (nodes - 1) - 1)).rejects.toThrow(/too many parts/);
    });
    await fc.assert(property, fuzz(1000));
  });

  test('on the meaning of rendered YAML, however deep or long it is', () => {
    const text = textOf([...YAML_TOKENS, ...VALUE_TOKENS, 'no', '~', '0x', '_', '\u0085'], 400);
    const nest = (value: unknown, key: string | null) => (key === null ? [value, 1] : { [key]: value, z: [] });
    const property = fc.property(
      text,
      fc.array(fc.option(text, { freq: 2 }), { maxLength: 15, size: 'max' }),
      (leaf, keys) => {
        const data = keys.reduce(nest, leaf);
        expect(loadAll(new rest.YAMLRenderer().render(data), { schema: CORE_SCHEMA })).toEqual([data]);
      },
    );
    fc.assert(property, fuzz(300));
  });
});
