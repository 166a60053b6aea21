import { createField, type FieldSpec } from '../forms/core/field.js';
import { IntegerField } from '../forms/fields/number.fields.js';
import type { Column, Model, Relation, Row } from './adapter/metadata.js';
import type { NestedSerializer } from './contracts/nested-serializer.js';
import { childrenField } from './fields/children.field.js';
import { relationField, type RelationField } from './fields/relation.field.js';
import { checkExpandable } from './hyperlinks/expansion-checks.js';
import { RowUrls, urlField, type UrlSource } from './hyperlinks/row-urls.js';
import type { LinkedField } from './hyperlinks/url-parents.js';
import { columnField } from './mapping/column-fields.js';
import { isScopedRelation, type PlanOptions, type RelationOptions } from './mapping/model-options.js';
import { GetOrCreate } from './persistence/get-or-create.js';
import type { IncludeBuilder } from './query/includes.js';
import { byColumnOf, relationsUsingColumn, resolvePath } from './query/paths.js';
import { withJsonMerge } from './validation/json-merge.js';

/**
 * Sends a property as it is. It is used for getters, and for read-only columns of a type that has no built-in field.
 */
const READ_ONLY_FIELD = createField(
  { readOnly: true },
  { description: { type: 'field' }, parse: () => undefined },
).spec;
const COUNT_FIELD = IntegerField({ readOnly: true }).spec;

/** Gives a plan access to the rest of the app: its routes, and the other serializers that the options name. */
export interface PlanSource extends UrlSource {
  /** Returns the instance of a serializer class that a `children` or `create` option names. */
  inner(type: object): NestedSerializer;
}

/** The parts of a `ModelPlan` that exist before its fields are built. */
interface PlanBasis {
  readonly name: string;
  readonly model: Model;
  readonly children: ReadonlyMap<Relation, NestedSerializer>;
  readonly hasOwnLink: boolean;
  readonly include: IncludeBuilder;
  readonly urlInclude: IncludeBuilder;
}

/** Builds a model serializer's fields. A field that the app's form does not declare is derived from the model. */
export class FieldBuilder {
  /** The related viewset of each relation field with the `expand` option, by field name. `build` fills it. */
  readonly expansions = new Map<string, RowUrls>();
  /** The get-or-create of each relation field with the `create` option. `build` fills it. */
  readonly creators = new Map<Relation, GetOrCreate>();
  /** The fields that send or expand URLs. `build` fills it. */
  readonly linkedFields: LinkedField[] = [];
  /** The related viewset of each relation with the `link` option whose foreign key is a field. `build` fills it. */
  readonly linkedKeys = new Map<Relation, RowUrls>();

  constructor(
    private readonly plan: PlanBasis,
    private readonly options: PlanOptions,
    private readonly source: PlanSource,
  ) {}

  /** Returns a field for each name in the `fields` option. `declared` holds the fields of the app's form. */
  build(declared: ReadonlyMap<string, FieldSpec>): Map<string, FieldSpec | RelationField> {
    const fields = new Map<string, FieldSpec | RelationField>();
    for (const name of this.options.fields) {
      const declaredField = declared.get(name);
      const field = declaredField ? this.#adaptDeclared(name, declaredField) : this.#derive(name);
      fields.set(name, withOutputDescription(this.plan.model, name, field));
    }
    return fields;
  }

  /** Adjusts a field of the app's form to its column, and to the `readOnly` option. */
  #adaptDeclared(name: string, declared: FieldSpec): FieldSpec {
    const { model } = this.plan;
    const { source = name, form, child, type } = declared.description;
    const column = model.columns.get(source);
    let description = { ...declared.description };
    if (column?.kind === 'bigint' && type === 'integer') description = { ...description, format: 'int64' };
    if (this.options.readOnly?.includes(name)) description = { ...description, readOnly: true, required: false };

    const reader = declared.reader && withLoadHint(declared.reader, this.plan);
    const spec = { ...declared, description, reader };
    return column && (form || child) ? withJsonMerge(spec, model, column) : spec;
  }

  /** Derives the field for a relation, `url`, a count, a column or a getter. Throws if none of these has the name. */
  #derive(name: string): FieldSpec | RelationField {
    const { model, hasOwnLink } = this.plan;
    const isReadOnly = this.options.readOnly?.includes(name) ?? false;
    const relation = model.relations.get(name);
    if (relation) return this.#deriveRelation(relation, isReadOnly);
    if (name === 'url' && hasOwnLink) return this.#deriveUrl();
    if (this.options.counts?.[name]) return COUNT_FIELD;

    const column = model.columns.get(name);
    const field = column && this.#deriveColumn(name, column, isReadOnly);
    if (field) return field;
    const isComputed = column ? column.isComputed : model.computes(name);
    if (isReadOnly || isComputed) return READ_ONLY_FIELD;
    throw new Error(
      `${this.plan.name} can't derive a field for ${model.name}.${name}. ` +
        'Declare one in its form, or list it in readOnly.',
    );
  }

  /** Returns undefined for a column whose type has no built-in field. */
  #deriveColumn(name: string, column: Column, isReadOnly: boolean): FieldSpec | RelationField | undefined {
    const relations = relationsUsingColumn(this.plan.model, column);
    // A client that could set the foreign key to a child could take over another parent's child.
    if (relations.some((relation) => this.plan.children.has(relation))) {
      return columnField(column, true) ?? READ_ONLY_FIELD;
    }

    // A foreign key property is validated like its relation, so that it can't be used to bypass the relation's scope.
    const relation =
      relations.find((candidate) => isScopedRelation(this.options, candidate)) ??
      relations.findLast(({ joinColumns }) => joinColumns.length === 1);
    if (relation?.joinColumns.length === 1) return this.#deriveRelation(relation, isReadOnly, column);
    // One column of a compound foreign key does not identify a related row, so the scope can't be checked.
    if (relation && !isReadOnly) throw uncheckedRelationError(this.plan.name, name);
    return columnField(column, isReadOnly);
  }

  #deriveUrl(): FieldSpec {
    const { name, model, include, urlInclude } = this.plan;
    const urls = new RowUrls(model, this.source, {
      subject: `${name}.url`,
      purpose: 'url',
      includeRelations(relations, isDeclared) {
        include.addChain(relations, isDeclared);
        urlInclude.addChain(relations, isDeclared);
      },
    });
    this.linkedFields.push({ name: 'url', urls });
    return urlField(urls);
  }

  /**
   * With `foreignKeyColumn`, derives the field for the relation's foreign key property instead of the relation itself.
   */
  #deriveRelation(relation: Relation, isReadOnly: boolean, foreignKeyColumn?: Column): RelationField {
    const { source } = this;
    const options = this.options.relations?.[relation.path] ?? {};
    const childSerializer = this.plan.children.get(relation);
    if (childSerializer) return childrenField(relation, childSerializer, options, isReadOnly);

    // A foreign key property sends no URLs. It uses them only to find the viewset whose scope applies.
    const sendsUrls = foreignKeyColumn === undefined;
    const urls = options.link ? this.#relatedUrls(relation, 'link', viewSetNameIn(options.link), sendsUrls) : undefined;
    if (foreignKeyColumn) return relationField(relation, { options, isReadOnly, source, urls, foreignKeyColumn });

    if (options.expand) this.#addExpansion(relation, options);
    const creator = this.#addCreator(relation, options);
    return relationField(relation, { options, isReadOnly, source, urls, creator });
  }

  #relatedUrls(
    relation: Relation,
    purpose: 'link' | 'expand',
    viewset: string | undefined,
    loadsParents: boolean,
  ): RowUrls {
    const { name, include } = this.plan;
    const urls = new RowUrls(relation.target, this.source, {
      subject: `${name}.${relation.path}`,
      purpose,
      viewset,
      includeRelations(relations, isDeclared) {
        if (loadsParents) include.addChain([relation]).addChain(relations, isDeclared);
      },
    });
    if (loadsParents) this.linkedFields.push({ name: relation.path, relation, urls });
    else this.linkedKeys.set(relation, urls);
    return urls;
  }

  #addExpansion(relation: Relation, { expand, link }: RelationOptions): void {
    const viewset = viewSetNameIn(typeof expand === 'object' ? expand : link);
    const urls = this.#relatedUrls(relation, 'expand', viewset, true);
    this.expansions.set(relation.path, urls);
    urls.directory.addStartupCheck(() => checkExpandable(`${this.plan.name}.${relation.path}`, urls.addresses));
  }

  /** Returns undefined if the relation has no `create` option. */
  #addCreator(relation: Relation, { create, by }: RelationOptions): GetOrCreate | undefined {
    if (!create || !by) return undefined;
    const { path, target } = relation;
    const serializer = this.source.inner(create);
    if (serializer.planFor().model !== target) {
      throw new Error(`The create option of ${this.plan.name}.${path} must be a serializer for ${target.name}.`);
    }
    const creator = new GetOrCreate(serializer, byColumnOf(relation, by));
    this.creators.set(relation, creator);
    return creator;
  }
}

/** Returns the developer's error for a field that would write a relation without the checks of a relation field. */
export function uncheckedRelationError(serializerName: string, field: string): Error {
  return new Error(
    `${serializerName}.${field} writes to a relation, but the serializer can't check which related rows a client may ` +
      'use or change. Make the field readOnly, configure the relation in the relations option instead, or override ' +
      'create and update.',
  );
}

function viewSetNameIn(option: RelationOptions['link']): string | undefined {
  return typeof option === 'object' ? option?.viewset : undefined;
}

/**
 * Adds to a field's description whether its output is always present, and whether it may be null. A loaded row always
 * has its included relations, and all its columns except the hidden ones.
 */
function withOutputDescription<Spec extends FieldSpec>(model: Model, name: string, spec: Spec): Spec {
  const { relations, column, rest } = resolvePath(model, spec.description.source ?? name);
  if (rest !== '' || (!column && relations.length === 0)) return spec;

  const mayHaveNoRow = ({ isMany, foreignKeyOn, joinColumns, target }: Relation, index: number): boolean => {
    if (isMany) return false;
    if (foreignKeyOn === 'target' || joinColumns.some(([local]) => local.isNullable)) return true;
    // The relation's own field still sends the key of a soft-deleted row, but a path through that row gives null.
    const isOwnField = index === 0 && column === undefined;
    return target.deletedAt !== undefined && !isOwnField;
  };
  const mayBeNull = Boolean(column?.isNullable) || relations.some(mayHaveNoRow);
  return { ...spec, description: { ...spec.description, output: { isCertain: !column?.isHidden, mayBeNull } } };
}

/**
 * Wraps the reader of a declared field, such as a `MethodField`. A `TypeError` there usually means that the app's code
 * has read a relation that is not loaded, so the error is rethrown with a hint about the `load` option.
 */
function withLoadHint(reader: NonNullable<FieldSpec['reader']>, plan: PlanBasis): FieldSpec['reader'] {
  return (form, name) => {
    const read = reader(form, name);
    return (row, context) => {
      try {
        return read(row, context);
      } catch (error) {
        if (!(error instanceof TypeError)) throw error;
        const unloaded = plan.include.unloadedPaths(row as Row);
        if (unloaded.length === 0) throw error;
        throw new Error(
          `${plan.name}.${name} failed: ${error.message}. If it reads a relation that isn't loaded ` +
            `(${unloaded.join(', ')}), add it to the serializer's load: ['${unloaded[0]}'].`,
          { cause: error },
        );
      }
    };
  };
}
