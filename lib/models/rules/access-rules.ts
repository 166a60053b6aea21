import type { AccessPolicy } from '../../endpoints/settings.js';
import type { FormEnvironment } from '../../http/request.js';
import type { Model, Relation } from '../adapter/metadata.js';
import type { Include } from '../adapter/query.js';
import { SUBJECT, type AccessSubject } from './model-access.js';
import { ModelRules, type ProtectedField } from './model-rules.js';

/** Is told of each model and relation that a declaration reaches, and collects the models that have no rules. */
export interface Coverage {
  /** `declaration` names what reaches the model, for the error message. */
  requireModel(model: Model, declaration: string): void;
  /** Requires the rules of the relation's target, unless its rows are only reached as children. */
  requireRelation(relation: Relation, declaration: string): void;
}

type StartupCheck = (coverage: Coverage) => void;

/** A viewset's action names, which are easy to write by mistake in place of these rules' names. */
const RULES_OF_ACTIONS = { list: 'read', retrieve: 'read', partialUpdate: 'update', destroy: 'delete' };

/** All of one app's access rules. It exists only if the module has the `access` option. */
export class AccessRules {
  #policies: readonly AccessPolicy[] | undefined;
  readonly #rulesByModel = new Map<Model, ModelRules | undefined>();
  /** The relations that some serializer declares with the `children` option. */
  readonly #childRelations = new Set<Relation>();
  readonly #counts = new Map<Model, Map<string, Set<Relation>>>();
  /** The checks that wait for startup to finish. It is undefined once they have run. */
  #pendingChecks: StartupCheck[] | undefined = [];

  /** Receives the instances of the `access` option, which can be created only once the app's providers exist. */
  load(policies: readonly AccessPolicy[]): void {
    for (const policy of policies) {
      const { name } = policy.constructor;
      if (!(SUBJECT in policy)) throw new Error(`${name} in access must extend ModelAccess(YourModel).`);
      if (typeof policy.write !== 'function') throw new Error(`${name} needs a write method, or a parent option.`);
      for (const [action, rule] of Object.entries(RULES_OF_ACTIONS)) {
        if (typeof Reflect.get(policy, action) !== 'function') continue;
        throw new Error(`${name}.${action} is not a rule, and is never called. Name it ${rule}.`);
      }
    }
    this.#policies = policies;
  }

  /** Returns a model's rules, or undefined if the `access` option doesn't list it. */
  find(model: Model): ModelRules | undefined {
    if (this.#rulesByModel.has(model)) return this.#rulesByModel.get(model);
    const [policy, second] = this.#loadedPolicies.filter((candidate) =>
      subjectOf(candidate).models.some((declared) => model.findModel(declared) === model),
    );
    if (second) throw new Error(`access lists ${model.name} twice. Keep one set of rules for it.`);
    const rules = policy && new ModelRules(model, policy);
    this.#rulesByModel.set(model, rules);
    return rules;
  }

  /** Returns a model's rules. Throws if it has none, so that no request can reach its rows. */
  of(model: Model): ModelRules {
    const rules = this.find(model);
    if (rules) return rules;
    throw missingRulesError(model.name);
  }

  /** Whether a model has rules that may deny something. */
  restricts(model: Model): boolean {
    return this.find(model)?.isUnrestricted === false;
  }

  /** Returns the protected fields that hold the value at one of a model's paths. */
  fieldsAt(model: Model, path: string): readonly ProtectedField[] {
    return this.find(model)?.fieldsAt(path) ?? [];
  }

  /**
   * Returns the protected fields on the other side of a relation, if that side stores it. A rule for an issue's
   * `assignee` must also hold for a user's `assignedIssues`.
   */
  fieldsOnOwningSide({ target, foreignKeyOn, inverse, owningSide }: Relation): readonly ProtectedField[] {
    const storedIn = foreignKeyOn === 'target' ? inverse : owningSide;
    return storedIn ? this.fieldsAt(target, storedIn.path) : [];
  }

  /** Whether the rows of a relation have no rules of their own, and are allowed whenever their parent is. */
  followsParent(relation: Relation): boolean {
    return this.#childRelations.has(relation) && !this.find(relation.target);
  }

  /** Whether a model has no rules of its own, and is written as the children of another model. */
  isOnlyChildren(model: Model): boolean {
    return !this.find(model) && [...this.#childRelations].some(({ target }) => target === model);
  }

  /** Whether there are rules that say which rows of a relation the caller may read. */
  covers(relation: Relation): boolean {
    return this.find(relation.target) !== undefined || this.#childRelations.has(relation);
  }

  /** Whether some caller may be unable to see some rows of a relation. */
  mayHideRowsOf(relation: Relation): boolean {
    return !this.covers(relation) || this.restricts(relation.target);
  }

  /** Whether a property such as TypeORM's `@RelationId` would list the keys of a relation's hidden rows too. */
  hasUnfilteredKeys(relation: Relation): boolean {
    return relation.keyProperties.length > 0 && relation.foreignKeyOn !== 'self' && this.mayHideRowsOf(relation);
  }

  /** Returns the names of the counts that a model's rows may have, each with the relations that it is used for. */
  countsOf(model: Model): Iterable<[string, ReadonlySet<Relation>]> {
    return this.#counts.get(model) ?? [];
  }

  /** Throws if a column or a relation that identifies rows to clients is hidden from some. `use` names that use. */
  checkIdentifier(model: Model, path: string, use: string): void {
    if (!this.fieldsAt(model, path).some(({ read }) => read)) return;
    throw new Error(
      `${use} identifies rows by ${model.name}.${path}, which has a read rule. Choose a column that every reader of the row may see.`,
    );
  }

  /** Records a serializer's `children` and `counts`. */
  addSerializer(children: Iterable<Relation>, counts: Include['counts']): void {
    for (const relation of children) this.#childRelations.add(relation);
    for (const [name, relation] of counts) {
      const byName = this.#counts.get(relation.model) ?? new Map<string, Set<Relation>>();
      this.#counts.set(relation.model, byName.set(name, new Set(byName.get(name)).add(relation)));
    }
  }

  /** Registers a check of a declaration. After startup, as for a request-scoped serializer, it runs at once. */
  addStartupCheck(check: StartupCheck): void {
    if (this.#pendingChecks) this.#pendingChecks.push(check);
    else this.#runChecks([check]);
  }

  /** Runs the registered checks. Throws if one fails, or if a declaration reaches a model that has no rules. */
  check(): void {
    const checks = this.#pendingChecks ?? [];
    this.#pendingChecks = undefined;
    this.#runChecks(checks);
  }

  get #loadedPolicies(): readonly AccessPolicy[] {
    if (this.#policies) return this.#policies;
    throw new Error('The access rules are not available until the HTTP app has been initialized. Call app.init().');
  }

  #runChecks(checks: readonly StartupCheck[]): void {
    const declarations = new Map<Model, string>();
    const requireModel = (model: Model, declaration: string): void =>
      void declarations.set(model, declarations.get(model) ?? declaration);
    const requireRelation = (relation: Relation, declaration: string): void => {
      if (!this.followsParent(relation)) requireModel(relation.target, declaration);
    };
    for (const check of checks) check({ requireModel, requireRelation });

    // Any model of a database gives access to the others, so the rules that no serializer reaches are checked too.
    const declared = this.#loadedPolicies.flatMap((policy) => subjectOf(policy).models);
    const databases = new Map([...declarations.keys()].map((model) => [model.database, model]));
    for (const model of [...databases.values()].flatMap((known) => declared.map((each) => known.findModel(each)))) {
      const rules = model && this.find(model);
      if (rules && !rules.isUnrestricted) this.#checkNoOpenBase(rules, declarations.keys());
      if (!rules?.parent) continue;
      this.#checkNoCircle(rules);
      requireModel(rules.parent.target, `the parent of ${rules.name}`);
    }

    const missing = [...declarations].filter(([model]) => !this.find(model));
    if (missing.length > 0) {
      throw missingRulesError(missing.map(([{ name }, declaration]) => `${name} (${declaration})`).join(', '));
    }
  }

  /** Under single-table inheritance, a query of the base entity also finds the rows of its subclasses. */
  #checkNoOpenBase({ model, name }: ModelRules, reached: Iterable<Model>): void {
    for (const base of reached) {
      const isBase = base.isRow(model.type?.prototype) && base.tableName.join() === model.tableName.join();
      if (!isBase || !this.find(base)?.isUnrestricted) continue;
      throw new Error(
        `${base.name} is unrestricted, but its rows include those of ${model.name}, so it would bypass ${name}. Give ${base.name} rules too.`,
      );
    }
  }

  #checkNoCircle(start: ModelRules): void {
    const chain: ModelRules[] = [];
    for (let rules: ModelRules | undefined = start; rules; rules = rules.parent && this.find(rules.parent.target)) {
      if (chain.includes(rules)) {
        const circle = [...chain.slice(chain.indexOf(rules)), rules].map(({ name }) => name).join(' > ');
        throw new Error(
          `The parent options of these access rules form a circle: ${circle}. Give one of them read and write rules in place of its parent.`,
        );
      }
      chain.push(rules);
    }
  }
}

/** Returns the rules of the app that a request or a serializer belongs to, or undefined if it has none. */
export function accessRulesOf(environment: FormEnvironment | undefined): AccessRules | undefined {
  return environment?.accessRules as AccessRules | undefined;
}

function subjectOf(policy: AccessPolicy): AccessSubject {
  return Reflect.get(policy, SUBJECT) as AccessSubject;
}

function missingRulesError(models: string): Error {
  return new Error(
    `The access option has no rules for ${models}. Add a class that extends ModelAccess for each model, or list it in unrestricted().`,
  );
}
