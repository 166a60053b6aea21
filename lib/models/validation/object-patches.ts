/**
 * An update may change some keys of an object that one column stores whole. The input is cleaned over the object as
 * it was loaded. If another request has changed that object by the time the row is locked, the input is cleaned again
 * over the new one, so that no key is lost and every rule has seen what will be stored.
 */
import { isDeepStrictEqual } from 'node:util';
import type { Binding } from '../../forms/core/binding.js';
import type { FormPlan } from '../../forms/core/form.js';
import { andThen, type Outcome } from '../../forms/core/outcome.js';
import { markOrigin, originOf } from '../../forms/core/patches.js';
import { ValidationFailure } from '../../forms/core/validation-failure.js';
import { getOwn, isRecord, placeAt, setOwn, type Data } from '../../http/records.js';
import { asJson } from '../../renderers/json.renderer.js';
import { toSources } from '../../serializers/bound-serializer.js';
import type { Column, Model, Row } from '../adapter/metadata.js';
import type { WrittenPath } from '../mapping/writable-paths.js';
import { readPath } from '../query/values.js';

/** One cleaning of an update's input. */
interface Cleaning {
  readonly instance: Row;
  /** Copies of each column as it was loaded, and of what cleaning made for it. */
  readonly copies: ReadonlyMap<Column, { readonly loaded: unknown; readonly cleaned: unknown }>;
  again(): Outcome;
}

/** The columns of one serializer that an update may give only a part of. */
export class ObjectPatches {
  /** By field, the columns that hold a nested form's object. */
  readonly #nested = new Map<string, Column>();
  /** By column, the paths inside it that fields write by themselves. */
  readonly #parts = new Map<Column, string[]>();

  constructor(
    model: Model,
    private readonly form: FormPlan,
    declaredPaths: readonly WrittenPath[],
  ) {
    for (const [name, { source = name, form: nested }] of form.fields) {
      const column = model.columns.get(source);
      if (column && nested) this.#nested.set(name, column);
    }
    for (const { column, rest } of declaredPaths) {
      if (column && rest) this.#parts.set(column, [...(this.#parts.get(column) ?? []), rest]);
    }
  }

  /** Cleans a row's input, and notes on each partly given object how to do so again. */
  clean(clean: FormPlan['clean'], data: Data, binding: Binding): Outcome {
    const instance = binding.instance as Row | undefined;
    if (!instance || this.#nested.size + this.#parts.size === 0) return clean(data, binding);
    return andThen(clean(data, binding), (cleaned: Data) => {
      const values = toSources(cleaned, this.form);
      const nested = binding.partial ? [...this.#nested].filter(([name]) => isRecord(getOwn(data, name))) : [];
      const copies = [...nested.map(([, column]) => column), ...this.#parts.keys()].map((column) => {
        const copy = { loaded: asJson(column.read(instance)), cleaned: asJson(readPath(values, column.path)) };
        return [column, copy] as const;
      });
      const cleaning: Cleaning = { instance, copies: new Map(copies), again: () => clean(data, binding) };
      for (const [name] of nested) if (isRecord(cleaned[name])) markOrigin(cleaned[name], cleaning);
      return markOrigin(cleaned, cleaning);
    });
  }

  /** Whether a value for this column must be merged with the stored one. */
  isPartial(column: Column, value: unknown): boolean {
    return this.#parts.has(column) || cleaningOf(column, value) !== undefined;
  }

  /** Lays each partly given object in `values` over the locked row's. Returns the failure if the result is invalid. */
  async merge(values: Data, stored: Row, columns: Iterable<Column>): Promise<ValidationFailure | undefined> {
    const given = [...columns]
      .map((column) => ({ column, value: readPath(values, column.path) }))
      .filter(({ column, value }) => isRecord(value) && this.isPartial(column, value));
    const outdated = given.find(({ column, value }) => {
      const copy = cleaningOf(column, value)?.copies.get(column);
      return copy && !isDeepStrictEqual(copy.loaded, asJson(column.read(stored)));
    });
    const cleaning = outdated && cleaningOf(outdated.column, outdated.value);
    const again = cleaning && (await this.#cleanOver(cleaning, stored));
    if (again instanceof ValidationFailure) return again;

    for (const { column, value } of given) {
      const [first, parts] = [cleaning?.copies.get(column), this.#parts.get(column)];
      // What the app has changed since the first cleaning stays changed.
      const current = first ? rebase(value, first.cleaned, readPath(again, column.path)) : value;

      placeAt(values, column.path.split('.'), parts ? withParts(column.read(stored), current as Data, parts) : current);
    }
    return undefined;
  }

  async #cleanOver(cleaning: Cleaning, stored: Row): Promise<Data | ValidationFailure> {
    for (const column of cleaning.copies.keys()) {
      if (!column.isHidden) placeAt(cleaning.instance, column.path.split('.'), column.read(stored));
    }
    return (await andThen(cleaning.again(), (cleaned: Data) => toSources(cleaned, this.form))) as
      | Data
      | ValidationFailure;
  }
}

function cleaningOf(column: Column, value: unknown): Cleaning | undefined {
  const cleaning = originOf(value) as Cleaning | undefined;
  return cleaning?.copies.has(column) ? cleaning : undefined;
}

/** `current`, with the changes that made `changed` from `base`. */
function rebase(changed: unknown, base: unknown, current: unknown): unknown {
  if (!isRecord(changed) || !isRecord(base) || !isRecord(current)) return changed;
  const merged = { ...current };
  for (const key of Object.keys(base)) if (!Object.hasOwn(changed, key)) delete merged[key];
  for (const [key, value] of Object.entries(changed)) {
    const before = getOwn(base, key);
    if (before === undefined || !isDeepStrictEqual(asJson(value), before)) {
      setOwn(merged, key, rebase(value, before, getOwn(current, key)));
    }
  }
  return merged;
}

/** `current`, with the values that `part` has at these paths. */
function withParts(current: unknown, part: Data, paths: readonly string[]): Data {
  const merged = (isRecord(current) ? asJson(current) : {}) as Data;
  const place = (into: Data, from: Data, prefix: string): Data => {
    for (const [key, value] of Object.entries(from)) {
      const isOnTheWay = isRecord(value) && paths.some((path) => path.startsWith(`${prefix}${key}.`));
      const present = getOwn(into, key);
      setOwn(into, key, isOnTheWay && isRecord(present) ? place(present, value, `${prefix}${key}.`) : value);
    }
    return into;
  };
  return place(merged, part, '');
}
