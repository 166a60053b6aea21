/** Generates a group of related models. Every model has the same columns, and random keys and relations. */
import type { Random } from './random.js';
import type { Action, Rule } from './rules.js';

/** `code` is unique, `name` and `note` carry a marker, and the rules compare the three integers. */
export const COLUMNS = ['code', 'name', 'note', 'score', 'owner', 'tenant'];

export interface Model {
  name: string;
  hasTextKey: boolean;
  /** A model whose access is `unlisted` is reached only as its parent's children. */
  access: 'rules' | 'unrestricted' | 'unlisted';
  /** Whether the model's own rules limit each caller to the rows whose `tenant` column is theirs. */
  hasTenantRules: boolean;
  /** Whether each row belongs to one tenant, through the model's own rules or those of a parent. */
  isPrivate: boolean;
  parent?: Relation;
  relations: Relation[];
  rules: Partial<Record<Action | 'write', Rule>>;
  fieldRules: Record<string, { read?: Rule; write?: Rule } | undefined>;
}

/** One side of a relation. */
export interface Relation {
  name: string;
  kind: 'toOne' | 'toMany' | 'manyToMany';
  source: Model;
  target: Model;
  inverse: Relation;
  /** Whether this side has the foreign key or the junction table. */
  isOwner: boolean;
  isNullable: boolean;
  /** Whether a serializer may write the related rows as children. */
  hasChildren: boolean;
}

export const foreignKeyOf = (relation: Relation) => `${relation.name}Id`;
export const junctionOf = (relation: Relation): string =>
  relation.isOwner ? `${relation.source.name}.${relation.name}` : junctionOf(relation.inverse);
export const toOneOf = (model: Model) => model.relations.filter(({ kind }) => kind === 'toOne');
export const relationOf = (model: Model, name: string) => model.relations.find((each) => each.name === name);

function relate(source: Model, target: Model, kind: 'toOne' | 'manyToMany', isNullable: boolean, hasChildren = false) {
  const sideOf = (from: Model, to: Model, prefix: string) => ({
    name: `${prefix}${to.name.at(-1)}${from.relations.length}`,
    source: from,
    target: to,
    isNullable,
  });
  const [near, far] = kind === 'toOne' ? ['one', 'many'] : ['links', 'linked'];
  const owner = { ...sideOf(source, target, near), kind, isOwner: true, hasChildren: false } as Relation;
  owner.inverse = {
    ...sideOf(target, source, far),
    kind: kind === 'toOne' ? 'toMany' : kind,
    inverse: owner,
    isOwner: false,
    hasChildren,
  };
  source.relations.push(owner);
  target.relations.push(owner.inverse);
  return owner;
}

/** The ways in which a model may be protected. A kind that is listed more often is chosen more often. */
const ROOT_KINDS = ['tenant', 'tenant', 'unrestricted', 'anyRules'];
const KINDS_WITH_PARENT = ['parent', 'parent', 'parent', 'tenantAndParent', 'unlisted', 'unlisted'];

/** Returns models without rules. A foreign key always refers to an earlier model, so tables can be filled in order. */
export function randomModels(random: Random, prefix: string): Model[] {
  const models: Model[] = [];
  for (const letter of 'ABCDEF'.slice(0, random.integer(4, 6))) {
    const targets = models.filter(({ access }) => access !== 'unlisted');
    const kind = random.pick(targets.length > 0 ? [...ROOT_KINDS, ...KINDS_WITH_PARENT] : ROOT_KINDS);
    const hasTenantRules = kind.startsWith('tenant');
    const model: Model = {
      name: prefix + letter,
      hasTextKey: random.chance(0.3),
      access: kind === 'unrestricted' || kind === 'unlisted' ? kind : 'rules',
      hasTenantRules,
      isPrivate: hasTenantRules,
      relations: [],
      rules: {},
      fieldRules: {},
    };
    models.push(model);
    if (targets.length === 0) continue;

    const isUnlisted = kind === 'unlisted';
    if (KINDS_WITH_PARENT.includes(kind)) {
      const parent = random.pick([...targets, targets.at(-1)!]);
      model.parent = relate(model, parent, 'toOne', random.chance(0.3), isUnlisted || random.chance(0.75));
      model.isPrivate ||= parent.isPrivate;
    }
    if (!model.parent || random.chance(0.5)) {
      relate(model, random.pick(targets), 'toOne', random.chance(0.75), !isUnlisted && random.chance(0.4));
    }
    if (!isUnlisted && random.chance(0.5)) {
      const other = random.pick(targets);
      const [owner, target] = random.chance(0.5) ? [model, other] : [other, model];
      relate(owner, target, 'manyToMany', true);
    }
  }
  return models;
}
