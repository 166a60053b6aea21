// Fails on an import that goes against the order of the folders or sub-folders, and on any import cycle.
// Type-only imports count too.
import { readdirSync, readFileSync } from 'node:fs';
import { posix, sep } from 'node:path';
import ts from 'typescript';

/** A folder may import only from the layers that are listed before its own. */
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

/** Within these folders, a sub-folder may import only from those listed before it. `.` is the folder's own files. */
const SUB_FOLDERS = {
  forms: ['core', 'fields', 'input', 'dto', 'schema', 'class', '.'],
  models: [
    'adapter',
    'query',
    'rules',
    'execution',
    'mapping',
    'access',
    'nesting',
    'hyperlinks',
    'contracts',
    'validation',
    'fields',
    'persistence',
    '.',
  ],
  sql: ['dialects', 'compiler', 'execution'],
  viewsets: ['declaration', 'etags', 'selection', 'presenter', 'filtering', '.'],
  typeorm: ['connection', 'metadata', 'hooks', 'read', 'write', '.'],
  prisma: ['schema', 'connection', 'metadata', 'read', 'write', '.'],
};

/** These folders read views through `endpoints/`, and may not import `cycle/`. */
const USERS_OF_ENDPOINTS = ['viewsets', 'browsable', 'swagger'];

/** The files of one group describe types that refer to each other, so they may import each other's types. */
const RECURSIVE_TYPES = [
  // A request has renderers, and a renderer is given a request.
  ['request', 'response', 'authenticator', 'parser', 'renderer', 'form-options'].map((name) => `http/${name}.ts`),
  // A model has an adapter, whose queries name the model's columns.
  ['metadata', 'query', 'adapter'].map((name) => `models/adapter/${name}.ts`),
];

const root = process.argv[2] ?? 'lib';
const folderOf = (file) => (file.includes('/') ? file.split('/')[0] : '.');
const layerOf = (file) => LAYERS.findIndex((folders) => folders.includes(folderOf(file)));
const subFolderOf = (file) => folderOf(file.slice(file.indexOf('/') + 1));
const subLayerOf = (file) => (SUB_FOLDERS[folderOf(file)] ?? ['.']).indexOf(subFolderOf(file));

function mayImport(file, target) {
  if (folderOf(target) === folderOf(file)) return subLayerOf(target) <= subLayerOf(file);
  if (USERS_OF_ENDPOINTS.includes(folderOf(file)) && folderOf(target) === 'cycle') return false;
  return layerOf(target) < layerOf(file);
}

function importsOf(file) {
  const text = readFileSync(posix.join(root, file), 'utf8');
  return ts.preProcessFile(text).importedFiles.flatMap(({ fileName, pos }) => {
    if (!fileName.startsWith('.')) return [];
    const target = posix.join(posix.dirname(file), fileName).replace(/\.js$/, '.ts');
    const isType = text.startsWith('import type ', text.lastIndexOf('import ', pos));
    const isRecursive = RECURSIVE_TYPES.some((group) => group.includes(file) && group.includes(target));
    return isType && isRecursive ? [] : [target];
  });
}

const files = readdirSync(root, { recursive: true }).map((file) => file.replaceAll(sep, '/'));
const graph = new Map(files.filter((file) => file.endsWith('.ts')).map((file) => [file, importsOf(file)]));
const problems = [];

for (const [file, targets] of graph) {
  if (layerOf(file) === -1 || subLayerOf(file) === -1) {
    problems.push(`${file} is in no layer. Add its folder to scripts/check-imports.mjs.`);
  }
  for (const target of targets) if (!mayImport(file, target)) problems.push(`${file} may not import ${target}.`);
}

const visited = new Set();
function visit(file, trail) {
  if (trail.includes(file)) {
    problems.push(`An import cycle: ${[...trail.slice(trail.indexOf(file)), file].join(' > ')}`);
  }
  if (visited.has(file)) return;
  visited.add(file);
  for (const target of graph.get(file) ?? []) visit(target, [...trail, file]);
}
for (const file of graph.keys()) visit(file, []);

for (const problem of problems) console.error(problem);
process.exitCode = problems.length > 0 ? 1 : 0;
