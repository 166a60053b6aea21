/** Describes a failing request, with everything that is needed to work out the right response by hand. */
import { urlOf, type Request } from './requests.js';
import type { Rule } from './rules.js';
import type { Model } from './schema.js';
import type { Group, Shape } from './views.js';
import type { World } from './world.js';

function describeShape({ relations }: Shape): string {
  const fields = relations.map(
    ({ relation, style, child }) => `${relation.name}: ${child ? describeShape(child) : style}`,
  );
  return `{ ${fields.join(', ')} }`;
}

function describeModel(model: Model, world: World): string[] {
  const describeRules = (prefix: string, rules: Record<string, Rule>) =>
    Object.entries(rules).map(([name, rule]) => `  ${prefix}${name}: ${JSON.stringify(rule[world.caller.role])}`);
  return [
    `${model.name} (${model.access}${model.parent ? `, parent ${model.parent.name}` : ''})`,
    ...model.relations.map(({ name, target, inverse }) => `  ${name} is the inverse of ${target.name}.${inverse.name}`),
    ...describeRules('', model.rules),
    ...Object.entries(model.fieldRules).flatMap(([name, rules]) => describeRules(`${name}.`, rules!)),
  ];
}

export function describeFailure({ models }: Group, world: World, request: Request): string {
  const describeRow = (row: object) => JSON.stringify(row).replaceAll('"', '');
  return [
    `${request.method} ${urlOf(request)} ${JSON.stringify(request.body) ?? ''}`,
    `Caller: ${JSON.stringify(world.caller)}`,
    `Relations: ${describeShape(request.view)}. Search: ${request.view.search.join()}`,
    ...models.flatMap((model) => describeModel(model, world)),
    ...Object.entries(world.tables).map(([name, rows]) => `${name}: ${rows.map(describeRow).join(' ')}`),
  ].join('\n');
}
