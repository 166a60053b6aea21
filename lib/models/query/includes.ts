import type { FormDescription } from '../../http/form.js';
import { isRecord } from '../../http/records.js';
import type { Model, Relation, Row } from '../adapter/metadata.js';
import type { Include } from '../adapter/query.js';
import { resolvePath } from './paths.js';

/** Loads rows without any relations or counts. */
export const NO_RELATIONS: Include = { relations: new Map(), counts: new Map() };

/** A mutable `Include`: the tree of relations and counts that a query loads with each row of a model. */
export class IncludeBuilder implements Include {
  readonly relations = new Map<Relation, IncludeBuilder>();
  readonly counts = new Map<string, Relation>();
  withEtagColumns = false;
  isOnlyForUrls = false;

  /**
   * Starts with the model's eager relations, or empty if `ancestors` is null. `ancestors` lists the eager relations
   * that led to this model. They are not followed again, so a cycle of eager relations ends.
   */
  constructor(
    readonly model: Model,
    ancestors: readonly Relation[] | null = [],
  ) {
    if (ancestors === null) return;
    for (const relation of model.relations.values()) {
      if (relation.isEager && !ancestors.includes(relation)) {
        this.relations.set(relation, new IncludeBuilder(relation.target, [...ancestors, relation]));
      }
    }
  }

  /**
   * Adds a chain of relations, each nested in the one before it. Returns the builder for the rows of the last one. With
   * `isOnlyForUrls`, the relations are marked as such unless something else needs them too.
   */
  addChain([relation, ...rest]: readonly Relation[], isOnlyForUrls = false): IncludeBuilder {
    if (!relation) return this;
    const existing = this.relations.get(relation);
    const nested = existing ?? new IncludeBuilder(relation.target);
    nested.isOnlyForUrls = isOnlyForUrls && (existing?.isOnlyForUrls ?? true);
    this.relations.set(relation, nested);
    return nested.addChain(rest, isOnlyForUrls);
  }

  /** Merges another include into this one. `isWanted` filters its relations at every depth. */
  add({ relations, counts }: Include, isWanted: (relation: Relation) => boolean = () => true): this {
    for (const [relation, nested] of relations) {
      if (isWanted(relation)) this.addChain([relation], nested.isOnlyForUrls).add(nested, isWanted);
    }
    for (const [name, relation] of counts) this.counts.set(name, relation);
    return this;
  }

  /** Adds the dotted paths of a serializer's `load` option. Throws if a path does not end at a relation. */
  addPaths(paths: readonly string[]): this {
    for (const path of paths) {
      const { relations, column, rest } = resolvePath(this.model, path);
      if (column || rest) throw new Error(`${this.model.name} has no relation "${path}" to load.`);
      this.addChain(relations);
    }
    return this;
  }

  /** Adds a serializer's `counts` option. Throws if a name is taken, or if a path is not a to-many relation. */
  addCounts(counts: Readonly<Record<string, string>>): this {
    const { model } = this;
    for (const [name, path] of Object.entries(counts)) {
      const relation = model.relations.get(path);
      if (!relation?.isMany) throw new Error(`${model.name} has no to-many relation "${path}" to count.`);
      if (model.columns.has(name) || model.relations.has(name) || model.computes(name)) {
        throw new Error(`${model.name} already has a property "${name}". Give the count another name.`);
      }
      this.counts.set(name, relation);
    }
    return this;
  }

  /**
   * Adds the relations that a form reads when it serializes a row. A form that nests itself is followed only once.
   * `prefix` is the path, with a trailing dot, of the embedded object that the form describes.
   */
  addFormOutput(form: FormDescription, prefix = '', ancestors: readonly FormDescription[] = []): this {
    if (ancestors.includes(form)) return this;
    for (const [name, field] of form.fields) {
      if (field.writeOnly) continue;
      const path = field.source === '*' ? prefix.slice(0, -1) : prefix + (field.source ?? name);
      const { relations, column, rest } = resolvePath(this.model, path);
      const lazyRelation = relations.find(({ isLazy }) => isLazy);
      if (lazyRelation) {
        throw new Error(
          `"${lazyRelation.path}" is a lazy relation, which can't be serialized. Make it an ordinary relation.`,
        );
      }
      const nestedInclude = this.addChain(relations);
      const item = field.child ?? field;
      const nestedForm = item.form ?? item.expanded?.field.form;
      if (nestedForm && !column) nestedInclude.addFormOutput(nestedForm(), rest && `${rest}.`, [...ancestors, form]);
    }
    return this;
  }

  /** Returns the dotted paths of the relations that are not loaded on a row or on its included related rows. */
  unloadedPaths(row: Row): string[] {
    return [...this.model.relations.values()].flatMap((relation) => {
      const related = relation.read(row);
      if (related === undefined) return [relation.path];
      const [firstRow] = [related].flat();
      if (!isRecord(firstRow)) return [];
      const nestedPaths = this.relations.get(relation)?.unloadedPaths(firstRow) ?? [];
      return nestedPaths.filter((path) => path !== relation.inverse?.path).map((path) => `${relation.path}.${path}`);
    });
  }
}

/** Returns every relation that an include loads or counts, at any depth. */
export function relationsIn({ relations, counts }: Include): Relation[] {
  return [...counts.values(), ...[...relations].flatMap(([relation, nested]) => [relation, ...relationsIn(nested)])];
}

const eagerIncludes = new WeakMap<Model, Include>();

/** Returns the include of the model's eager relations, which the ORM itself would load with every row. */
export function eagerIncludeOf(model: Model): Include {
  let include = eagerIncludes.get(model);
  if (!include) {
    include = new IncludeBuilder(model);
    eagerIncludes.set(model, include);
  }
  return include;
}
