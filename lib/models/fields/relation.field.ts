/** The field for a relation whose rows exist on their own, and which a client links by key or by URL. */
import type { EndpointRequest } from '../../endpoints/view-catalog.js';
import type { Binding } from '../../forms/core/binding.js';
import { createField, type FieldKind, type FieldSpec } from '../../forms/core/field.js';
import type { FormPlan } from '../../forms/core/form.js';
import { andThen } from '../../forms/core/outcome.js';
import { ValidationFailure } from '../../forms/core/validation-failure.js';
import { checkList, failList } from '../../forms/fields/collection.fields.js';
import { planOf } from '../../forms/plan.js';
import type { FieldDescription } from '../../http/form.js';
import { after, type MaybePromise } from '../../http/maybe-promise.js';
import { isRecord } from '../../http/records.js';
import type { Column, Relation, Row } from '../adapter/metadata.js';
import type { RowCreator } from '../contracts/nested-serializer.js';
import { pickerFor } from '../hyperlinks/pickers.js';
import type { RowUrls, UrlSource } from '../hyperlinks/row-urls.js';
import { valueField } from '../mapping/column-fields.js';
import type { RelationOptions } from '../mapping/model-options.js';
import { EVERY_ROW } from '../query/conditions.js';
import { byColumnOf, singlePrimaryKeyOf } from '../query/paths.js';
import { wholeRowOf } from '../query/redacted-copies.js';
import { ownLinkColumnsOf } from '../query/shared-keys.js';
import { softDeletedRelationOf } from '../query/soft-deleted-relations.js';
import { comparesExactly } from '../query/values.js';
import { accessOf } from '../rules/request-access.js';
import { isLinkedToHiddenRow } from './linked-rows.js';
import { RelatedRowLoader, type RowScope } from './related-row-loader.js';
import { RelationCleaner } from './relation-cleaner.js';
import { hyperlinkFormat, keyFormat, relationScope, viewSetScope, type RelationFormat } from './relation-formats.js';

/** A field whose input refers to related rows. */
export interface RelationField extends FieldSpec {
  /** Loads in one batch the rows that the items of a list refer to. `inputs` has each item's input for this field. */
  prefetch(inputs: readonly unknown[], binding: Binding): Promise<unknown>;
  /** The field for one existing related row, which filters use. A `children` field has none. */
  readonly item?: FieldSpec;
  /**
   * Parses a key as `item` would, but without checking that its row exists. It returns undefined for a malformed key.
   * It is not available if a scope or a soft delete could hide the row from the client.
   */
  readonly parseUnchecked?: (input: string, binding: Binding) => unknown;
  /** Returns the failure for a row that exists but may not be linked. It is the same failure as for a missing row. */
  readonly notFound?: (row: Row) => ValidationFailure;
}

export function isRelationField(field: FieldSpec | undefined): field is RelationField {
  return field !== undefined && 'prefetch' in field;
}

export interface RelationFieldConfig {
  readonly options: RelationOptions;
  readonly isReadOnly: boolean;
  readonly source: UrlSource;
  /** The URLs of the related rows, if the relation has the `link` option. */
  readonly urls?: RowUrls;
  /** Creates missing related rows, if the relation has the `create` option. */
  readonly creator?: RowCreator;
  /**
   * Set if the field is for the foreign key property, such as `authorId`, rather than for the relation property. Its
   * input is checked in the same way, but its value is always a key and never a row.
   */
  readonly foreignKeyColumn?: Column;
}

/** The most related rows or children that a client may send in one list. */
export const MAX_RELATED_ROWS = 10_000;

/** The parts from which both the to-one and the to-many field are built. */
interface FieldParts {
  readonly format: RelationFormat;
  readonly cleaner: RelationCleaner;
  /** Describes one related row. */
  readonly description: FieldDescription;
  /** Sends one related row. */
  readonly represent: FieldSpec['represent'];
}

/** The form that the `nested` option sends rows with, and the key column that clients still write. */
interface NestedOutput {
  readonly form: FormPlan;
  readonly keyColumn: Column;
}

/**
 * Stands in for a related row that is soft-deleted or otherwise not loaded. Only its key is sent, even with `nested`.
 */
class KeyOnlyRow {
  constructor(readonly row: Row) {}
}

/** Builds the field for a relation. Its input is keys or URLs, and its cleaned value is the related row or rows. */
export function relationField(relation: Relation, config: RelationFieldConfig): RelationField {
  const format = chooseFormat(relation, config);
  const nested = nestedOutputOf(format, config);
  const cleaner = new RelationCleaner(format, config.creator);
  const description = describeRow(relation, format, nested, config);
  const represent = config.foreignKeyColumn ? keyRepresenter(format) : rowRepresenter(format, nested);
  const parts: FieldParts = { format, cleaner, description, represent };

  // A filter must never create a row, so its cleaner has no creator.
  const parseExisting = rowParser(new RelationCleaner(format), format, config);
  return {
    ...(relation.isMany ? toManyField(parts, config) : toOneField(relation, parts, config)),
    prefetch: (inputs, binding) => cleaner.prefetch(inputs, binding),
    notFound: (row) => format.notFound(format.keyColumn?.read(row)),
    parseUnchecked: uncheckedParser(relation, format, config),
    item: createField({}, { description, parse: parseExisting }).spec,
  };
}

/** Chooses the representation of a related row: its URL, its `by` value, or its key. */
function chooseFormat(relation: Relation, config: RelationFieldConfig): RelationFormat {
  const { target, joinColumns, path } = relation;
  const { options, urls, foreignKeyColumn } = config;
  const { rules } = config.source;
  if (urls && !foreignKeyColumn) return hyperlinkFormat(relation, urls, options.scope, rules);

  const formatFor = (keyColumn: Column, isNaturalKey: boolean): RelationFormat =>
    keyFormat(
      new RelatedRowLoader(relation, keyColumn, { scope: keyScopeOf(config), rules, isNaturalKey }),
      isNaturalKey,
    );
  const referencedColumn = joinColumns[0]?.[1];
  if (foreignKeyColumn && referencedColumn) return formatFor(referencedColumn, false);
  if (options.by) return formatFor(byColumnOf(relation, options.by), true);
  return formatFor(singlePrimaryKeyOf(target, `"${path}" can't be sent or written as a key`), false);
}

/** Returns the scope for rows that are written as keys, or undefined if every row is allowed. */
function keyScopeOf({ options, urls }: RelationFieldConfig): RowScope | undefined {
  if (options.scope) return relationScope(options.scope);
  // The foreign key property of a hyperlinked relation must not let a client bypass the related viewset's scope.
  if (!urls) return undefined;
  return async (request) => {
    const address = urls.addressFor(request);
    // A key doesn't name a nested viewset's parents. Such a field is read-only, so only a filter gets here.
    return address.endpoint.parent ? EVERY_ROW : viewSetScope(address, request, request.params);
  };
}

function nestedOutputOf({ keyColumn }: RelationFormat, config: RelationFieldConfig): NestedOutput | undefined {
  const { nested } = config.options;
  return nested && keyColumn && !config.foreignKeyColumn ? { form: planOf(nested), keyColumn } : undefined;
}

function describeRow(
  { target }: Relation,
  format: RelationFormat,
  nested: NestedOutput | undefined,
  config: RelationFieldConfig,
): FieldDescription {
  return {
    ...format.description,
    required: true,
    expanded: nested && {
      key: nested.keyColumn.path,
      field: { type: 'nested object', required: true, form: () => nested.form },
    },
    picker: (request) => pickerFor(target, format.keyColumn, config, request as EndpointRequest),
  };
}

/** Returns the output function of a foreign key property, whose value is already a key. */
function keyRepresenter({ keyColumn }: RelationFormat): FieldSpec['represent'] {
  const keyField = keyColumn && valueField(keyColumn);
  return (key, context) => (keyField ? keyField.represent(key, context) : key);
}

/** Returns the output function for one related row. */
function rowRepresenter(format: RelationFormat, nested: NestedOutput | undefined): FieldSpec['represent'] {
  return (value, context) => {
    if (value instanceof KeyOnlyRow) {
      const key = format.represent(value.row, context);
      return nested ? { [nested.keyColumn.path]: key } : key;
    }
    if (!isRecord(value)) return value;
    return nested ? nested.form.represent(value, context) : format.represent(value, context);
  };
}

/** Returns the function that cleans one input to the related row or, for a foreign key property, to that row's key. */
function rowParser(
  cleaner: RelationCleaner,
  { keyColumn }: RelationFormat,
  { foreignKeyColumn }: RelationFieldConfig,
): FieldKind['parse'] {
  if (!foreignKeyColumn || !keyColumn) return (input, binding) => cleaner.cleanOne(input, binding);
  return (input, binding) => andThen(cleaner.cleanOne(input, binding), (row: Row) => keyColumn.read(row));
}

function toManyField(parts: FieldParts, { options, isReadOnly }: RelationFieldConfig): FieldSpec {
  const { cleaner, description, represent } = parts;
  const limits = { maxLength: MAX_RELATED_ROWS, allowEmpty: options.allowEmpty };
  const kind: FieldKind = {
    description: { type: 'list', child: description },
    shape: 'list',
    unticked: [],
    represent: (rows, context) => (rows as unknown[]).map((row) => represent(row, context)),
    parse(input, binding) {
      // In text input such as an HTML form, an empty string is a box that the user has not filled in.
      const items = binding.source && Array.isArray(input) ? input.filter((item) => item !== '') : input;
      return checkList(items, limits, failList) ?? cleaner.cleanMany(items as unknown[], binding);
    },
  };
  return createField({ readOnly: isReadOnly, required: options.allowEmpty === false && !isReadOnly }, kind).spec;
}

function toOneField(relation: Relation, parts: FieldParts, config: RelationFieldConfig): FieldSpec {
  const { format, cleaner, description, represent } = parts;
  const { isReadOnly, foreignKeyColumn, source } = config;
  // A nested row that a rule hides is sent as null. So is a soft-deleted one then, or the two could be told apart.
  const hidesAsNull = (): boolean =>
    description.expanded !== undefined && Boolean(source.rules?.restricts(relation.target));
  const linkColumns = ownLinkColumnsOf(relation);
  const hasWritableColumn = linkColumns.some(({ canInsert, canUpdate }) => canInsert || canUpdate);
  const readOnly = isReadOnly || !hasWritableColumn || (relation.isReadOnly && !foreignKeyColumn);
  const allowNull = linkColumns.every(({ isNullable }) => isNullable);
  const kind: FieldKind = {
    description,
    represent,
    reader: foreignKeyColumn
      ? undefined
      : () => (row) => readRelatedRow(row as Row, relation, format.keyColumn, hidesAsNull()),
    parse: rowParser(cleaner, format, config),
  };
  const { spec } = createField({ readOnly, allowNull, required: !readOnly && !allowNull }, kind);
  if (foreignKeyColumn) return spec;

  // A link to a hidden row may have been sent as null. A client that sends that null back must not remove the link.
  const wasSentAsNull = (binding: Binding): MaybePromise<boolean> => {
    if (!isRecord(binding.instance)) return false;
    const softDeleted = softDeletedRelationOf(binding.instance, relation);
    if (softDeleted) return hidesAsNull() || format.represent(softDeleted, binding) == null;
    const access = hidesAsNull() && accessOf(binding.request, source.rules);
    return access ? isLinkedToHiddenRow(access, relation, binding) : false;
  };
  return {
    ...spec,
    clean: (input, binding) =>
      after((input === null || input === '') && wasSentAsNull(binding), (isSentBack) =>
        isSentBack ? undefined : spec.clean(input, binding),
      ),
  };
}

/** Reads a to-one relation for output. If it is null although the foreign key is set, returns a `KeyOnlyRow`. */
function readRelatedRow(row: Row, relation: Relation, keyColumn: Column | undefined, hidesAsNull: boolean): unknown {
  const related = row[relation.path];
  if (related !== null || hidesAsNull) return related;

  // A row that an access rule hides is still identified, because its key belongs to the row that refers to it.
  const redacted = relation.foreignKeyOn === 'self' ? relation.read(wholeRowOf(row)) : undefined;
  if (isRecord(redacted)) return new KeyOnlyRow(redacted);

  // If a Prisma extension hides the related row, only its key was loaded, so a `by` column may be missing.
  const hiddenRow = softDeletedRelationOf(row, relation);
  if (hiddenRow && (!keyColumn || keyColumn.read(hiddenRow) !== undefined)) return new KeyOnlyRow(hiddenRow);

  // A row that the app has loaded itself has no such record, but it may still have the foreign key property.
  if (!keyColumn || relation.foreignKeyOn !== 'self') return null;
  const foreignKey = relation.joinColumns.find(([, referenced]) => referenced === keyColumn)?.[0];
  const key = foreignKey?.read(row);
  return key == null ? null : new KeyOnlyRow({ [keyColumn.path]: key });
}

function uncheckedParser(
  relation: Relation,
  format: RelationFormat,
  config: RelationFieldConfig,
): RelationField['parseUnchecked'] {
  const { keyColumn } = format;
  if (!keyColumn || !acceptsEveryPrimaryKey(relation, config)) return undefined;
  return (input, binding) => {
    const parsed = format.parse(input, binding);
    if (parsed instanceof ValidationFailure || parsed.key === undefined) return undefined;
    return config.foreignKeyColumn ? parsed.key : { [keyColumn.path]: parsed.key };
  };
}

/**
 * Whether a client may refer to any row of the related table, by a primary key that the database compares exactly. Only
 * then does finding a row that is linked to a key prove that the key is valid input.
 */
function acceptsEveryPrimaryKey(relation: Relation, { options, urls }: RelationFieldConfig): boolean {
  const { target, joinColumns, foreignKeyOn } = relation;
  const [primaryKey] = target.primaryKeys;
  if (!primaryKey || target.primaryKeys.length > 1) return false;
  if (options.scope || options.by || urls) return false;
  if (foreignKeyOn === 'self' && joinColumns[0]?.[1] !== primaryKey) return false;
  if (!comparesExactly(primaryKey) || primaryKey.path.includes('.')) return false;
  return !target.deletedAt && !target.discriminatorCondition && !target.adapter.mayHideRows;
}
