import { Readable } from 'node:stream';
import fc from 'fast-check';
import {
  bindForm,
  BooleanField,
  CharField,
  CSVRenderer,
  DateTimeField,
  DecimalField,
  DictField,
  FloatField,
  FormParser,
  IntegerField,
  JSONParser,
  JSONRenderer,
  ListField,
  MultiPartParser,
  NestedField,
  PlainTextRenderer,
  XMLParser,
  XMLRenderer,
  YAMLParser,
  YAMLRenderer,
  type Parser,
} from 'nestjs-rest-framework';
import { describe, expect, test } from 'vitest';

const [json, xml, yaml, form] = [new JSONParser(), new XMLParser(), new YAMLParser(), new FormParser()];
const parse = async (parser: Parser, body: string | Buffer, mediaType?: string) =>
  parser.parse(Readable.from([Buffer.from(body)]), { mediaType });
const utf16 = (text: string) => Buffer.from(text, 'utf16le');
const utf32 = (text: string) =>
  Buffer.from(Uint32Array.from(Array.from(text), (character) => character.codePointAt(0)!).buffer);

describe('rendering and then parsing', () => {
  const awkward = fc.constantFrom(
    'no',
    'null',
    '007',
    '1e3',
    '<<',
    '- a',
    ' a\n b\n',
    'a\r\nb',
    '__proto__',
    'list-item',
    'entry',
    'xmlns',
    ']]>',
    '\u0085',
    '2001-01-01',
    '',
  );
  const text = fc.oneof(
    fc.string({ unit: 'binary' }),
    fc.string(),
    fc.string({ unit: fc.constantFrom(' ', '\n', '\t', '#', ':', '-', 'a', '"') }),
    awkward,
  );
  const data = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      text,
      fc.double({ noNaN: true, noDefaultInfinity: true }),
      fc.boolean(),
      fc.constant(null),
      fc.array(tie('value')),
      fc.dictionary(text, tie('value')),
    ),
  })).value;

  test.each([
    ['JSON', new JSONRenderer(), json],
    ['YAML', new YAMLRenderer(), yaml],
  ] as const)('gives the same data in %s', async (_, renderer, parser) => {
    const property = fc.asyncProperty(data, async (value) => {
      expect(JSON.stringify(await parse(parser, renderer.render({ value })))).toBe(JSON.stringify({ value }));
    });
    await fc.assert(property, { seed: 5, numRuns: 1000 });
  });

  test('gives well-formed XML, whatever the data', async () => {
    const property = fc.asyncProperty(data, async (value) => {
      expect(await parse(xml, new XMLRenderer().render({ value }))).toHaveProperty('value');
    });
    await fc.assert(property, { seed: 5, numRuns: 500 });
  });

  test('gives the same data in XML, after a form has cleaned it', async () => {
    const exact = { trimWhitespace: false, allowBlank: true, allowNull: true };
    class Part {
      @BooleanField() isOn!: boolean;
      @ListField({ child: CharField(exact) }) words!: string[];
    }
    class Whole {
      @CharField(exact) text!: string;
      @IntegerField({ allowNull: true }) count!: number;
      @FloatField() ratio!: number;
      @DecimalField({ decimalPlaces: 2 }) price!: string;
      @DateTimeField() at!: Date;
      @NestedField(() => Part, { many: true }) parts!: Part[];
      @DictField({ child: IntegerField() }) tally!: object;
    }
    const holdable = text.map((each) => each.replace(/(?![\t\r\n])\p{Cc}|[\ufffe\uffff]/gu, ''));
    const whole = fc.record({
      text: fc.option(holdable),
      count: fc.option(fc.maxSafeInteger()),
      ratio: fc.double({ noNaN: true, noDefaultInfinity: true }).map((number) => number + 0),
      price: fc.integer().map((cents) => (cents / 100).toFixed(2)),
      at: fc.date({ min: new Date('0001-01-01'), max: new Date('9999-01-01'), noInvalidDate: true }),
      parts: fc.array(fc.record({ isOn: fc.boolean(), words: fc.array(fc.option(holdable)) }), { maxLength: 3 }),
      tally: fc.dictionary(holdable, fc.integer()),
    });
    const property = fc.asyncProperty(whole, async (cleaned) => {
      const bound = await bindForm(Whole, await parse(xml, new XMLRenderer().render(cleaned)));
      expect(JSON.stringify(bound)).toBe(JSON.stringify({ isValid: true, cleaned }));
    });
    await fc.assert(property, { seed: 5, numRuns: 500 });
  });

  test('gives the same parts from a multipart body, however it is split into chunks', async () => {
    const value = fc
      .string({ unit: fc.constantFrom('\r', '\n', '-', 'b', 'é') })
      .filter((each) => !`\r\n${each}`.includes('\r\n--bb'));
    const property = fc.asyncProperty(
      fc.array(value, { maxLength: 4 }),
      fc.integer({ min: 1, max: 40 }),
      async (values, size) => {
        const parts = values.map(
          (each, index) => `--bb\r\nContent-Disposition: form-data; name="${index}"\r\n\r\n${each}\r\n`,
        );
        const bytes = Buffer.from(`${parts.join('')}--bb--\r\n`);
        const chunks = Array.from({ length: Math.ceil(bytes.length / size) }, (_, index) =>
          bytes.subarray(index * size, (index + 1) * size),
        );
        expect(
          Object.values(
            await new MultiPartParser().parse(Readable.from(chunks), {
              mediaType: 'multipart/form-data; boundary="bb"',
            }),
          ),
        ).toEqual(values);
      },
    );
    await fc.assert(property, { seed: 5, numRuns: 500 });
  });
});

describe.each([
  ['JSON', json, '{\n  "a": "café €"\n}\n'],
  ['XML', xml, '<root>\n  <a>café €</a>\n</root>\n'],
  ['YAML', yaml, '# note\n---\na: café €\n'],
  ['a form', form, 'a=café+€'],
] as const)('%s is parsed to the same data', (_, parser, text) => {
  test.each<[string, Buffer, string?]>([
    ['with CRLF', Buffer.from(text.replaceAll('\n', '\r\n'))],
    ['with CR', Buffer.from(text.replaceAll('\n', '\r'))],
    ['with a UTF-8 BOM, which overrides the charset', Buffer.from(`\ufeff${text}`), 'a/b; charset=latin1'],
    ['in UTF-16LE', utf16(`\ufeff${text}`)],
    ['in UTF-16BE', utf16(`\ufeff${text}`).swap16()],
    ['in UTF-32', utf32(`\ufeff${text}`)],
    ['in Windows-1252', Buffer.from(text.replace('€', '\x80'), 'latin1'), 'a/b; Charset="Windows-1252"'],
  ])('%s', async (_name, bytes, mediaType) => {
    expect(await parse(parser, bytes, mediaType)).toEqual({ a: 'café €' });
  });

  test('and an encoding error names the encoding', async () => {
    await expect(parse(parser, Buffer.from(text, 'latin1'))).rejects.toThrow(/not valid UTF-8/);
    await expect(parse(parser, text, 'a/b; charset=us-ascii')).rejects.toThrow(/not valid US-ASCII/);
    await expect(parse(parser, text, 'a/b; charset=nope')).rejects.toMatchObject({ code: 'unsupported_media_type' });
  });
});

test.each<[Parser, string, unknown]>([
  [xml, '\n<?xml version="1.0" encoding="utf-16"?><r><a> 007 </a></r>', { a: ' 007 ' }],
  [
    xml,
    '<n:r xmlns:n="u"><!-- c --><n:a id="1"><![CDATA[<]]>&#233;</n:a><b>1</b><b>2</b><c i:nil="true"/></n:r>',
    { a: '<é', b: ['1', '2'], c: null },
  ],
  [xml, '<root/>', {}],
  [yaml, '%YAML 1.1\n---\na: no\nb: 2001-01-01\nx: &x [1]\nc: *x\n...\n', { a: 'no', b: '2001-01-01', x: [1], c: [1] }],
  [yaml, '# nothing\n', {}],
  [form, 'a=100%&b&&c=%zz%41=', { a: '100%', b: '', c: '%zzA=' }],
])('%o parses %j', async (parser, text, data) => {
  expect(await parse(parser, text)).toEqual(data);
});

test.each<[Parser, string | Buffer, RegExp]>([
  [json, '{\n  "a": 1,\n}', /expected a property name in double quotes but found '}' at line 3, column 1/],
  [json, '[1, “a”]', /expected a value but found '“' at line 1, column 5/],
  [json, '{"a": "b\nc"}', /found U\+000A at line 1, column 9/],
  [json, '{"a": "C:\\dir"}', /a valid escape/],
  [json, '{} {}', /expected the end of the text/],
  [json, utf16('{}'), /UTF-16/],
  [xml, '<a>\n<b>\n</a>', /^XML parse error - .* at line 3/],
  [xml, '<a>x<b/></a>', /mixes text with elements/],
  [xml, '<!DOCTYPE a SYSTEM "a.dtd"><a/>', /DOCTYPE/],
  [xml, '<a>'.repeat(500), /depth limit/],
  [yaml, 'a: 1\na: 2', /duplicated mapping key at line 2/],
  [yaml, 'a:\n\tb: 1', /^YAML parse error - tab .* at line 2/],
  [yaml, 'a: 1\n---\nb: 2', /second document/],
  [yaml, 'a: !!binary aGk=', /tag/],
  [yaml, 'a:\u00a01\nb: 2', /no-break space.* at line/],
  [yaml, 'a: *b', /unidentified alias \(.*\) at line 1, column 5/],
  [yaml, '&a [*a]', /depth limit/],
  [yaml, '['.repeat(100_000), /depth limit/],
  [
    yaml,
    Array.from({ length: 12 }, (_, n) => `k${n}: &a${n} [${(n ? `*a${n - 1},` : '1,').repeat(9)}]`).join('\n'),
    /aliases expand past/,
  ],
  [form, 'a=%E9', /UTF-8/],
])('a parse error names its cause, case %#', async (parser, body, message) => {
  await expect(parse(parser, body)).rejects.toMatchObject({
    code: 'parse_error',
    message: expect.stringMatching(message),
  });
});

test('every renderer shows the same values as the JSON renderer', () => {
  const data = { at: new Date(0), big: 2n ** 64n, none: null, gone: undefined, 'a b': '\u0001', no: 'no' };
  expect(new JSONRenderer().render(data)).toBe(
    '{"at":"1970-01-01T00:00:00.000Z","big":"18446744073709551616","none":null,"a b":"\\u0001","no":"no"}',
  );
  expect(new XMLRenderer().render(data)).toMatch(
    /<big>18446744073709551616<\/big><none [^>]*xsi:nil="true"\/><entry key="a b">\ufffd<\/entry>/,
  );
  expect(new YAMLRenderer().render(data)).toContain('"no": "no"');
  expect(new PlainTextRenderer().render({ name: ['One.', 'Two.'], a: { b: 1 } })).toBe(
    'name: One.\nname: Two.\na.b: 1',
  );
});

describe('the CSV renderer', () => {
  const csv = (data: unknown) => new CSVRenderer().render(data).split('\r\n');

  test('flattens nested data, and takes its columns from every row', () => {
    expect(
      csv([
        { a: { b: 1 }, c: ['x', 'y'] },
        { d: null, 'e,f': 'say "hi"' },
      ]),
    ).toEqual(['a.b,c.0,c.1,d,"e,f"', '1,x,y,,', ',,,,"say ""hi"""', '']);
    expect(csv({ count: 1, next: null, previous: null, results: [{ a: 1 }] })).toEqual(['a', '1', '']);
  });

  test('keeps formulas as text and negative numbers as numbers', () => {
    const cells = ['=1', '+1', '@a', '-1+1', ' =1', '\tx', 'a;=1', -5, '-1.50'];
    expect(csv(cells.map((cell) => ({ '=h': cell })))).toEqual([
      "'=h",
      "'=1",
      "'+1",
      "'@a",
      "'-1+1",
      "' =1",
      '"\'\tx"',
      '"a;=1"',
      '-5',
      '-1.50',
      '',
    ]);
  });

  test('rejects rows that differ so much that the table would be far larger than the data', () => {
    expect(() => csv(Array.from({ length: 5000 }, (_, n) => ({ [n]: 1 })))).toThrow(/differ too much/);
  });
});
