// Refuses an import against the order of the layers, and any circle of files. Imports of types count too.
import { readdirSync, readFileSync } from 'node:fs';
import { posix, sep } from 'node:path';
import ts from 'typescript';

/** A folder may import from the layers above its own in this list. */
const LAYERS = [
  ['http'],
  ['platform', 'parsers', 'renderers', 'negotiation', 'authentication', 'throttling'],
  ['permissions', 'forms'],
  ['serializers', 'pagination'],
  ['endpoints'],
  ['cycle', 'models'],
  ['views', 'sql'],
  ['routing', 'viewsets', 'browsable', 'swagger'],
  ['typeorm', 'prisma', 'testing', '.'],
];

/** These see a view through `endpoints/` alone. */
const ONLOOKERS = ['viewsets', 'browsable', 'swagger'];

/** A request has renderers, and a renderer is given a request. These may name each other, as types only. */
const CONTRACTS = ['request', 'response', 'authenticator', 'parser', 'renderer', 'form-options'].map(
  (name) => `http/${name}.ts`,
);

const root = process.argv[2] ?? 'lib';
const folderOf = (file) => (file.includes('/') ? file.split('/')[0] : '.');
const layerOf = (file) => LAYERS.findIndex((folders) => folders.includes(folderOf(file)));

function importsOf(file) {
  const text = readFileSync(posix.join(root, file), 'utf8');
  return ts.preProcessFile(text).importedFiles.flatMap(({ fileName, pos }) => {
    if (!fileName.startsWith('.')) return [];
    const target = posix.join(posix.dirname(file), fileName).replace(/\.js$/, '.ts');
    const isType = text.startsWith('import type ', text.lastIndexOf('import ', pos));
    return isType && CONTRACTS.includes(file) && CONTRACTS.includes(target) ? [] : [target];
  });
}

const files = readdirSync(root, { recursive: true }).map((file) => file.replaceAll(sep, '/'));
const graph = new Map(files.filter((file) => file.endsWith('.ts')).map((file) => [file, importsOf(file)]));
const faults = [];

for (const [file, targets] of graph) {
  if (layerOf(file) === -1) faults.push(`${file} is in no layer. Add its folder to scripts/check-imports.mjs.`);
  for (const target of targets.filter((each) => folderOf(each) !== folderOf(file))) {
    const isInside = ONLOOKERS.includes(folderOf(file)) && folderOf(target) === 'cycle';
    if (isInside || layerOf(target) >= layerOf(file)) faults.push(`${file} may not import ${target}.`);
  }
}

const visited = new Set();
function visit(file, trail) {
  if (trail.includes(file)) faults.push(`A circle: ${[...trail.slice(trail.indexOf(file)), file].join(' > ')}`);
  if (visited.has(file)) return;
  visited.add(file);
  for (const target of graph.get(file) ?? []) visit(target, [...trail, file]);
}
for (const file of graph.keys()) visit(file, []);

for (const fault of faults) console.error(fault);
process.exitCode = faults.length > 0 ? 1 : 0;
