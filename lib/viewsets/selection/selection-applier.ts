import type { EndpointRequest } from '../../endpoints/view-catalog.js';
import { Binding } from '../../forms/core/binding.js';
import type { FieldSpec } from '../../forms/core/field.js';
import { isRecord, setOwn, type Data } from '../../http/records.js';
import { ValidationError } from '../../http/validation-error.js';
import type { Relation, Row } from '../../models/adapter/metadata.js';
import type { RowPlan } from '../../models/contracts/nested-serializer.js';
import type { RowUrls } from '../../models/hyperlinks/row-urls.js';
import { identifyRow } from '../../models/query/values.js';
import { backendOfEndpoint } from '../../models/storage-backend.js';
import { toJson } from '../../renderers/json.renderer.js';
import { Produced } from '../../serializers/produced.js';
import type { BaseSerializer } from '../../serializers/serializer.js';
import { visibleRows } from './expansion-access.js';
import { childrenAt, isWished, levelOf, type FieldSelection, type Level } from './field-selection.js';
import { includeFor, judgesObjects } from './includes.js';

export const MAX_EXPANDED_ROWS = 5000;
/** The most JSON that the second and later copies of expanded rows may add to one answer. */
const MAX_REPEATED_CHARACTERS = 5_000_000;
const TOO_MANY_ROWS = `This would expand more than ${MAX_EXPANDED_ROWS} rows. Expand less, or ask for a smaller page.`;
const TOO_MANY_COPIES = `This would repeat more than ${MAX_REPEATED_CHARACTERS} characters of the same expanded rows. Expand less, choose fewer fields, or ask for a smaller page.`;

interface ExpandedRow {
  /** The row's model and key. */
  readonly identity: string;
  readonly data: Data;
  /** The length of its JSON, which is measured only if the row is repeated. */
  length?: number;
}

/** By field: the expanded rows, under the JSON of their references, or the same for the children in it. */
type Expansions = Map<string, { readonly rows?: Map<string, ExpandedRow>; readonly children?: Expansions }>;

export class TooManyExpanded extends ValidationError {
  constructor(message: string) {
    super({ expand: message }, 'too_many');
  }
}

/** Gives one answer the shape that its client wished for. */
export class Shaping {
  /** For each object that has been made, the expanded rows in it. One that is sent twice counts twice. */
  readonly #sizes = new WeakMap<object, number>();
  /** The identities of the expanded rows that are in the answer so far. */
  readonly #sent = new Set<string>();
  #loaded = 0;
  #repeated = 0;

  constructor(private readonly expands: boolean) {}

  async shape(
    serializer: BaseSerializer,
    value: unknown,
    wish: FieldSelection,
    request: EndpointRequest,
  ): Promise<unknown> {
    const rows = [value].flat().filter((each): each is Row => isRecord(each) && !Produced.has(each));
    const expansions = await this.#expand(levelOf(serializer), rows, wish, request);
    const shaped = this.#cut(await serializer.shape(value, request, wish.fields), wish, expansions);
    if (this.#sizeOf(shaped) > MAX_EXPANDED_ROWS) throw new TooManyExpanded(TOO_MANY_ROWS);
    return shaped;
  }

  async #expand(
    level: Level,
    rows: readonly Row[],
    wish: FieldSelection,
    request: EndpointRequest,
  ): Promise<Expansions> {
    const expansions: Expansions = new Map();
    const relatedBy = (relation: Relation): Row[] => rows.flatMap((row) => relation.read(row)).filter(isRecord);
    for (const [name, inner] of wish.inner) {
      if (!this.expands || !isWished(wish, name)) continue;
      const [relation, child] = childrenAt(level, name) ?? [];
      if (relation && child) {
        expansions.set(name, { children: await this.#expand(child, relatedBy(relation), inner, request) });
      } else if (level.plan && wish.expanded.has(name)) {
        const related = relatedBy(level.plan.model.relations.get(name) as Relation);
        expansions.set(name, { rows: await this.#fetch(level.plan, name, related, inner, request) });
      }
    }
    return expansions;
  }

  async #fetch(
    plan: RowPlan,
    name: string,
    related: readonly Row[],
    wish: FieldSelection,
    request: EndpointRequest,
  ): Promise<Map<string, ExpandedRow>> {
    if ((this.#loaded += related.length) > MAX_EXPANDED_ROWS) throw new TooManyExpanded(TOO_MANY_ROWS);
    const { target, isMany } = plan.model.relations.get(name) as Relation;
    const { represent } = plan.form.specs.get(name) as FieldSpec;
    const links = plan.expansions.get(name) as RowUrls;
    const { endpoint } = links.addressFor(request);
    const serializer = endpoint.serializer as BaseSerializer;
    const { include } = backendOfEndpoint(endpoint);
    const mayNarrow = serializer.readsOnlyFields && !judgesObjects(endpoint);

    const byKey = new Map(related.map((row) => [identifyRow(target.primaryKeys, row), row]));
    const context = new Binding({ request });
    const expanded = new Map<string, ExpandedRow>();
    const wanted = mayNarrow ? includeFor(levelOf(serializer), wish, include) : include;
    for (const visible of await visibleRows(request, links, [...byKey.values()], wanted)) {
      const shaped = (await this.shape(serializer, visible.rows, wish, visible.request)) as Data[];
      // A subclass's own `serialize` may have left some out, and then nothing tells which is which.
      if (shaped.length !== visible.rows.length) continue;
      visible.rows.forEach((row, index) => {
        const key = identifyRow(target.primaryKeys, row);
        const known = byKey.get(key);
        const [reference] = [represent(isMany ? [known] : known, context)].flat();
        expanded.set(toJson(reference), { identity: `${target.name} ${key}`, data: shaped[index] as Data });
      });
    }
    return expanded;
  }

  /** Copies rather than changes, since a serializer of the app's may give the same object to other callers. */
  #cut(value: unknown, wish: FieldSelection, expansions: Expansions | undefined): unknown {
    if (Array.isArray(value)) return value.map((item) => this.#cut(item, wish, expansions));
    if (!isRecord(value) || (!wish.fields && wish.inner.size === 0)) return value;
    const data: Data = {};
    let size = 0;
    for (const [name, given] of Object.entries(value)) {
      if (!isWished(wish, name)) continue;
      const [inner, { rows, children } = {}] = [wish.inner.get(name), expansions?.get(name)];
      const expand = (reference: unknown): unknown => {
        const row = reference === null ? undefined : rows?.get(toJson(reference));
        if (!row) return reference;
        size++;
        this.#countCopy(row);
        return row.data;
      };
      const own = rows
        ? Array.isArray(given)
          ? given.map(expand)
          : expand(given)
        : inner
          ? this.#cut(given, inner, children)
          : given;
      setOwn(data, name, own);
      if (inner) size += this.#sizeOf(own);
    }
    this.#sizes.set(data, size);
    return data;
  }

  /** A row's first copy costs no more than the data that was loaded. Only further copies can multiply that. */
  #countCopy(row: ExpandedRow): void {
    if (this.#sent.has(row.identity)) this.#repeated += row.length ??= toJson(row.data).length;
    else this.#sent.add(row.identity);
    if (this.#repeated > MAX_REPEATED_CHARACTERS) throw new TooManyExpanded(TOO_MANY_COPIES);
  }

  #sizeOf(value: unknown): number {
    return [value].flat().reduce<number>((sum, each) => sum + ((isRecord(each) && this.#sizes.get(each)) || 0), 0);
  }
}
