import type { AccessPolicy } from '../../endpoints/settings.js';
import type { FormEnvironment } from '../../http/request.js';
import type { Model, Relation } from '../adapter/metadata.js';
import type { Include } from '../adapter/query.js';
import { SUBJECT, type AccessSubject } from './model-access.js';
import { ModelRules, type ProtectedField } from './model-rules.js';

/** Is told of each model and relation that a declaration reaches, and collects the models that have no rules. */
export interface Coverage {
  /** `user` names the declaration, for the error message. */
  requireModel(model: Model, user: string): void;
  /** Requires the rules of the relation's target, unless its rows are only reached as children. */
  requireRelation(relation: Relation, user: string): void;
}

type StartupCheck = (coverage: Coverage) => void;

/** All of one app's access rules. It exists only if the module has the `access` option. */
export class AccessRules {
  #policies: readonly AccessPolicy[] | undefined;
  readonly #rulesByModel = new Map<Model, ModelRules | undefined>();
  /** The relations that some serializer declares with the `children` option. */
  readonly #childRelations = new Set<Relation>();
  /** The names that serializers give to the count of each relation. */
  readonly #countNames = new Map<Relation, Set<string>>();
  /** The checks that wait for startup to finish. It is undefined once they have run. */
  #pendingChecks: StartupCheck[] | undefined = [];

  /** Receives the instances of the `access` option, which can be created only once the app's providers exist. */
  load(policies: readonly AccessPolicy[]): void {
    for (const policy of policies) {
      const { name } = policy.constructor;
      if (!(SUBJECT in policy)) throw new Error(`${name} in access must extend ModelAccess(YourModel).`);
      if (typeof policy.write !== 'function') throw new Error(`${name} needs a write method, or a parent option.`);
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
  fieldsBehind({ target, foreignKeyOn, inverse, owningSide }: Relation): readonly ProtectedField[] {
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

  countNamesOf(relation: Relation): Iterable<string> {
    return this.#countNames.get(relation) ?? [];
  }

  /** Records a serializer's `children` and `counts`. */
  addSerializer(children: Iterable<Relation>, counts: Include['counts']): void {
    for (const relation of children) this.#childRelations.add(relation);
    for (const [name, relation] of counts) {
      this.#countNames.set(relation, new Set(this.countNamesOf(relation)).add(name));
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
    const users = new Map<Model, string>();
    const requireModel = (model: Model, user: string): void => void users.set(model, users.get(model) ?? user);
    const requireRelation = (relation: Relation, user: string): void => {
      if (!this.followsParent(relation)) requireModel(relation.target, user);
    };
    for (const check of checks) check({ requireModel, requireRelation });

    // Any model of a database gives access to the others, so the rules that no serializer reaches are checked too.
    const declared = this.#loadedPolicies.flatMap((policy) => subjectOf(policy).models);
    const databases = new Map([...users.keys()].map((model) => [model.database, model]));
    for (const model of [...databases.values()].flatMap((known) => declared.map((each) => known.findModel(each)))) {
      const rules = model && this.find(model);
      if (!rules?.parent) continue;
      this.#checkNoCircle(rules);
      requireModel(rules.parent.target, `the parent of ${rules.name}`);
    }

    const missing = [...users].filter(([model]) => !this.find(model));
    if (missing.length > 0) throw missingRulesError(missing.map(([{ name }, user]) => `${name} (${user})`).join(', '));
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
