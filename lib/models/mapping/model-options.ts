import type { Type } from '@nestjs/common';
import type { Form } from '../../http/form.js';
import type { Data } from '../../http/records.js';
import type { RestRequest } from '../../http/request.js';
import type { Model } from '../adapter/metadata.js';

export type Related<Value> = NonNullable<Value> extends readonly (infer Item)[] ? Item : NonNullable<Value>;
export type DataKeys<T> = { [Key in keyof T]-?: T[Key] extends Function ? never : Key }[keyof T] & string;
type Leaf = string | number | bigint | boolean | Date | Uint8Array;
type KeysOf<T, Wanted> = { [Key in keyof T]-?: NonNullable<T[Key]> extends Wanted ? Key : never }[keyof T] & string;

/** A property, or a dotted path through relations. Only its first three steps are checked. */
export type PathIn<T, Steps extends unknown[] = []> = Steps['length'] extends 3
  ? string
  : {
      [Key in DataKeys<T>]: Related<T[Key]> extends Leaf
        ? Key
        : Key | `${Key}.${PathIn<Related<T[Key]>, [...Steps, Key]>}`;
    }[DataKeys<T>];

type SerializerClass = Type<{ serialize(object: object): unknown }>;

export interface RelationOptions<Scope = unknown, Column extends string = string> {
  /** The rows that this request may link to. All rows by default, or those in the scope of the viewset of a `link`. */
  scope?: (request: RestRequest) => Scope | undefined | Promise<Scope | undefined>;
  /** Sends related rows as this form's objects. They are still written as keys. */
  nested?: Form;
  /** A unique column to send and write them as, in place of the primary key. */
  by?: Column;
  /** With `by`: the model serializer that cleans and saves a value that no row has yet. */
  create?: SerializerClass;
  /** Sends and writes them as the URLs of their viewset. Where several serve the model, name one. */
  link?: boolean | { viewset: string };
  /** `?expand=` may send them whole, as their viewset would. Where several serve the model, name one, here or in `link`. */
  expand?: boolean | { viewset: string };
  /** The model serializer of rows that this one owns, which are sent, written and deleted with it. */
  children?: SerializerClass;
  /** Whether a list of them may be empty. True by default. */
  allowEmpty?: boolean;
}

/** What a model serializer takes, in any ORM. */
export interface ModelOptions<
  Shape = Data,
  Name extends string = string,
  FormType = object,
  ReadOnly extends Name = Name,
  Count extends string = string,
> {
  /** Every field, in order: columns, relations, getters, counts, `url`, and the form's own. A column that is not listed never leaks. */
  fields: readonly Name[];
  readOnly?: readonly ReadOnly[];
  /** Its fields replace those derived from the columns, and its hooks run. */
  form?: new () => FormType;
  /** By field, the to-many relation whose rows it counts. */
  counts?: { readonly [Key in Count]: string extends keyof Shape ? string : KeysOf<Shape, readonly unknown[]> };
  /** Relations that a `MethodField` or a getter reads, such as `lines.product`. */
  load?: readonly (string extends keyof Shape ? string : PathIn<Shape>)[];
}

export type PlanOptions = ModelOptions & { readonly relations?: Readonly<Record<string, RelationOptions | undefined>> };

/**
 * The fields whose values a serializer's `bind` gives, with the counts, which its viewset may name. The condition always
 * holds, and keeps this name out of an app's declaration files, which could not import it.
 */
export type CleanedOf<Shape, Name extends string, FormType, Count extends string> = [Shape] extends [unknown]
  ? Pick<FormType, Name & keyof FormType> &
      Pick<Shape, Exclude<Name, keyof FormType> & keyof Shape> &
      ([Count] extends [never] ? unknown : { [Key in Count]?: number })
  : never;

const CLASHES: [keyof RelationOptions, (keyof RelationOptions)[]][] = [
  ['children', ['scope', 'nested', 'by', 'create', 'link', 'expand']],
  ['nested', ['expand']],
  ['link', ['nested', 'by', 'create']],
  ['create', ['scope']],
];

export function checkRelationOptions(model: Model, path: string, options: RelationOptions): void {
  const subject = `The relation ${model.name}.${path}`;
  if (!model.relations.has(path)) throw new Error(`${model.name} has no relation "${path}".`);
  for (const key of ['children', 'create'] as const) {
    if (key in options && !options[key]) {
      throw new Error(`${subject} has ${key}: undefined. Look for a circular import.`);
    }
  }
  for (const [key, others] of CLASHES) {
    const other = options[key] && others.find((each) => options[each]);
    if (other) throw new Error(`${subject} can't have both ${key} and ${other}. Remove one.`);
  }
  if (options.create && !options.by) {
    throw new Error(`${subject} has create, so it needs by: the column that a client names.`);
  }
}
