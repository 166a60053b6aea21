import type { EntityMetadata } from 'typeorm';
import type { Binding } from '../forms/binding.js';
import type { OutputContext } from '../forms/context.js';
import { createField, failWith, typeNameOf, type FieldSpec } from '../forms/field.js';
import { checkList, LIST_MESSAGES } from '../forms/fields/collection.fields.js';
import type { Outcome } from '../forms/outcome.js';
import { planOf } from '../forms/plan.js';
import { Refusal } from '../forms/refusal.js';
import type { FieldDescription, Form, FormDescription } from '../http/form.js';
import { isRecord, type Data } from '../http/records.js';
import type { RestRequest } from '../http/request.js';
import { valueField } from './column-fields.js';
import { holdsMany, type Column, type Relation } from './metadata.js';
import type { Where } from './row-selection.js';
import { TypeOrmStorage, type RelationTree } from './typeorm.storage.js';

export interface RelationOptions<Related = Data> {
  /** The rows that this request may link to. All rows by default. */
  scope?: (request: RestRequest) => Where<Related> | undefined | Promise<Where<Related> | undefined>;
  /** Sends related rows as this form's objects. They are still written as primary keys. */
  nested?: Form;
}

const MAX_LINKS = 10_000;
const fail = failWith(
  {},
  {
    ...LIST_MESSAGES,
    does_not_exist: 'Invalid pk "{pk_value}" - object does not exist.',
    incorrect_type: 'Incorrect type. Expected pk value, received {data_type}.',
  },
);

/** Keys in, and rows in the cleaned data. For a foreign key's own column (`asKey`) the cleaned value is the key. */
export function relationField(
  relation: Relation,
  options: RelationOptions,
  isReadOnly: boolean,
  asKey = false,
): FieldSpec {
  const related = relation.inverseEntityMetadata;
  const storage = new TypeOrmStorage<Data>(related.dataSource.getRepository(related.target));
  const { primaryKey } = storage;
  const keyField = valueField(related.primaryColumns[0] as Column)?.spec;
  const nested = options.nested && !asKey ? planOf(options.nested) : undefined;

  const findRows = async (inputs: readonly unknown[], { request, instance }: Binding): Promise<Outcome> => {
    const odd = inputs.find((input) => typeof input !== 'string' && typeof input !== 'number');
    if (odd !== undefined) return fail('incorrect_type', { data_type: odd === null ? 'NoneType' : typeNameOf(odd) });
    if (options.scope && !request) {
      throw new Error(`The scope of ${relation.propertyName} needs a request: bind(data, { request }).`);
    }

    const keys = inputs.map((input) => storage.parseKey(String(input).trim()));
    const filters = { [primaryKey]: [...new Set(keys)].filter((key) => key !== undefined) };
    const found = await storage.find({ filters, scope: request && (await options.scope?.(request)) });
    // A link that is already there may stay, though this request could not have made it.
    const linked = [(instance as Data | undefined)?.[relation.propertyName]].flat().filter(isRecord);
    const rows = new Map([...linked, ...found].map((row) => [String(row[primaryKey]), row]));
    const chosen = keys.map((key) => (key === undefined ? undefined : rows.get(String(key as string | number))));
    const missing = chosen.indexOf(undefined);
    return missing === -1 ? [...new Set(chosen)] : fail('does_not_exist', { pk_value: String(inputs[missing]) });
  };
  const representOne = (value: unknown, context: OutputContext): unknown => {
    if (nested && isRecord(value)) return nested.represent(value, context);
    const key = isRecord(value) ? value[primaryKey] : value;
    return keyField ? keyField.represent(key, context) : key;
  };

  const { type = 'field', format } = keyField?.description ?? {};
  const expanded = nested && {
    key: primaryKey,
    field: { type: 'nested object', required: true, form: () => nested } as const,
  };
  const one: FieldDescription = { type, format, expanded, required: true };
  const readOnly = isReadOnly || relation.isOneToOneNotOwner;
  if (holdsMany(relation)) {
    return createField(
      { readOnly, required: false },
      {
        description: { type: 'list', child: one },
        shape: 'list',
        unticked: [],
        represent: (rows, context) => (rows as unknown[]).map((row) => representOne(row, context)),
        parse: (input, binding) =>
          checkList(input, { maxLength: MAX_LINKS }, fail) ?? findRows(input as unknown[], binding),
      },
    ).spec;
  }
  const allowNull = relation.joinColumns.every(({ isNullable }) => isNullable);
  return createField(
    { readOnly, allowNull, required: !readOnly && !allowNull },
    {
      description: one,
      represent: representOne,
      async parse(input, binding) {
        const rows = await findRows([input], binding);
        if (rows instanceof Refusal) return rows;
        const [row] = rows as [Data];
        return asKey ? row[primaryKey] : row;
      },
    },
  ).spec;
}

/** The relations that a form's output reads. A form that nests itself is followed one level. */
export function relationsRead(
  metadata: EntityMetadata,
  form: FormDescription,
  ancestors: readonly FormDescription[] = [],
): RelationTree {
  const tree: RelationTree = {};
  if (ancestors.includes(form)) return tree;
  for (const [name, field] of form.fields) {
    if (field.writeOnly) continue;
    let [branch, current]: [RelationTree, EntityMetadata | undefined] = [tree, metadata];
    for (const step of field.source === '*' ? [] : (field.source ?? name).split('.')) {
      current = current?.findRelationWithPropertyPath(step)?.inverseEntityMetadata;
      if (current) branch = branch[step] ??= {};
    }
    const item = field.child ?? field;
    const nested = item.form ?? item.expanded?.field.form;
    if (current && nested) merge(branch, relationsRead(current, nested(), [...ancestors, form]));
  }
  return tree;
}

function merge(into: RelationTree, from: RelationTree): void {
  for (const [name, tree] of Object.entries(from)) merge((into[name] ??= {}), tree);
}
