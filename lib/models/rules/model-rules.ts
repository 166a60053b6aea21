/** Matches one entry of the module's `access` option to a model's metadata, and throws if it can't work. */

import type { AccessPolicy } from '../../endpoints/settings.js';
import { checkKeys } from '../../http/options.js';
import { isRecord, type Data } from '../../http/records.js';
import type { RestRequest } from '../../http/request.js';
import type { Model, Relation } from '../adapter/metadata.js';
import { ownLinkColumnsOf } from '../query/shared-keys.js';
import { isWithin } from '../query/values.js';
import { BaseModelAccessWithParent, SUBJECT, type BaseModelAccess, type FieldRules } from './model-access.js';

/** What a caller wants to do with a row. Each has a rule of the same name. */
export type RowAction = 'read' | 'create' | 'update' | 'updateTo' | 'delete';

/** One of the app's rule functions. A function that serves as several of a model's rules is one `Rule`. */
export interface Rule {
  readonly model: Model;
  /** Names the rule in error messages, as in `IssueAccess.read`. */
  readonly name: string;
  call(request: RestRequest): unknown;
}

/** An entry of the `fields` property. */
export interface ProtectedField {
  readonly model: Model;
  /** Every property of a row that holds the field's value, such as a relation and its foreign key. */
  readonly paths: readonly string[];
  /** Undefined if the field can be read in every row. */
  readonly read: Rule | undefined;
  readonly write: Rule;
}

type RuleFunction = (request: RestRequest) => unknown;
type Policy = BaseModelAccess<Data, unknown>;

/** For each action, the methods that may hold its rule. The first one that the app has written applies. */
const METHODS = {
  read: ['read'],
  create: ['create', 'write'],
  update: ['update', 'write'],
  updateTo: ['updateTo', 'update', 'write'],
  delete: ['delete', 'write'],
} as const satisfies Record<RowAction, readonly (keyof Policy)[]>;

/** One model's access rules. */
export class ModelRules {
  /** The name of the app's class. */
  readonly name: string;
  readonly isUnrestricted: boolean;
  readonly parent: Relation | undefined;
  readonly fields: readonly ProtectedField[];
  readonly #policy: Policy;
  readonly #rules = new Map<RuleFunction, Rule>();

  constructor(
    readonly model: Model,
    policy: AccessPolicy,
  ) {
    this.#policy = policy as Policy;
    const { parent, isUnrestricted = false } = this.#policy[SUBJECT];
    this.name = policy.constructor.name;
    this.isUnrestricted = isUnrestricted;
    this.parent = parent === undefined ? undefined : this.#findParent(parent);
    this.fields = Object.entries(this.#policy.fields ?? {}).map(([path, rules]) => this.#protectField(path, rules));
  }

  /** Returns the app's rule for an action, or undefined if the default of the `parent` option applies. */
  ruleFor(action: RowAction): Rule | undefined {
    const method = METHODS[action].find((name) => {
      const rule: unknown = this.#policy[name];
      return typeof rule === 'function' && rule !== BaseModelAccessWithParent.prototype[name];
    });
    return method && this.#ruleOf(Reflect.get(this.#policy, method) as RuleFunction, method);
  }

  /** Returns the protected fields that hold the value at a path, or a value that contains it. */
  fieldsAt(path: string): ProtectedField[] {
    return this.fields.filter(({ paths }) => paths.some((own) => isWithin(path, own)));
  }

  #ruleOf(ruleFunction: RuleFunction, member: string): Rule {
    let rule = this.#rules.get(ruleFunction);
    if (!rule) {
      const call = (request: RestRequest): unknown => ruleFunction.call(this.#policy, request);
      rule = { model: this.model, name: `${this.name}.${member}`, call };
      this.#rules.set(ruleFunction, rule);
    }
    return rule;
  }

  #findParent(path: string): Relation {
    const relation = this.model.relations.get(path);
    if (relation && !relation.isMany) return relation;
    throw new Error(
      `The parent of ${this.name} is "${path}", which is not a to-one relation of ${this.model.name}. Name one, or write the read and write rules.`,
    );
  }

  #protectField(path: string, rules: FieldRules<unknown> | undefined): ProtectedField {
    const { model } = this;
    const subject = `${this.name}.fields.${path}`;
    const { read, write = read } = rules ?? {};
    if (isRecord(rules)) checkKeys(subject, 'rule', rules, ['read', 'write']);
    // A rule that is listed but undefined, as after a circular import, must not count as one that is left out.
    if (!write || !Object.values(rules ?? {}).every((rule) => typeof rule === 'function')) {
      throw new Error(`${subject} needs a read rule, a write rule or both. Make each a function of the request.`);
    }

    const paths = pathsOfField(model, path);
    if (paths.length === 0) {
      throw new Error(`${subject} is not a column, a relation or a getter of ${model.name}. Correct the name.`);
    }
    const key = model.primaryKeys.find((column) => paths.some((own) => isWithin(column.path, own)));
    if (read && key) {
      throw new Error(
        `${subject} can't have a read rule, because the primary key identifies a row in URLs, relations and cursors. Hide the whole row instead.`,
      );
    }
    return {
      model,
      paths,
      read: read && this.#ruleOf(read, `fields.${path}.read`),
      write: this.#ruleOf(write, `fields.${path}.write`),
    };
  }
}

/** Returns the properties that hold the value at a path. The list is empty if the model has no such property. */
function pathsOfField(model: Model, path: string): string[] {
  const { columns, relations } = model;
  // The path of an embedded object covers all of its columns and relations.
  const covers = (property: string): boolean => isWithin(property, path);
  const coveredColumns = [...columns.values()].filter((column) => covers(column.path));
  const coveredRelations = [...relations.values()].filter(
    (relation) =>
      covers(relation.path) ||
      relation.keyProperties.includes(path) ||
      ownLinkColumnsOf(relation).some((column) => coveredColumns.includes(column)),
  );
  if (coveredColumns.length + coveredRelations.length === 0) return model.computes(path) ? [path] : [];

  const aliases = coveredRelations.flatMap((relation) => [
    relation.path,
    ...relation.keyProperties,
    ...ownLinkColumnsOf(relation).flatMap((column) => (columns.has(column.path) ? column.path : [])),
  ]);
  return [...new Set([path, ...aliases])];
}
