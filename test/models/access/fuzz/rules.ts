/** Generates access rules as plain data. app.ts translates them for the ORM, and world.ts evaluates them. */
import type { Random } from './random.js';
import type { Model } from './schema.js';

export type Action = 'read' | 'create' | 'update' | 'updateTo' | 'delete';
export type Role = 'admin' | 'member' | 'anonymous';

export interface Caller {
  role: Role;
  id?: number;
  tenant?: number;
}

export const CALLERS: Caller[] = [
  { role: 'admin', id: 1, tenant: 1 },
  { role: 'member', id: 2, tenant: 1 },
  { role: 'admin', id: 3, tenant: 2 },
  { role: 'member', id: 4, tenant: 2 },
  { role: 'anonymous' },
];

/** A row matches a list of alternatives if it passes every test of one of them. */
export type Condition = boolean | Alternative[];
/** Maps the name of a column or a relation to its test. */
export type Alternative = Record<string, Test>;
export type Test =
  | { equals: number | null }
  | { atLeast: number }
  | { caller: 'id' | 'tenant' }
  | { some: Alternative[] | false };
export type Rule = Record<Role, Condition> & { isAsync: boolean };

function randomTest(random: Random, model: Model, role: Role, depth: number): [string, Test] {
  if (depth < 2 && model.relations.length > 0 && random.chance(0.3)) {
    const { name, target } = random.pick(model.relations);
    return [name, { some: !random.chance(0.15) && randomAlternatives(random, target, role, depth + 1) }];
  }
  const tests: [string, Test][] = [
    ['score', { atLeast: 1 }],
    ['score', { atLeast: random.integer(0, 2) }],
    ['score', { equals: random.integer(0, 3) }],
  ];
  // The ORMs disagree on whether a missing related row has null columns, so only a row's own column is tested for null.
  if (depth === 0) tests.push(['owner', { equals: null }]);
  if (role !== 'anonymous') tests.push(['owner', { caller: 'id' }], ['tenant', { caller: 'tenant' }]);
  return random.pick(tests);
}

function randomAlternatives(random: Random, model: Model, role: Role, depth: number): Alternative[] {
  return random.list(1, depth === 0 ? 3 : 2, () =>
    Object.fromEntries(random.list(1, random.chance(0.3) ? 2 : 1, () => randomTest(random, model, role, depth))),
  );
}

/** Returns a rule that is true for an admin with the probability `generosity`, and less often for other callers. */
function randomRule(random: Random, model: Model, generosity: number): Rule {
  const conditionFor = (role: Role, always: number, never: number) =>
    random.chance(always) || (!random.chance(never) && randomAlternatives(random, model, role, 0));
  return {
    admin: conditionFor('admin', generosity, 0.05),
    member: conditionFor('member', generosity / 2, 0.15),
    anonymous: conditionFor('anonymous', generosity / 2, 0.5),
    isAsync: random.chance(0.3),
  };
}

/** Limits a rule to the rows of the caller's tenant. */
function withinTenant(rule: Rule): Rule {
  const limit = (condition: Condition): Condition =>
    condition && (condition === true ? [{}] : condition).map((tests) => ({ ...tests, tenant: { caller: 'tenant' } }));
  return { ...rule, admin: limit(rule.admin), member: limit(rule.member), anonymous: false };
}

/** Gives the model its rules for rows and for fields. */
export function addRandomRules(random: Random, model: Model) {
  if (model.access !== 'rules') return;
  const { rules, fieldRules, hasTenantRules } = model;
  for (const action of ['read', 'write', 'create', 'updateTo', 'update', 'delete'] as const) {
    const isRequired = (action === 'read' || action === 'write') && (hasTenantRules || !model.parent);
    if (!isRequired && !random.chance(action === 'update' ? 0.55 : 0.35)) continue;
    const rule = randomRule(random, model, action === 'update' ? 0.4 : 0.65);
    // These rules apply only to readable rows, so they protect the other tenant without naming the tenant.
    const reliesOnRead = action === 'delete' || (action === 'update' && rules.updateTo);
    rules[action] = hasTenantRules && !reliesOnRead ? withinTenant(rule) : rule;
  }

  // A child's relation to its parent is not a field that a client writes, so it gets no rule.
  const relations = model.relations.filter(({ inverse }) => !inverse.hasChildren).map(({ name }) => name);
  for (const name of [...random.subset(['name', 'note', 'score'], 0.35), ...random.subset(relations, 0.25)]) {
    const kinds = random.pick([['read'], ['read'], ['write'], ['read', 'write']]);
    fieldRules[name] = Object.fromEntries(kinds.map((kind) => [kind, randomRule(random, model, 0.45)]));
  }
}
