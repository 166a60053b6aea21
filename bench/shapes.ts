/** This file builds request bodies within the default size limit: ordinary ones, and the costliest that are known. */
import { XMLRenderer, YAMLRenderer } from 'nestjs-rest-framework';
import { DRAFTS, type Draft } from './snippets.js';

export const BODY_BYTES = 2.5 * 2 ** 20;

/** Builds a body with a particular structure, of at most `bytes` bytes. */
export type Shape = (bytes: number) => string;

export interface Format {
  readonly type: string;
  readonly ordinary: Shape;
  /** Bodies that are costly but realistic. The server must accept them. */
  readonly dense: Record<string, Shape>;
  /** Bodies that are built to be costly. A limit may reject them. */
  readonly hostile: Record<string, Shape>;
}

type Item = string | ((index: number) => string);

/** Builds bodies that have as many items as fit between `start` and `end`. */
function repeat(start: string, item: Item, separator: string, end: string, most = Infinity): Shape {
  return (bytes) => {
    const items: string[] = [];
    let size = Buffer.byteLength(start + end);
    while (items.length < most) {
      const text = typeof item === 'string' ? item : item(items.length);
      if ((size += Buffer.byteLength(text) + separator.length) > bytes) break;
      items.push(text);
    }
    return start + items.join(separator) + end;
  };
}

const list = (item: Item): Shape => repeat('[', item, ',', ']');
const run = (start: string, item: Item, end = ''): Shape => repeat(start, item, '', end);
const name = (index: number): string => `k${index.toString(36)}`;
const draft = (index: number): Draft => DRAFTS[index % DRAFTS.length] as Draft;
const times = (count: number, item: (index: number) => string): string[] =>
  Array.from({ length: count }, (_, index) => item(index));
// These pseudo-random numbers are the same in every run, and have no short period.
const scatter = (index: number): number => Math.floor(Math.abs(Math.sin(index + 1)) * 1e9);

const json: Format = {
  type: 'application/json',
  ordinary: list((index) => JSON.stringify(draft(index))),
  dense: {
    digits: list((index) => String(index % 10)),
    readings: list((index) => String((scatter(index) % 1000) / 10)),
    coordinates: list((index) => `[${(scatter(index) % 1e5) / 1e3},${(scatter(-index) % 1e5) / 1e3}]`),
    references: list((index) => `{"id":${index}}`),
    points: list((index) => `{"x":${index % 100},"y":${index % 70}}`),
    words: list((index) => `"w${index.toString(36).padStart(6, 'a')}"`),
    translations: repeat('{', (index) => `"label.${index}":"Text ${index}"`, ',', '}'),
    'rows by id': repeat('{', (index) => `"${100_000 + index}":{"q":0}`, ',', '}', 100_000),
    edges: list((index) => `[${1000 + (index % 900)},${100 + (index % 90)}]`),
    nulls: list('null'),
    'one text': run('{"code":"', 'if (a < b) print(\\"é\\");\\n', '"}'),
  },
  hostile: {
    objects: list('{}'),
    lists: list('[]'),
    pairs: list('[0,0]'),
    brackets: (bytes) => '['.repeat(bytes / 2) + ']'.repeat(bytes / 2),
    towers: list(`${'['.repeat(98)}${']'.repeat(98)}`),
    'objects, then digits': (bytes) => repeat(`[${'{},'.repeat(bytes / 16)}`, '0', ',', ']')(bytes),
    'digits, deep': repeat('['.repeat(11), '0', ',', ']'.repeat(11)),
    'digits, very deep': repeat('['.repeat(99), '0', ',', ']'.repeat(99)),
    'digits, long path': repeat(`{"${'k'.repeat(990)}":[`, '0', ',', ']}'),
    'digits, wide rows': list(`{"${'k'.repeat(990)}":[${'0,'.repeat(4000)}0]}`),
    'digits, then a syntax error': repeat('[', '0', ',', ',x]'),
    exponents: list((index) => `${(index % 9) + 1}e20`),
    'short texts': list((index) => `"${index.toString(36)}"`),
    'blank texts': list('""'),
    'texts to quote': list('"1"'),
    'texts of two lines': list('"a\\nb"'),
    'texts to escape': list('"<"'),
    keys: repeat('{', (index) => `"${name(index)}":0`, ',', '}'),
    'numbered keys': repeat('{', (index) => `"${scatter(index)}":0`, ',', '}'),
    'a key each': list((index) => `{"${name(index)}":0}`),
    'a numbered key each': list('{"30":0}'),
    'shuffled keys': list(
      (row) => `{${times(100, (key) => `"${name(key)}${scatter(row * 100 + key) % 8}":0`).join()}}`,
    ),
    'wide objects': list(`{${times(200, (key) => `"${name(key)}":0`).join()}}`),
    'keys to escape': list('{"<":0,"&":0,"\\"":0,"":0}'),
    'long keys': repeat('{', (index) => `"${name(index).padStart(17_000, 'k')}":0`, ',', '}'),
    ampersands: run('["€', '&', '"]'),
    quotes: run('["', '\\"', '"]'),
    'angle brackets': run('["', '<', '"]'),
    'no-break spaces': run('["', '\u00a0', '"]'),
    'control characters': run('["', '\\b', '"]'),
    'lines, deep': run(`${'['.repeat(11)}"`, 'a\\n', `"${']'.repeat(11)}`),
    'line breaks, then a syntax error': run('', '\n', 'x'),
    link: run('["http://', (index) => String.fromCodePoint(0x4e00 + (index % 20_000)), '"]'),
  },
};

const xmlOf = (item: Item): Shape => run('<r>', item, '</r>');
const xml: Format = {
  type: 'application/xml',
  ordinary: xmlOf((index) => new XMLRenderer().render([draft(index)]).replace(/^[^]*<root>|<\/root>$/g, '')),
  dense: {
    numbers: xmlOf((index) => `<n>${index % 10}</n>`),
    points: xmlOf((index) => `<p><x>${index % 100}</x><y>${index % 70}</y></p>`),
    attributes: xmlOf((index) => `<item id="${index}" type="a">${index}</item>`),
    'one text': run('<r><code>', 'if (a &lt; b) print("é");\n', '</code></r>'),
  },
  hostile: {
    elements: xmlOf('<a/>'),
    towers: xmlOf(`${'<a>'.repeat(98)}${'</a>'.repeat(98)}`),
    unclosed: run('', '<a>'),
    names: xmlOf((index) => `<${name(index)}/>`),
    'a name each': xmlOf((index) => `<a><${name(index)}/></a>`),
    'a numbered key each': xmlOf('<a><entry key="999"/></a>'),
    'many attributes': run('<r', (index) => ` ${name(index)}=""`, '/>'),
    'shuffled names': xmlOf(
      (row) => `<a>${times(100, (key) => `<${name(key)}${scatter(row * 100 + key) % 8}/>`).join('')}</a>`,
    ),
    'an attribute each': xmlOf((index) => `<a ${name(index)}=""/>`),
    entities: xmlOf('&#9;'),
    'text between comments': xmlOf('a<!---->'),
    instructions: xmlOf('a<?a?>'),
    'carriage returns': xmlOf('a\r'),
    'closing brackets': run('<r><![CDATA[', ']a', ']]></r>'),
    'an attribute of tabs': run('<r a="', '\t', '"/>'),
    'a doctype': run('<!DOCTYPE r [', '<', ']><r/>'),
  },
};

const aliases =
  (anchored: string, levels: number): Shape =>
  (bytes) => {
    const tiers = times(levels, (level) => `a${level + 1}: &a${level + 1} [${`*a${level},`.repeat(10)}]\n`);
    return repeat(`a0: &a0 ${anchored}\n${tiers.join('')}z: [`, `*a${levels}`, ',', ']')(bytes);
  };
const yaml: Format = {
  type: 'application/yaml',
  ordinary: run('', (index) => new YAMLRenderer().render([draft(index)])),
  dense: {
    digits: run('', (index) => `- ${index % 10}\n`),
    readings: repeat('[', (index) => String(scatter(index) % 100), ', ', ']'),
    people: run('', (index) => `- id: ${index}\n  name: bob\n`),
    JSON: json.ordinary,
    'a block of numbers': run('table: |\n', '  1,2,3,[4],{5: 6},- 7\n'),
    'a quoted list': run('list: "[', '1,', ']"'),
    defaults: repeat(
      `defaults: &defaults\n${times(20, (key) => `  option${key}: value ${key}\n`).join('')}jobs:\n`,
      (index) => `  - {name: job ${index}, with: *defaults}\n`,
      '',
      '',
      3000,
    ),
  },
  hostile: {
    colons: list(':'),
    'question marks': list('? '),
    'flow digits': list('0'),
    'padded digits': list('00'),
    'flow objects': list('{}'),
    'flow pairs': list('a: 00'),
    'flow keys': repeat('{', name, ',', '}'),
    'block keys': run('', (index) => `${name(index)}:\n`),
    'one key': repeat('{', 'a', ',', '}'),
    'a key each': list((index) => `{${name(index)}}`),
    'a numbered key each': list('{999}'),
    dashes: run('', '-\n'),
    towers: run('', `${'- '.repeat(98)}0\n`),
    brackets: run('', '['),
    documents: run('', '---\n'),
    directives: run('', (index) => `%TAG !${name(index)}! a\n`, '--- a'),
    anchors: list((index) => `&${name(index)} 0`),
    tags: list('!!str'),
    'read twice': repeat('a: &a\n  !!seq\n  [', '0', ',', ']'),
    'lines of text': run('a: >\n', ' a\n\n'),
    'blank lines': run('a: |\n', '\n', ' a'),
    escapes: run('a: "', '\\e', '"'),
    'aliases of objects': aliases(`[${'{},'.repeat(10)}]`, 3),
    'aliases of digits': aliases(`[${'0,'.repeat(10)}]`, 1),
    'aliases of nulls': aliases(`[${'~,'.repeat(10)}]`, 1),
    'aliases of keys': aliases(`{${times(1000, name).join()}}`, 0),
    'aliases of text': aliases(`"${'&'.repeat(1000)}"`, 0),
  },
};

/** Puts 25 snippets in each field, which keeps the largest body within the `formFields` limit. */
const snippetsAt = (index: number): string => JSON.stringify(times(25, String).map((n) => draft(index + Number(n))));
const deepKey = (index: number, step: string): string => name(index) + step.repeat(99);

const fields = (item: Item): Shape => repeat('', item, '&', '', 1000);
const form: Format = {
  type: 'application/x-www-form-urlencoded',
  ordinary: fields((index) => `f${index}=${encodeURIComponent(snippetsAt(index))}`),
  dense: {
    'one text': run('code=', '%E2%82%AC+'),
    'nested keys': fields((index) => `lines[${index}].product.name=a`),
  },
  hostile: {
    ampersands: run('', '&'),
    escapes: run('a=', '%00'),
    pluses: run('a=', '+'),
    'percent signs': run('a=', '%'),
    markup: run('a=', '<'),
    'mixed markup': run('a=', '<>"'),
    'line breaks': run('a=', '\r\n', 'a'),
    'closing brackets': run('a[', ']a', '=1'),
    'opening brackets': run('a', '[', '=1'),
    'deep keys': fields((index) => `${deepKey(index, '[a]')}=1`),
    'deep new keys': fields((index) => `a${times(99, (step) => `[${name(index * 99 + step)}]`).join('')}=1`),
    'keys of eight levels': fields((index) => `a${times(7, (step) => `[${name(index * 7 + step)}]`).join('')}=1`),
    'deep lists': fields((index) => `${deepKey(index, '[0]')}=1`),
    'long keys': fields((index) => `${name(index).padStart(17_000, 'k')}[a]=1`),
  },
};

const BOUNDARY = 'b'.repeat(70);
const head = (parameters: string, more = ''): string =>
  `--${BOUNDARY}\r\nContent-Disposition: form-data; ${parameters}\r\n${more}\r\n`;
const parts = (item: Item): Shape => repeat('', item, '\r\n', `\r\n--${BOUNDARY}--`, 1000);
const onePart = (item: string, more?: string): Shape => run(head('name="a"', more), item, `\r\n--${BOUNDARY}--`);
const multipart: Format = {
  type: `multipart/form-data; boundary=${BOUNDARY}`,
  ordinary: parts((index) => head(`name="f${index}"`) + snippetsAt(index)),
  dense: {
    'one text': onePart('if (a < b) print("é");\r\n'),
    'small fields': parts((index) => `${head(`name="lines[${index}].name"`)}a`),
  },
  hostile: {
    'carriage returns': onePart('\r'),
    'near boundaries': onePart(`\r\n--${BOUNDARY.slice(1)}`),
    "the boundary's letters": onePart('b'),
    'control characters': onePart('\0'),
    ampersands: onePart('&'),
    markup: onePart('<&>'),
    quotes: onePart('"'),
    'no-break spaces': onePart('\u00a0'),
    lines: onePart('a\n'),
    'soft line breaks': onePart('=\n', 'Content-Transfer-Encoding: quoted-printable\r\n'),
    'spaced base64': onePart('Y W F h ', 'Content-Transfer-Encoding: base64\r\n'),
    headers: parts(head('name="a"', 'a:\r\n'.repeat(1000))),
    parameters: parts(head(`name="a"${';a='.repeat(1000)}`)),
    'deep keys': parts((index) => head(`name="${deepKey(index, '[a]')}"`)),
    groups: parts(`${head('name="a"', 'Content-Type: multipart/mixed; boundary=c\r\n')}--c--`),
  },
};

export const FORMATS = { json, xml, yaml, form, multipart };

/** The `Accept` header for each response format. */
export const ACCEPT_HEADERS = {
  json: 'application/json',
  indented: 'application/json; indent=8',
  jsonp: 'application/javascript',
  xml: 'application/xml',
  yaml: 'application/yaml',
  csv: 'text/csv',
  txt: 'text/plain',
  html: 'application/xhtml+xml',
  page: 'text/html',
};
