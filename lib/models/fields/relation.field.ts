import type { EndpointRequest } from '../../endpoints/view-catalog.js';
import type { Binding } from '../../forms/core/binding.js';
import type { OutputContext } from '../../forms/core/context.js';
import { createField, type FieldKind, type FieldSpec } from '../../forms/core/field.js';
import { andThen, type Outcome } from '../../forms/core/outcome.js';
import { ValidationFailure } from '../../forms/core/validation-failure.js';
import { checkList, failList } from '../../forms/fields/collection.fields.js';
import { planOf } from '../../forms/plan.js';
import type { FieldDescription } from '../../http/form.js';
import { isRecord } from '../../http/records.js';
import type { Column, Relation, Row } from '../adapter/metadata.js';
import type { RowCreator } from '../contracts/nested-serializer.js';
import { pickerFor } from '../hyperlinks/pickers.js';
import type { RowUrls, UrlSource } from '../hyperlinks/row-urls.js';
import { valueField } from '../mapping/column-fields.js';
import type { RelationOptions } from '../mapping/model-options.js';
import { soleKeyOf, uniqueColumnOf } from '../query/paths.js';
import { linkColumnsOf } from '../query/shared-keys.js';
import { softDeletedRelationOf } from '../query/soft-deleted-relations.js';
import { comparesExactly } from '../query/values.js';
import { RelatedRowLoader, type RowScope } from './related-row-loader.js';
import {
  ownScope,
  spelledAsLink,
  spelledBy,
  viewSetScope,
  type Named,
  type RelationFormat,
} from './relation-formats.js';

/** A field whose input names rows. */
export interface RelationField extends FieldSpec {
  /** Looks up together what the items of a list give for this field. */
  prefetch(inputs: readonly unknown[], binding: Binding): Promise<unknown>;
  /** For a filter: one of the rows that are there. Children have none. */
  readonly item?: FieldSpec;
  /** What `item` would give if the row exists. Absent where being linked to doesn't prove that a client may name it. */
  readonly parseUnchecked?: (input: string, binding: Binding) => unknown;
  /** The failure for a row that exists but can't be linked to, which is the one for a row that doesn't exist. */
  readonly notFound?: (row: Row) => ValidationFailure;
}

export interface RelationSetting {
  readonly options: RelationOptions;
  readonly isReadOnly: boolean;
  readonly source: UrlSource;
  readonly links?: RowUrls;
  readonly creator?: RowCreator;
  /** The foreign key's own column, whose cleaned value is the key that it refers to rather than a row. */
  readonly column?: Column;
}

export const MAX_RELATED_ROWS = 10_000;

function rawTextOf(relation: Relation, { options, links, column }: RelationSetting): RelationFormat {
  const { target, joinColumns, path } = relation;
  if (links && !column) return spelledAsLink(relation, links, options.scope);
  const scope: RowScope | undefined = options.scope
    ? ownScope(options.scope)
    : links && ((request) => viewSetScope(links.addressFor(request), request, request.params));
  const natural = options.by && !column ? uniqueColumnOf(target, options.by, `by in the relation ${path}`) : undefined;
  const by = column
    ? (joinColumns[0]?.[1] as Column)
    : (natural ?? soleKeyOf(target, `"${path}" can't be sent or written as a key`));
  return spelledBy(new RelatedRowLoader(relation, by, scope), natural !== undefined);
}

/** Keys, values or links in, and rows in the cleaned data. */
export function relationField(relation: Relation, setting: RelationSetting): RelationField {
  const { options, isReadOnly, column, creator } = setting;
  const spelling = rawTextOf(relation, setting);
  const by = spelling.by as Column;
  const nested = options.nested && !column ? planOf(options.nested) : undefined;
  const keyField = column && valueField(by);

  const prefetch = async (inputs: readonly unknown[], binding: Binding): Promise<void> => {
    const keys = new Map<RelatedRowLoader, unknown[]>();
    for (const input of inputs.flat()) {
      const named = input == null ? undefined : spelling.read(input, binding);
      if (!named || named instanceof ValidationFailure) continue;
      if (!keys.get(named.among)?.push(named.key)) keys.set(named.among, [named.key]);
    }
    for (const [among, some] of keys) await among.prefetch(some, binding);
  };
  const findRow = async (
    input: unknown,
    { among, key }: Named,
    binding: Binding,
    maker?: RowCreator,
  ): Promise<Outcome> =>
    (await among.find(key, binding)) ?? (await maker?.clean(input, binding)) ?? spelling.refuse(input);
  const findRows = async (inputs: readonly unknown[], binding: Binding, maker?: RowCreator): Promise<Outcome> => {
    const all = inputs.map((input) => spelling.read(input, binding));
    const odd = all.find((named) => named instanceof ValidationFailure);
    if (odd) return odd;
    if (inputs.length > 1) await prefetch(inputs, binding);
    const rows = new Set<unknown>();
    for (const [index, named] of (all as Named[]).entries()) {
      const row = await findRow(inputs[index], named, binding, maker);
      if (row instanceof ValidationFailure) return row;
      rows.add(row);
    }
    return [...rows];
  };
  const parseOne = (input: unknown, binding: Binding, maker?: RowCreator): Outcome => {
    const named = spelling.read(input, binding);
    if (named instanceof ValidationFailure) return named;
    const row = named.among.found(named.key, binding) ?? findRow(input, named, binding, maker);
    return column ? andThen(row, (found: Row) => by.read(found)) : row;
  };
  const represent = (value: unknown, context: OutputContext): unknown => {
    if (value instanceof Deleted) {
      const key = spelling.write(value.row, context);
      return nested ? { [by.path]: key } : key;
    }
    if (column || !isRecord(value)) return keyField ? keyField.represent(value, context) : value;
    return nested ? nested.represent(value, context) : spelling.write(value, context);
  };

  const one: FieldDescription = {
    ...spelling.description,
    required: true,
    expanded: nested && { key: by.path, field: { type: 'nested object', required: true, form: () => nested } },
    picker: (request) =>
      pickerFor(relation.target, setting.links && !column ? setting.links : by, setting, request as EndpointRequest),
  };
  const parseUnchecked = (input: string, binding: Binding): unknown => {
    const { key } = spelling.read(input, binding) as Named;
    return column || key === undefined ? key : { [by.path]: key };
  };
  const parts = {
    prefetch,
    notFound: (row: Row) => spelling.refuse(spelling.by?.read(row)),
    parseUnchecked: isOpen(relation, setting) ? parseUnchecked : undefined,
    item: createField({}, { description: one, parse: (input, binding) => parseOne(input, binding) }).spec,
  };
  if (relation.isMany) {
    const kind: FieldKind = {
      description: { type: 'list', child: one },
      shape: 'list',
      unticked: [],
      represent: (rows, context) => (rows as unknown[]).map((row) => represent(row, context)),
      parse(given, binding) {
        // On a form, a blank is a box that nobody has filled in.
        const input = binding.source && Array.isArray(given) ? given.filter((item) => item !== '') : given;
        const limits = { maxLength: MAX_RELATED_ROWS, allowEmpty: options.allowEmpty };
        return checkList(input, limits, failList) ?? findRows(input as unknown[], binding, creator);
      },
    };
    return {
      ...createField({ readOnly: isReadOnly, required: options.allowEmpty === false && !isReadOnly }, kind).spec,
      ...parts,
    };
  }

  const own = relation.foreignKeyOn === 'self' ? linkColumnsOf(relation) : [];
  const isFixed = own.every(({ canInsert, canUpdate }) => !canInsert && !canUpdate);
  const readOnly = isReadOnly || isFixed || (relation.isReadOnly && !column);
  const allowNull = own.every(({ isNullable }) => isNullable);
  const kind: FieldKind = {
    description: one,
    represent,
    reader: column ? undefined : () => (row) => readLink(row as Row, relation, spelling.by),
    parse: (input, binding) => parseOne(input, binding, creator),
  };
  const { spec } = createField({ readOnly, allowNull, required: !readOnly && !allowNull }, kind);
  // A link to a hidden row may have been sent as null, and sending that back must not remove it.
  const wasSentAsNull = (binding: Binding): boolean => {
    const hidden =
      !column && isRecord(binding.instance) ? softDeletedRelationOf(binding.instance, relation) : undefined;
    return hidden !== undefined && spelling.write(hidden, binding) == null;
  };
  const clean: FieldSpec['clean'] = (input, binding) =>
    (input === null || input === '') && wasSentAsNull(binding) ? undefined : spec.clean(input, binding);
  return { ...spec, clean, ...parts };
}

/** Whether a client may name any row of the table, by a primary key that has only one spelling. */
function isOpen({ target, joinColumns, foreignKeyOn }: Relation, { options, links }: RelationSetting): boolean {
  const [key, other] = target.primaryKeys;
  if (
    !key ||
    other ||
    options.scope ||
    options.by ||
    links ||
    (foreignKeyOn === 'self' && joinColumns[0]?.[1] !== key)
  ) {
    return false;
  }
  const isExact = comparesExactly(key) && !key.path.includes('.');
  return isExact && !target.deletedAt && !target.discriminatorCondition && !target.adapter.mayHideRows;
}

/** A related row that has been soft-deleted, of which only the key is sent. */
class Deleted {
  constructor(readonly row: Row) {}
}

function readLink(row: Row, relation: Relation, by: Column | undefined): unknown {
  const related = row[relation.path];
  if (related !== null) return related;
  const deleted = softDeletedRelationOf(row, relation);
  // Of a row that a Prisma extension hides, only the key is known.
  if (deleted && (!by || by.read(deleted) !== undefined)) return new Deleted(deleted);
  // A row that the app has loaded itself may still have the foreign key.
  const own =
    relation.foreignKeyOn === 'self' ? relation.joinColumns.find(([, theirs]) => theirs === by)?.[0] : undefined;
  const key = own?.read(row);
  return by && key != null ? new Deleted({ [by.path]: key }) : null;
}
