import type { Binding } from '../forms/binding.js';
import type { OutputContext } from '../forms/context.js';
import { createField, failWith, typeNameOf, type FieldKind, type FieldSpec } from '../forms/field.js';
import { checkList, LIST_MESSAGES } from '../forms/fields/collection.fields.js';
import { andThen, type Outcome } from '../forms/outcome.js';
import { planOf } from '../forms/plan.js';
import type { FieldDescription, Form } from '../http/form.js';
import { isRecord } from '../http/records.js';
import type { RestRequest } from '../http/request.js';
import { valueField } from './column-fields.js';
import { deletedLinkOf } from './deleted-links.js';
import { soleKeyOf } from './paths.js';
import { RelatedRows } from './related-rows.js';
import type { Column, Relation, Row } from './seam.js';

export interface RelationOptions<Scope = unknown> {
  /** The rows that this request may link to. All rows by default. */
  scope?: (request: RestRequest) => Scope | undefined | Promise<Scope | undefined>;
  /** Sends related rows as this form's objects. They are still written as primary keys. */
  nested?: Form;
}

export interface RelationField extends FieldSpec {
  /** Looks up together what the items of a list give for this field. */
  preload(inputs: readonly unknown[], binding: Binding): Promise<unknown>;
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

const isKey = (input: unknown): input is string | number => typeof input === 'string' || typeof input === 'number';

/**
 * Keys in, and rows in the cleaned data. For the foreign key's own `column`, the key is the value of the column that it
 * refers to, which need not be the primary key, and the cleaned value is that key.
 */
export function relationField(
  relation: Relation,
  options: RelationOptions,
  isReadOnly: boolean,
  column?: Column,
): RelationField {
  const by = column
    ? (relation.pairs[0]?.[1] as Column)
    : soleKeyOf(relation.target, `"${relation.path}" can't be sent or written as a key`);
  const related = new RelatedRows(relation, by, options.scope);
  const keyField = valueField(by);
  const nested = options.nested && !column ? planOf(options.nested) : undefined;
  const toKey = (input: string | number): unknown => related.parseKey(String(input).trim());

  const findRows = async (inputs: readonly unknown[], binding: Binding): Promise<Outcome> => {
    const odd = inputs.find((input) => !isKey(input));
    if (odd !== undefined) return fail('incorrect_type', { data_type: odd === null ? 'NoneType' : typeNameOf(odd) });
    const rows = await related.find(inputs.filter(isKey).map(toKey), binding);
    const missing = rows.indexOf(undefined);
    return missing === -1 ? [...new Set(rows)] : fail('does_not_exist', { pk_value: String(inputs[missing]) });
  };
  const representKey = (key: unknown, context: OutputContext): unknown =>
    keyField ? keyField.represent(key, context) : key;
  const representOne = (value: unknown, context: OutputContext): unknown => {
    if (value instanceof OnlyKey) {
      return nested ? { [by.path]: representKey(value.key, context) } : representKey(value.key, context);
    }
    if (column || !isRecord(value)) return representKey(value, context);
    return nested ? nested.represent(value, context) : representKey(by.read(value), context);
  };

  const { type = 'field', format } = keyField?.description ?? {};
  const expanded = nested && {
    key: by.path,
    field: { type: 'nested object', required: true, form: () => nested } as const,
  };
  const one: FieldDescription = { type, format, expanded, required: true };
  const preload: RelationField['preload'] = (inputs, binding) =>
    related.preload(inputs.flat().filter(isKey).map(toKey), binding);
  if (relation.isMany) {
    const kind: FieldKind = {
      description: { type: 'list', child: one },
      shape: 'list',
      unticked: [],
      represent: (rows, context) => (rows as unknown[]).map((row) => representOne(row, context)),
      parse: (input, binding) =>
        checkList(input, { maxLength: MAX_LINKS }, fail) ?? findRows(input as unknown[], binding),
    };
    return { ...createField({ readOnly: isReadOnly, required: false }, kind).spec, preload };
  }

  const own = relation.keptBy === 'owner' ? relation.pairs.map(([each]) => each) : [];
  const isFixed = own.every(({ canInsert, canUpdate }) => !canInsert && !canUpdate);
  const readOnly = isReadOnly || isFixed || (relation.isReadOnly && !column);
  const allowNull = own.every(({ isNullable }) => isNullable);
  const kind: FieldKind = {
    description: one,
    represent: representOne,
    reader: column ? undefined : () => (row) => readLink(row as Row, relation, by),
    parse: (input, binding) => andThen(findRows([input], binding), ([row]: [Row]) => (column ? by.read(row) : row)),
  };
  return { ...createField({ readOnly, allowNull, required: !readOnly && !allowNull }, kind).spec, preload };
}

/** All that is sent of a related row that has been soft-deleted. */
class OnlyKey {
  constructor(readonly key: unknown) {}
}

function readLink(row: Row, relation: Relation, by: Column): unknown {
  const related = row[relation.path];
  if (related !== null) return related;
  const deleted = deletedLinkOf(row, relation);
  // A row that the app has loaded itself may still have the foreign key.
  const own = relation.keptBy === 'owner' ? relation.pairs.find(([, theirs]) => theirs === by)?.[0] : undefined;
  const key = deleted ? by.read(deleted) : own?.read(row);
  return key == null ? null : new OnlyKey(key);
}
