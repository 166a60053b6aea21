/** Generates the serializers and the viewsets of a group of models, as plain data. */
import type { Random } from './random.js';
import { addRandomRules } from './rules.js';
import { COLUMNS, randomModels, type Model, type Relation } from './schema.js';

export interface RelationField {
  relation: Relation;
  style: 'key' | 'by' | 'nested' | 'expand' | 'children';
  /** The serializer of the children. */
  child?: Shape;
}

/** The fields of a serializer. It also sends `id` and every column. */
export interface Shape {
  model: Model;
  relations: RelationField[];
  counts: Relation[];
}

export interface View extends Shape {
  path: string;
  pagination: 'none' | 'page' | 'cursor';
  /** Maps a field or a dotted path to its lookups. */
  filters: Record<string, string[]>;
  search: string[];
  ordering: string[];
}

/** Models that are related to each other, and to no model of another group. */
export interface Group {
  models: Model[];
  views: View[];
}

/** The columns that a `nested` relation sends, besides `id`. */
export const NESTED_COLUMNS = ['name', 'note', 'score'];

export const countNameOf = (relation: Relation) => `${relation.name}Count`;
export const fieldNamesOf = ({ relations, counts }: Shape) => [
  'id',
  ...COLUMNS,
  ...relations.map(({ relation }) => relation.name),
  ...counts.map(countNameOf),
];
/** Returns the path of the viewset that sends a model's expanded rows. */
export const firstPathOf = (model: Model) => `${model.name.toLowerCase()}0`;

const listedRelationsOf = (model: Model) => model.relations.filter(({ target }) => target.access !== 'unlisted');

/** `ancestors` are the relations that lead from the viewset's model to these children. */
function randomShape(random: Random, model: Model, ancestors: Relation[]): Shape {
  const relations: RelationField[] = [];
  const isRoot = ancestors.length === 0;
  for (const relation of model.relations) {
    const { target, kind, hasChildren, isNullable } = relation;
    if (relation === ancestors.at(-1)?.inverse) continue;
    // One request never writes a table through two lists, because the result would depend on their order.
    const isTaken = kind !== 'toOne' && relations.some((field) => writesTo(field, target));
    if (hasChildren && !isTaken && ancestors.length < 2 && random.chance(0.7)) {
      const child = randomShape(random, target, [...ancestors, relation]);
      const field: RelationField = { relation, style: 'children', child };
      if (!overlaps(field, relations)) relations.push(field);
    } else if (target.access !== 'unlisted' && !isTaken && (isRoot || kind === 'toOne')) {
      if ((kind !== 'toOne' || isNullable) && random.chance(0.15)) continue;
      relations.push({ relation, style: random.pick(['key', 'by', 'nested', isRoot ? 'expand' : 'key'] as const) });
    }
  }
  const lists = listedRelationsOf(model).filter(({ kind }) => kind !== 'toOne');
  return { model, relations, counts: random.subset(lists, isRoot ? 0.6 : 0.2) };
}

function writesTo({ relation, child }: RelationField, model: Model): boolean {
  if (relation.kind === 'toOne') return false;
  return relation.target === model || (child?.relations.some((field) => writesTo(field, model)) ?? false);
}

function overlaps({ relation, child }: RelationField, others: RelationField[]): boolean {
  if (relation.kind === 'toOne') return false;
  if (others.some((other) => writesTo(other, relation.target))) return true;
  return child?.relations.some((field) => overlaps(field, others)) ?? false;
}

/** Returns every path of up to `depth` relations from the model. The empty path is one of them. */
function pathsFrom(model: Model, depth: number): Relation[][] {
  const relations = depth > 0 ? listedRelationsOf(model) : [];
  return [[], ...relations.flatMap((first) => pathsFrom(first.target, depth - 1).map((rest) => [first, ...rest]))];
}

function randomView(random: Random, model: Model, index: number): View {
  const shape = randomShape(random, model, []);
  const paths = pathsFrom(model, 2).filter(({ length }) => random.chance([1, 0.8, 0.25][length]!));
  const toOnePaths = paths.filter((path) => path.every(({ kind }) => kind === 'toOne'));
  const join = (chosen: Relation[][], column: string) =>
    chosen.map((path) => [...path.map(({ name }) => name), column].join('.'));
  const allow = (names: string[], ...lookups: string[]) => Object.fromEntries(names.map((name) => [name, lookups]));
  const links = shape.relations.filter(({ child }) => !child).map(({ relation }) => relation.name);
  const counts = shape.counts.map(countNameOf);
  return {
    ...shape,
    path: `${model.name.toLowerCase()}${index}`,
    pagination: random.pick(['none', 'page', 'cursor'] as const),
    filters: {
      ...allow(join(paths, 'score'), 'exact', 'gte', 'isnull'),
      ...allow(join(random.subset(paths, 0.5), 'note'), 'icontains', 'isnull'),
      ...allow(links, 'exact', 'isnull'),
      ...allow(counts, 'exact', 'gte'),
    },
    search: ['name', ...join(random.subset(paths, 0.4), 'note')],
    ordering: [...join(toOnePaths, 'score'), ...join(toOnePaths, 'name'), ...counts],
  };
}

export function randomGroup(random: Random, prefix: string): Group {
  const models = randomModels(random, prefix);
  for (const model of models) addRandomRules(random, model);
  const listed = models.filter(({ access }) => access !== 'unlisted');
  return { models, views: listed.flatMap((model) => [0, 1].map((index) => randomView(random, model, index))) };
}
