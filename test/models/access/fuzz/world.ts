/** Evaluates the rules in plain JavaScript, as the manual describes them. It shares no code with the library. */
import { ON_PRISMA } from '../../../support/models.js';
import type { Action, Caller, Condition, Rule, Test } from './rules.js';
import { foreignKeyOf, junctionOf, relationOf, type Model, type Relation } from './schema.js';
import type { Row, Tables } from './tables.js';

/** Returns the rule that decides an action, after the defaults. Only a model with a parent may have none. */
export function ruleFor({ rules }: Model, action: Action): Rule | undefined {
  if (action === 'read') return rules.read;
  return rules[action] ?? (action === 'updateTo' ? rules.update : undefined) ?? rules.write;
}

/** Whether the related rows own the link. Prisma's many-to-many has no owning side. */
export const isInverseSide = ({ isOwner, kind }: Relation) => !isOwner && !(ON_PRISMA && kind === 'manyToMany');

const byKey = (first: Row, second: Row) => (first.id < second.id ? -1 : 1);

/** One state of the tables, and what one caller may do in it. */
export class World {
  constructor(
    readonly tables: Tables,
    readonly caller: Caller,
  ) {}

  rows(model: Model): Row[] {
    return this.tables[model.name]!;
  }

  find(model: Model, value: unknown, column = 'id'): Row | undefined {
    return this.rows(model).find((row) => row[column] === value);
  }

  /** Returns the related rows in the order of their keys, hidden ones included. */
  related(relation: Relation, row: Row): Row[] {
    const [near, far] = relation.isOwner ? ['owner', 'target'] : ['target', 'owner'];
    const isLinked = (other: Row) => {
      if (relation.kind === 'toOne') return row[foreignKeyOf(relation)] === other.id;
      if (relation.kind === 'toMany') return other[foreignKeyOf(relation.inverse)] === row.id;
      return this.tables[junctionOf(relation)]!.some((link) => link[near] === row.id && link[far] === other.id);
    };
    return this.rows(relation.target).filter(isLinked).toSorted(byKey);
  }

  /** Returns the related rows that the caller may know of. The owning side's field rule also hides an inverse link. */
  visible(relation: Relation, row: Row): Row[] {
    const { target, inverse } = relation;
    return this.related(relation, row).filter(
      (other) =>
        this.may('read', target, other) && (!isInverseSide(relation) || this.mayReadField(target, inverse.name, other)),
    );
  }

  readable(model: Model): Row[] {
    return this.rows(model).filter((row) => this.may('read', model, row));
  }

  /** `via` is the relation through which a child is written. If that comes from its `parent`, the parent has passed. */
  may(action: Action, model: Model, row: Row, via?: Relation): boolean {
    if (model.access !== 'rules') return true;
    if ((action === 'update' || action === 'delete') && !this.may('read', model, row, via)) return false;
    const mayOnParent = (parentAction: Action) =>
      via?.inverse === model.parent ||
      this.related(model.parent!, row).some((parent) => this.may(parentAction, model.parent!.target, parent));
    if (model.parent && !mayOnParent('read')) return false;
    const rule = ruleFor(model, action);
    return rule ? this.#matches(model, row, rule[this.caller.role]) : action === 'read' || mayOnParent('update');
  }

  /** Whether the rules deny the action whatever the tables hold. The library may then reject it before validation. */
  mayNever(action: Action, model: Model): boolean {
    if (model.access !== 'rules') return false;
    if (action === 'update' && this.mayNever('read', model)) return true;
    if (model.parent && this.mayNever('read', model.parent.target)) return true;
    const rule = ruleFor(model, action);
    return rule ? isNever(rule[this.caller.role]) : action !== 'read' && this.mayNever('update', model.parent!.target);
  }

  /** Returns what a field's rule returns for the caller. */
  fieldCondition(model: Model, name: string, action: 'read' | 'write'): Condition {
    const rules = model.fieldRules[name];
    return (rules?.[action] ?? rules?.read)?.[this.caller.role] ?? true;
  }

  mayReadField(model: Model, name: string, row: Row) {
    return this.#matches(model, row, this.fieldCondition(model, name, 'read'));
  }

  mayWriteField(model: Model, name: string, row: Row) {
    return this.#matches(model, row, this.fieldCondition(model, name, 'write'));
  }

  #matches(model: Model, row: Row, condition: Condition): boolean {
    if (typeof condition === 'boolean') return condition;
    const passes = ([name, test]: [string, Test]) => {
      if ('caller' in test) return row[name] === this.caller[test.caller];
      if ('equals' in test) return row[name] === test.equals;
      if ('atLeast' in test) return row[name] !== null && row[name] >= test.atLeast;
      const relation = relationOf(model, name)!;
      return this.related(relation, row).some((other) => this.#matches(relation.target, other, test.some));
    };
    return condition.some((tests) => Object.entries(tests).every(passes));
  }
}

function isNever(condition: Condition): boolean {
  if (typeof condition === 'boolean') return !condition;
  return condition.every((tests) => Object.values(tests).some((test) => 'some' in test && isNever(test.some)));
}
