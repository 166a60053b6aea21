import { Body, Controller, ValidationPipe } from '@nestjs/common';
import { Type } from 'class-transformer';
import { IsBoolean, IsNumber, IsOptional, IsString, ValidateNested } from 'class-validator';
import {
  ApiView,
  BooleanField,
  CharField,
  ChoiceField,
  CSVRenderer,
  DecimalField,
  DictField,
  FileField,
  FloatField,
  FormParser,
  JSONField,
  JSONParser,
  JSONRenderer,
  ListField,
  MultiPartParser,
  NestedField,
  RestRequest,
  Serializer,
  UseRenderers,
  UseSerializer,
  YAMLParser,
} from 'nestjs-rest-framework';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { formData, onEachAdapter, start } from '../support/app.js';

const optional = { required: false };

class Address {
  @CharField() zip!: string;
  @BooleanField({ default: true }) isHome!: boolean;
  @JSONField(optional) note?: unknown;
}

class Thing {
  @CharField(optional) title?: string;
  @DecimalField(optional) price?: string;
  @FloatField(optional) ratio?: number;
  @ChoiceField({ choices: ['1.1', '1.10', 2], ...optional }) version?: string | number;
  @ListField({ child: CharField(), ...optional }) tags?: string[];
  @DictField({ child: CharField(), ...optional }) labels?: object;
  @NestedField(() => Address, { allowNull: true, ...optional }) address?: Address;
  @NestedField(() => Address, { many: true, ...optional }) stops?: Address[];
  @JSONField(optional) extra?: unknown;
  @FileField({ writeOnly: true, ...optional }) file?: unknown;
}

class PlaceDto {
  @IsString() zip!: string;
  @IsOptional() @IsBoolean() isHome?: boolean;
}

class ThingDto {
  @IsOptional() @IsString() title?: string;
  @IsOptional() @IsNumber({ maxDecimalPlaces: 2 }) price?: number;
  @IsOptional() @IsNumber({ maxDecimalPlaces: 8 }) dose?: number;
  @IsOptional() @ValidateNested() @Type(() => PlaceDto) address?: PlaceDto;
  @IsOptional() @Type(() => Buffer) bytes?: Buffer;
}

const ThingSchema = z.object({
  title: z.string().optional(),
  address: z.object({ zip: z.string(), isHome: z.boolean().optional() }).optional(),
});

@Controller()
class Views {
  @ApiView(['POST', 'PATCH'], 'echo') echo(request: RestRequest) {
    return request.data();
  }
  @ApiView(['POST'], 'fields') fields(request: RestRequest) {
    return request.cleanedData(Thing);
  }
  @ApiView(['POST'], 'dto') dto(request: RestRequest) {
    return request.cleanedData(ThingDto);
  }
  @ApiView(['POST'], 'schema') schema(request: RestRequest) {
    return request.cleanedData(ThingSchema);
  }
  @ApiView(['POST'], 'pipe') pipe(@Body(new ValidationPipe()) body: ThingDto) {
    return body;
  }
  @ApiView(['GET'], 'none')
  @UseSerializer(Serializer(Thing))
  @UseRenderers(new CSVRenderer({ bom: true }), JSONRenderer)
  none({ queryParams }: RestRequest) {
    return queryParams.has('page') ? { count: 0, next: null, previous: null, results: [] } : [];
  }
}

const part = (name: string, content: string, more = '') =>
  `--b\r\nContent-Disposition: form-data; name="${name}"${more}\r\n\r\n${content}\r\n`;
const AS_JSON = '\r\nContent-Type: application/json';
const encoded = (name: string) => `\r\nContent-Transfer-Encoding: ${name}`;
const blob = (value: unknown) => new File([JSON.stringify(value)], 'blob', { type: 'application/json' });

onEachAdapter('on %s', (adapter) => {
  async function serve(limits = {}) {
    const parsers = [JSONParser, FormParser, MultiPartParser, YAMLParser];
    const { call } = await start({ adapter, controllers: [Views], options: { parsers, limits } });
    const yaml = async (path: string, body: string) => (await call(`POST /${path}`, { type: 'text/yaml', body })).body;
    const parts = async (path: string, ...all: string[]) => {
      const body = Buffer.from(`${all.join('')}--b--`, 'latin1');
      return (await call(`POST /${path}`, { type: 'multipart/form-data; boundary=b', body })).body;
    };
    return { call, yaml, parts };
  }

  test('a text field receives the raw text of a plain YAML scalar', async () => {
    const { yaml } = await serve();
    for (const title of ['1.10', '007', '1e3', '0x1F', '+1', '-0', '.inf', 'True', '42', '12345678901234567890']) {
      for (const path of ['fields', 'dto', 'schema', 'pipe']) {
        expect(await yaml(path, `title: ${title}\naddress: {zip: 01234}`)).toMatchObject({
          title,
          address: { zip: '01234' },
        });
      }
    }
    const body = `price: &p 12345678901234567.10\nratio: &r 1.50\nversion: 1.10\ntags: [*r, 08]\nlabels: {007: 1.0}
stops: [&s {zip: 010}]\nextra: *s`;
    expect(await yaml('fields', body)).toEqual({
      price: '12345678901234567.10',
      ratio: 1.5,
      version: '1.10',
      tags: ['1.50', '08'],
      labels: { '007': '1.0' },
      stops: [{ zip: '010', isHome: true }],
      extra: { zip: 10 },
    });
    expect(await yaml('fields', 'price: 0x10\nversion: 02')).toEqual({ price: '16', version: 2 });
    expect(await yaml('fields', 'title: ~')).toEqual({ title: ['This field may not be null.'] });
    expect(await yaml('echo', 'a: 1.10\nb: [007, true]')).toEqual({ a: 1.1, b: [7, true] });
    expect(await yaml('echo', '~: ~\nNULL:')).toEqual({ '~': null, NULL: null });
  });

  test('form rows without indexes are rejected instead of being merged', async () => {
    const { call } = await serve();
    const send = async (form: string) => (await call('POST /fields', { form })).body;
    expect((await send('stops[][zip]=1&stops[][zip]=2')).detail).toContain('Number the rows');
    expect(await send('stops[][zip]=1&tags[]=a&tags[]=b')).toMatchObject({ stops: [{ zip: '1' }], tags: ['a', 'b'] });
  });

  test.each(['\n', '\r\n', '\n\n'])('a form may end in %j', async (end) => {
    const { call } = await serve();
    expect((await call('POST /echo', { form: `a=1%0A&b=2%0A${end}` })).body).toEqual({ a: '1\n', b: '2\n' });
  });

  test("_charset_ decodes a multipart form's values and names, wherever it appears", async () => {
    const { parts } = await serve();
    const own = part('b', '\xc3\xa9', '\r\nContent-Type: text/plain; charset=utf-8');
    expect(await parts('echo', part('caf\xe9', '\x80'), part('_charset_', 'windows-1252'), own)).toEqual({
      café: '€',
      _charset_: 'windows-1252',
      b: 'é',
    });
    expect((await parts('echo', part('_charset_', 'nope'), part('a', 'b'))).detail).toMatch(/charset "nope"/);
  });

  test('a Content-Transfer-Encoding is decoded, or rejected if it is invalid or unknown', async () => {
    const { parts } = await serve();
    expect(
      await parts(
        'echo',
        part('a', 'caf=C3=\r\n=A9 1=3D1+', encoded('Quoted-Printable')),
        part('b', 'Y2Fm\r\nw6k=', encoded('base64')),
        part('c', '=41', encoded('8bit')),
        part('f', 'YWJj', `; filename="f"${encoded('base64')}`),
      ),
    ).toMatchObject({ a: 'café 1=1+', b: 'café', c: '=41', f: { size: 3 } });
    expect((await parts('echo', part('a', '1=x', encoded('quoted-printable')))).detail).toMatch(/not valid quoted/);
    expect((await parts('echo', part('a', 'Y2*Fm', encoded('base64')))).detail).toMatch(/not valid base64/);
    expect((await parts('echo', part('a', 'x', encoded('x-uuencode')))).detail).toMatch(/Transfer-Encoding is none of/);
  });

  test('a header may be folded, and files may come as multipart/mixed', async () => {
    const { parts } = await serve();
    const file = (name: string) => `--c\r\nContent-Disposition: file;\r\n filename="${name}"\r\n\r\nx\r\n`;
    const group = part('f', `${file('1')}${file('2')}--c--`, '\r\nContent-Type: multipart/mixed; boundary=c');
    expect(await parts('echo', group)).toMatchObject({ f: [{ name: '1' }, { name: '2' }] });
  });

  test('a JSON part is read like a JSON body, whether it is sent as text or as a blob', async () => {
    const { call, parts } = await serve();
    const address = { zip: '1', note: '[1]' };
    const sent = { address, stops: [address], extra: { a: [1] }, labels: { a: 'b' }, tags: ['a', 'b'] };
    const expected = (await call('POST /fields', { json: sent })).body;
    expect(expected.address).toEqual({ zip: '1', isHome: true, note: '[1]' });

    const entries = Object.entries(sent);
    const blobs = formData(entries.map(([name, value]) => [name, blob(value)]));
    expect((await call('POST /fields', { multipart: blobs })).body).toEqual(expected);
    expect(
      await parts('fields', ...entries.map(([name, value]) => part(name, JSON.stringify(value), AS_JSON))),
    ).toEqual(expected);
    for (const keys of [['stops', 'stops'], ['stops[]'], ['stops[0]', 'stops[1]']]) {
      const multipart = formData(keys.map((key) => [key, blob(address)]));
      expect((await call('POST /fields', { multipart })).body.stops).toEqual(keys.map(() => expected.address));
    }
    for (const path of ['dto', 'schema', 'pipe']) {
      const multipart = formData([['address', blob({ zip: '' })]]);
      expect((await call(`POST /${path}`, { multipart })).body).toEqual({ address: { zip: '' } });
    }
  });

  test('a JSON part stays a file or text for other fields, and is rejected if it is malformed or too large', async () => {
    const { call, parts } = await serve({ bodyBytes: 1000 });
    const send = async (name: string, file: File) =>
      (await call('POST /fields', { multipart: formData([[name, file]]) })).body;
    expect((await send('file', blob({}))).file).toMatchObject({ name: 'blob', size: 2 });
    expect((await send('address', blob(null))).address).toBeNull();
    expect((await send('address', blob('x'.repeat(1000)))).detail).toContain('bodyBytes limit');
    expect((await parts('fields', part('title', '{}', AS_JSON))).title).toBe('{}');
    expect((await parts('fields', part('address', '{', AS_JSON))).detail).toMatch(/part "address": JSON parse error/);
  });

  test('a 415 response lists the supported media types or encodings', async () => {
    const { call } = await serve();
    const { headers } = await call('PATCH /echo', { type: 'text/plain', body: 'a' });
    expect(headers.accept).toMatch(/^application\/json, application\/x-www-form-urlencoded, multipart\/form-data, /);
    expect([headers['accept-patch'], headers['accept-encoding']]).toEqual([headers.accept, undefined]);

    const coded = (coding: string) => call('POST /echo', { json: [1], headers: { 'content-encoding': coding } });
    const rejected = await coded('zstd');
    expect([rejected.status, rejected.headers['accept-encoding'], rejected.headers.accept]).toEqual([
      415,
      'gzip, deflate, br',
      undefined,
    ]);
    expect((await coded('Identity, identity')).body).toEqual([1]);
  });

  test('a value that makes a class-validator rule throw is reported as failing that rule', async () => {
    const { call } = await serve();
    const { status, body } = await call('POST /dto', { json: { price: 1e-7, dose: 1e-7, bytes: { length: 2e9 } } });
    expect([status, Object.keys(body)]).toEqual([400, ['price', 'bytes']]);
  });

  test.each(['', '?page=1'])("an empty CSV has the serializer's columns%s", async (query) => {
    const { call } = await serve();
    expect((await call(`GET /none${query}`)).text).toBe(
      '\ufefftitle,price,ratio,version,tags,labels,address.zip,address.isHome,address.note,stops,extra\r\n',
    );
  });
});
