import type { EndpointRequest } from '../../endpoints/view-catalog.js';
import { Binding } from '../../forms/core/binding.js';
import type { FieldSpec } from '../../forms/core/field.js';
import { isRecord, setOwn, type Data } from '../../http/records.js';
import { ValidationError } from '../../http/validation-error.js';
import type { Relation, Row } from '../../models/adapter/metadata.js';
import type { RowPlan } from '../../models/contracts/nested-serializer.js';
import type { RowUrls } from '../../models/hyperlinks/row-urls.js';
import { identifyRow, relatedRowsOf } from '../../models/query/values.js';
import { backendOfEndpoint } from '../../models/storage-backend.js';
import { toJson } from '../../renderers/json.renderer.js';
import { prepareRows } from '../../serializers/row-preparation.js';
import { SerializerOutput } from '../../serializers/serializer-output.js';
import type { BaseSerializer } from '../../serializers/serializer.js';
import { loadPermittedRows } from './expansion-access.js';
import { isSelected, type FieldSelection } from './field-selection.js';
import { hasObjectPermissions, narrowInclude } from './includes.js';
import { childCollectionAt, outputTypeOf, type OutputType } from './output-type.js';

const MAX_EXPANDED_ROWS = 5000;
/** The amount of JSON that the second and later copies of expanded rows may add to one response. */
const MAX_REPEATED_CHARACTERS = 5_000_000;
const TOO_MANY_ROWS = `This would expand more than ${MAX_EXPANDED_ROWS} rows. Expand less, or ask for a smaller page.`;
const TOO_MANY_COPIES = `This would repeat more than ${MAX_REPEATED_CHARACTERS} characters of the same expanded rows. Expand less, choose fewer fields, or ask for a smaller page.`;

/** The 400 for a response that would exceed a limit on expansion. */
export class TooManyExpanded extends ValidationError {
  constructor(message: string) {
    super({ expand: message }, 'too_many');
  }
}

/** A relation that `?expand=` names. */
interface ExpandableRelation {
  readonly relation: Relation;
  /** The field that sends the relation when it is not expanded. */
  readonly field: FieldSpec;
  readonly urls: RowUrls;
}

/** A related row, serialized and ready to replace its reference, which is the key or URL that is otherwise sent. */
interface ExpandedRow {
  /** The row's model and primary key. */
  readonly identity: string;
  readonly data: Data;
  /** The length of `data` as JSON. It is measured only if the row is repeated. */
  length?: number;
}

/** Expanded rows, by the JSON of their references. */
type ExpandedRows = Map<string, ExpandedRow>;

/** By field name: the `rows` of an expanded relation, or the expansions inside the `children` of a child collection. */
type Expansions = Map<string, { readonly rows?: ExpandedRows; readonly children?: Expansions }>;

/** Serializes one response according to its field selection, and enforces the limits on expansion for that response. */
export class SelectionApplier {
  /** For each object that has been built, the number of expanded rows in it. A row that is sent twice counts twice. */
  readonly #expandedRowCounts = new WeakMap<object, number>();
  /** The identities of the expanded rows that the response has so far. */
  readonly #sentIdentities = new Set<string>();
  readonly #shouldExpand: boolean;
  #loadedRowCount = 0;
  #repeatedCharacters = 0;

  /** With `shouldExpand: false`, only `?fields=` is applied, and relations stay references. */
  constructor({ shouldExpand }: { shouldExpand: boolean }) {
    this.#shouldExpand = shouldExpand;
  }

  /**
   * Serializes a row or an array of rows in three steps. It loads and serializes the rows to be expanded, serializes
   * the rows as usual, and then removes unselected fields and replaces references with the expanded rows.
   */
  async apply(
    serializer: BaseSerializer,
    whole: unknown,
    selection: FieldSelection,
    request: EndpointRequest,
  ): Promise<unknown> {
    const value = await prepareRows(serializer, whole, request, selection.fields);
    const rows = [value].flat().filter((item): item is Row => isRecord(item) && !SerializerOutput.has(item));
    const expansions = await this.#loadExpansions(outputTypeOf(serializer), rows, selection, request);
    const serialized = await serializer.shape(value, request, selection.fields);
    const result = this.#select(serialized, selection, expansions);
    if (this.#countExpandedRows(result) > MAX_EXPANDED_ROWS) throw new TooManyExpanded(TOO_MANY_ROWS);
    return result;
  }

  async #loadExpansions(
    type: OutputType,
    rows: readonly Row[],
    selection: FieldSelection,
    request: EndpointRequest,
  ): Promise<Expansions> {
    const expansions: Expansions = new Map();
    if (!this.#shouldExpand) return expansions;
    for (const [name, nested] of selection.nested) {
      if (!isSelected(selection, name)) continue;
      const children = childCollectionAt(type, name);
      const expandable = selection.expanded.has(name) ? expandableRelationAt(type.plan, name) : undefined;
      if (children) {
        const childRows = relatedRowsOf(children.relation, rows);
        expansions.set(name, { children: await this.#loadExpansions(children.type, childRows, nested, request) });
      } else if (expandable) {
        const related = relatedRowsOf(expandable.relation, rows);
        expansions.set(name, { rows: await this.#expandRows(expandable, related, nested, request) });
      }
    }
    return expansions;
  }

  /** Loads related rows again and serializes them as their own viewset would. Rows that it denies are left out. */
  async #expandRows(
    { relation: { target, isMany }, field, urls }: ExpandableRelation,
    related: readonly Row[],
    selection: FieldSelection,
    request: EndpointRequest,
  ): Promise<ExpandedRows> {
    this.#loadedRowCount += related.length;
    if (this.#loadedRowCount > MAX_EXPANDED_ROWS) throw new TooManyExpanded(TOO_MANY_ROWS);

    const { endpoint } = urls.addressFor(request);
    const serializer = endpoint.serializer as BaseSerializer;
    const fullInclude = backendOfEndpoint(endpoint).include;
    const mayNarrow = serializer.readsOnlyFields && !hasObjectPermissions(endpoint);
    const include = mayNarrow ? narrowInclude(outputTypeOf(serializer), selection, fullInclude) : fullInclude;

    const relatedByKey = new Map(related.map((row) => [identifyRow(target.primaryKeys, row), row]));
    const { represent } = field;
    const context = new Binding({ request });
    const expandedRows: ExpandedRows = new Map();
    for (const permitted of await loadPermittedRows(request, urls, [...relatedByKey.values()], include)) {
      const serialized = (await this.apply(serializer, permitted.rows, selection, permitted.request)) as Data[];
      // An override of `serialize` may have left out some rows, and then the results can't be matched to the rows.
      if (serialized.length !== permitted.rows.length) continue;
      permitted.rows.forEach((row, index) => {
        const key = identifyRow(target.primaryKeys, row);
        // The reference is computed from the row that the parent holds, so that it equals the one in the parent's data.
        const original = relatedByKey.get(key);
        const [reference] = [represent(isMany ? [original] : original, context)].flat();
        expandedRows.set(toJson(reference), { identity: `${target.name} ${key}`, data: serialized[index] as Data });
      });
    }
    return expandedRows;
  }

  /**
   * Returns serialized data with only the selected fields, and with references replaced by expanded rows. It makes
   * copies, because an app's serializer may give the same objects to other callers.
   */
  #select(value: unknown, selection: FieldSelection, expansions: Expansions | undefined): unknown {
    if (Array.isArray(value)) return value.map((item) => this.#select(item, selection, expansions));
    if (!isRecord(value) || (!selection.fields && selection.nested.size === 0)) return value;

    const data: Data = {};
    let expandedRowCount = 0;
    const expand = (reference: unknown, rows: ExpandedRows): unknown => {
      const row = reference === null ? undefined : rows.get(toJson(reference));
      if (!row) return reference;
      expandedRowCount++;
      this.#recordCopy(row);
      return row.data;
    };
    for (const [name, fieldValue] of Object.entries(value)) {
      if (!isSelected(selection, name)) continue;
      const nested = selection.nested.get(name);
      const { rows, children } = expansions?.get(name) ?? {};
      let result = fieldValue;
      if (rows) {
        result = Array.isArray(fieldValue) ? fieldValue.map((item) => expand(item, rows)) : expand(fieldValue, rows);
      } else if (nested) {
        result = this.#select(fieldValue, nested, children);
      }
      setOwn(data, name, result);
      if (nested) expandedRowCount += this.#countExpandedRows(result);
    }
    this.#expandedRowCounts.set(data, expandedRowCount);
    return data;
  }

  /** Only repeats of a row count towards the limit, since a first copy is no larger than the data that was loaded. */
  #recordCopy(row: ExpandedRow): void {
    if (this.#sentIdentities.has(row.identity)) {
      row.length ??= toJson(row.data).length;
      this.#repeatedCharacters += row.length;
    } else {
      this.#sentIdentities.add(row.identity);
    }
    if (this.#repeatedCharacters > MAX_REPEATED_CHARACTERS) throw new TooManyExpanded(TOO_MANY_COPIES);
  }

  /** Returns the number of expanded rows inside a result of `#select`. */
  #countExpandedRows(value: unknown): number {
    let count = 0;
    for (const item of [value].flat()) {
      if (isRecord(item)) count += this.#expandedRowCounts.get(item) ?? 0;
    }
    return count;
  }
}

function expandableRelationAt(plan: RowPlan | undefined, name: string): ExpandableRelation | undefined {
  const relation = plan?.model.relations.get(name);
  const field = plan?.form.specs.get(name);
  const urls = plan?.expansions.get(name);
  return relation && field && urls ? { relation, field, urls } : undefined;
}
