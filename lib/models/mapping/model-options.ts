/** The options of a model serializer that are the same for every ORM. */
import type { Type } from '@nestjs/common';
import type { Form } from '../../http/form.js';
import type { Data } from '../../http/records.js';
import type { RestRequest } from '../../http/request.js';
import type { Model, Relation } from '../adapter/metadata.js';

/** The type of one related row, given the type of a to-one or to-many relation property. */
export type Related<Value> = NonNullable<Value> extends readonly (infer Item)[] ? Item : NonNullable<Value>;

/** The names of the properties of `T` that are not methods. */
export type DataKeys<T> = { [Key in keyof T]-?: T[Key] extends Function ? never : Key }[keyof T] & string;

/** A value that a path can't go into. */
type Leaf = string | number | bigint | boolean | Date | Uint8Array;

/** The names of the properties of `T` whose type is `Wanted`. */
type KeysOf<T, Wanted> = { [Key in keyof T]-?: NonNullable<T[Key]> extends Wanted ? Key : never }[keyof T] & string;

/** A property of `T`, or a dotted path through its relations. TypeScript checks only the first three segments. */
export type PathIn<T, Steps extends unknown[] = []> = Steps['length'] extends 3
  ? string
  : {
      [Key in DataKeys<T>]: Related<T[Key]> extends Leaf
        ? Key
        : Key | `${Key}.${PathIn<Related<T[Key]>, [...Steps, Key]>}`;
    }[DataKeys<T>];

type SerializerClass = Type<{ serialize(object: object): unknown }>;

/** Says how a model serializer sends and accepts one relation. By default, related rows appear as primary keys. */
export interface RelationOptions<Scope = unknown, Column extends string = string> {
  /**
   * Returns a filter for the related rows that this request may link to. A row outside it gets the same 400 as a
   * missing row. By default every row is allowed or, with `link`, every row in the scope of the related viewset.
   */
  scope?: (request: RestRequest) => Scope | undefined | Promise<Scope | undefined>;
  /**
   * Sends each related row as an object with this form's fields. This changes only the output: clients still write
   * keys. For nested writes, use `children`.
   */
  nested?: Form;
  /** A unique column that identifies related rows in place of the primary key, like DRF's `SlugRelatedField`. */
  by?: Column;
  /** The model serializer that validates and creates a related row when no row has the `by` value. Requires `by`. */
  create?: SerializerClass;
  /**
   * Sends and accepts related rows as hyperlinks to their viewset, like DRF's `HyperlinkedRelatedField`. If several
   * viewsets serve the related model, name one.
   */
  link?: boolean | { viewset: string };
  /**
   * Lets clients ask for the whole related rows with `?expand=`. The rows are sent as their own viewset would send
   * them. If several viewsets serve the related model, name one, either here or in `link`.
   */
  expand?: boolean | { viewset: string };
  /**
   * The model serializer for related rows that belong to this row, like a writable nested serializer in DRF. The
   * children are sent, written and deleted together with their parent.
   */
  children?: SerializerClass;
  /** Whether a client may send an empty list for a to-many relation. The default is true. */
  allowEmpty?: boolean;
}

/** The options of `ModelSerializer`. */
export interface ModelOptions<
  Shape = Data,
  Name extends string = string,
  FormType = object,
  ReadOnly extends Name = Name,
  Count extends string = string,
> {
  /**
   * The serializer's fields, in output order: columns, relations, getters, counts, `url`, and fields declared in
   * `form`. A column that is not listed is never sent.
   */
  fields: readonly Name[];
  /** The fields that are sent to clients, but that clients can't write. */
  readOnly?: readonly ReadOnly[];
  /** A form class whose fields replace the derived fields of the same names, and whose hooks run during validation. */
  form?: new () => FormType;
  /** Maps the name of a field to the to-many relation whose rows it counts, as in `{ lineCount: 'lines' }`. */
  counts?: { readonly [Key in Count]: string extends keyof Shape ? string : KeysOf<Shape, readonly unknown[]> };
  /**
   * Further relations to load with each row because a `MethodField` or a getter reads them, such as `lines.product`.
   */
  load?: readonly (string extends keyof Shape ? string : PathIn<Shape>)[];
}

/** A model serializer's options, without the type parameters that tie them to one model and ORM. */
export type PlanOptions = ModelOptions & { readonly relations?: Readonly<Record<string, RelationOptions | undefined>> };

/**
 * The type of a model serializer's cleaned data. It includes the counts, so that a viewset's options can name them.
 *
 * The `extends` condition is always true. It makes TypeScript expand this alias in an app's declaration files, which
 * could not import it by name.
 */
export type CleanedOf<Shape, Name extends string, FormType, Count extends string> = [Shape] extends [unknown]
  ? Pick<FormType, Name & keyof FormType> &
      Pick<Shape, Exclude<Name, keyof FormType> & keyof Shape> &
      ([Count] extends [never] ? unknown : { [Key in Count]?: number })
  : never;

/** Each entry is an option, and the options that can't be combined with it. */
const CONFLICTING_OPTIONS: [keyof RelationOptions, (keyof RelationOptions)[]][] = [
  ['children', ['scope', 'nested', 'by', 'create', 'link', 'expand']],
  ['nested', ['expand']],
  ['link', ['nested', 'by', 'create']],
  ['create', ['scope']],
];

/** Returns the relation at `path`. Throws if the model has no such relation, or if its options can't work together. */
export function checkRelationOptions(model: Model, path: string, options: RelationOptions): Relation {
  const subject = `The relation ${model.name}.${path}`;
  const relation = model.relations.get(path);
  if (!relation) throw new Error(`${model.name} has no relation "${path}".`);
  for (const option of ['children', 'create'] as const) {
    if (option in options && !options[option]) {
      throw new Error(`${subject} has ${option}: undefined. Look for a circular import.`);
    }
  }
  for (const [option, conflicts] of CONFLICTING_OPTIONS) {
    const conflict = options[option] && conflicts.find((other) => options[other]);
    if (conflict) throw new Error(`${subject} can't have both ${option} and ${conflict}. Remove one of them.`);
  }
  if (options.create && !options.by) {
    throw new Error(`${subject} has create without by. Set by to the unique column whose values clients send.`);
  }
  return relation;
}

/** Whether the options limit which rows a client may link to. With `link`, the related viewset's scope applies. */
export function isScopedRelation(options: PlanOptions, { path }: Relation): boolean {
  const { scope, link } = options.relations?.[path] ?? {};
  return scope !== undefined || Boolean(link);
}
