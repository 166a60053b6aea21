import type { FormDescription } from '../../http/form.js';
import { isRecord } from '../../http/records.js';
import type { Model, Relation, Row } from '../adapter/metadata.js';
import type { Include } from '../adapter/query.js';
import { resolvePath } from './paths.js';

export const NO_RELATIONS: Include = { relations: new Map(), counts: new Map() };

/** An `Include` that is still being gathered. */
export class IncludeBuilder implements Include {
  readonly relations = new Map<Relation, IncludeBuilder>();
  readonly counts = new Map<string, Relation>();
  withEtagColumns = false;

  /** It starts with the model's eager relations, unless `ancestors` is null. One that leads back to an ancestor is not followed again. */
  constructor(
    readonly model: Model,
    ancestors: readonly Relation[] | null = [],
  ) {
    for (const relation of model.relations.values()) {
      if (relation.isEager && ancestors && !ancestors.includes(relation)) {
        this.relations.set(relation, new IncludeBuilder(relation.target, [...ancestors, relation]));
      }
    }
  }

  /** Adds each in turn, and returns what is loaded with the last. */
  along([relation, ...rest]: readonly Relation[]): IncludeBuilder {
    if (!relation) return this;
    const inner = this.relations.get(relation) ?? new IncludeBuilder(relation.target);
    this.relations.set(relation, inner);
    return inner.along(rest);
  }

  add({ relations, counts }: Include, isWanted: (relation: Relation) => boolean = () => true): this {
    for (const [relation, inner] of relations) if (isWanted(relation)) this.along([relation]).add(inner, isWanted);
    for (const [name, relation] of counts) this.counts.set(name, relation);
    return this;
  }

  load(paths: readonly string[]): this {
    for (const path of paths) {
      const { relations, column, rest } = resolvePath(this.model, path);
      if (column || rest) throw new Error(`${this.model.name} has no relation "${path}" to load.`);
      this.along(relations);
    }
    return this;
  }

  count(counts: Readonly<Record<string, string>>): this {
    const { model } = this;
    for (const [name, path] of Object.entries(counts)) {
      const relation = model.relations.get(path);
      if (!relation?.isMany) throw new Error(`${model.name} has no to-many relation "${path}" to count.`);
      if (model.columns.has(name) || model.relations.has(name) || model.computes(name)) {
        throw new Error(`${model.name} already has "${name}". Give the count another name.`);
      }
      this.counts.set(name, relation);
    }
    return this;
  }

  /** The relations that a row lacks, and those that the rows inside it do. */
  absentPaths(row: Row): string[] {
    return [...this.model.relations.values()].flatMap((relation) => {
      const related = relation.read(row);
      const [first] = [related].flat();
      if (related === undefined) return [relation.path];
      const inner = isRecord(first) ? (this.relations.get(relation)?.absentPaths(first) ?? []) : [];
      return inner.filter((path) => path !== relation.inverse?.path).map((path) => `${relation.path}.${path}`);
    });
  }

  /** Adds what a form's output reads. A form that nests itself is followed one level. */
  readBy(form: FormDescription, prefix = '', ancestors: readonly FormDescription[] = []): this {
    if (ancestors.includes(form)) return this;
    for (const [name, field] of form.fields) {
      if (field.writeOnly) continue;
      const path = field.source === '*' ? prefix.slice(0, -1) : prefix + (field.source ?? name);
      const { relations, column, rest } = resolvePath(this.model, path);
      const lazy = relations.find(({ isLazy }) => isLazy);
      if (lazy) {
        throw new Error(`"${lazy.path}" is a lazy relation, which can't be serialized. Make it an ordinary one.`);
      }
      const inner = this.along(relations);
      const item = field.child ?? field;
      const nested = item.form ?? item.expanded?.field.form;
      if (nested && !column) inner.readBy(nested(), rest && `${rest}.`, [...ancestors, form]);
    }
    return this;
  }
}

const eager = new WeakMap<Model, Include>();

/** What the ORM itself would load with a row. */
export function eagerIncludeOf(model: Model): Include {
  if (!eager.has(model)) eager.set(model, new IncludeBuilder(model));
  return eager.get(model) as Include;
}
