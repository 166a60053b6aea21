/**
 * Prevents lost updates when a request changes only some keys of an object that is stored whole in one column.
 *
 * Validation merges the input into the object as it was loaded. By the time the save locks the row, another request may
 * have changed that object. The input is then validated again against the new object, so that the other request's keys
 * are kept, and every validation rule has seen the value that will be written.
 */
import { isDeepStrictEqual } from 'node:util';
import type { Binding } from '../../forms/core/binding.js';
import type { FormPlan } from '../../forms/core/form.js';
import { andThen, type Outcome } from '../../forms/core/outcome.js';
import { markAsPatch, patchOriginOf } from '../../forms/core/patches.js';
import { ValidationFailure } from '../../forms/core/validation-failure.js';
import { getOwn, isRecord, setAtPath, setOwn, type Data } from '../../http/records.js';
import { asJson } from '../../renderers/json.renderer.js';
import { toSources } from '../../serializers/bound-serializer.js';
import type { Column, Model, Row } from '../adapter/metadata.js';
import type { WritablePath } from '../mapping/writable-paths.js';
import { readPath } from '../query/values.js';

/** JSON copies of one column's value, taken when the input was validated. */
interface Snapshot {
  readonly loaded: unknown;
  readonly cleaned: unknown;
}

/** The record of one validation of an update's input, with all that is needed to repeat it. */
interface ValidationRun {
  readonly instance: Row;
  readonly snapshots: ReadonlyMap<Column, Snapshot>;
  repeat(): Outcome;
}

/** Tracks the columns of one serializer that an update may patch, which means to change only a part of their object. */
export class ObjectPatches {
  /** The columns that hold the object of a nested form, by field name. */
  readonly #nestedFormColumns = new Map<string, Column>();
  /** The paths inside each column that fields write directly, as a field with `source: 'settings.theme'` does. */
  readonly #innerPaths = new Map<Column, string[]>();

  constructor(
    model: Model,
    private readonly form: FormPlan,
    declaredPaths: readonly WritablePath[],
  ) {
    for (const [name, { source = name, form: nestedForm }] of form.fields) {
      const column = model.columns.get(source);
      if (column && nestedForm) this.#nestedFormColumns.set(name, column);
    }
    for (const { column, rest } of declaredPaths) {
      if (column && rest) this.#innerPaths.set(column, [...(this.#innerPaths.get(column) ?? []), rest]);
    }
  }

  /** Validates a row's input with `clean`. For an update, it attaches a `ValidationRun` to each patched object. */
  clean(clean: FormPlan['clean'], data: Data, binding: Binding): Outcome {
    const instance = binding.instance as Row | undefined;
    const hasPatchableColumns = this.#nestedFormColumns.size > 0 || this.#innerPaths.size > 0;
    if (!instance || !hasPatchableColumns) return clean(data, binding);

    return andThen(clean(data, binding), (cleaned: Data) => {
      const values = toSources(cleaned, this.form);
      const patchedFields = binding.partial
        ? [...this.#nestedFormColumns].filter(([name]) => isRecord(getOwn(data, name)))
        : [];
      const snapshots = new Map<Column, Snapshot>();
      for (const column of [...patchedFields.map(([, fieldColumn]) => fieldColumn), ...this.#innerPaths.keys()]) {
        snapshots.set(column, {
          loaded: asJson(column.read(instance)),
          cleaned: asJson(readPath(values, column.path)),
        });
      }

      const run: ValidationRun = { instance, snapshots, repeat: () => clean(data, binding) };
      for (const [name] of patchedFields) {
        const patched = cleaned[name];
        if (isRecord(patched)) markAsPatch(patched, run);
      }
      return markAsPatch(cleaned, run);
    });
  }

  /** Whether this value for the column is a patch, which `merge` must combine with the stored value. */
  isPatch(column: Column, value: unknown): boolean {
    return this.#innerPaths.has(column) || validationRunOf(column, value) !== undefined;
  }

  /**
   * Returns `values` with each patch replaced by the complete object to write, based on `stored`, the locked row.
   * Returns a failure if the input is no longer valid together with that row.
   */
  async merge(values: Data, stored: Row, columns: Iterable<Column>): Promise<Data | ValidationFailure> {
    const patches = [...columns]
      .map((column) => ({ column, value: readPath(values, column.path) }))
      .filter(({ column, value }) => isRecord(value) && this.isPatch(column, value));
    const staleRun = findStaleRun(patches, stored);
    const revalidated = staleRun && (await this.#revalidate(staleRun, stored));
    if (revalidated instanceof ValidationFailure) return revalidated;

    const result = { ...values };
    for (const { column, value } of patches) {
      let merged = value;
      const snapshot = staleRun?.snapshots.get(column);
      // The app may have changed the value after the first validation, and those changes must be kept.
      if (snapshot) merged = reapplyChanges(snapshot.cleaned, value, readPath(revalidated, column.path));
      const innerPaths = this.#innerPaths.get(column);
      if (innerPaths) merged = mergeAtPaths(column.read(stored), merged as Data, innerPaths);
      setAtPath(result, column.path.split('.'), merged);
    }
    return result;
  }

  /**
   * Gives the run's instance the stored objects, and validates the input again. Returns the values by their sources.
   */
  async #revalidate(run: ValidationRun, stored: Row): Promise<Data | ValidationFailure> {
    for (const column of run.snapshots.keys()) {
      if (!column.isHidden) setAtPath(run.instance, column.path.split('.'), column.read(stored));
    }
    const outcome: unknown = await run.repeat();
    return outcome instanceof ValidationFailure ? outcome : toSources(outcome as Data, this.form);
  }
}

/** Returns the run that produced this value as a patch of the column, or undefined if the value is not such a patch. */
function validationRunOf(column: Column, value: unknown): ValidationRun | undefined {
  const run = patchOriginOf(value) as ValidationRun | undefined;
  return run?.snapshots.has(column) ? run : undefined;
}

/** Returns the run of the first patch whose column has changed in the database since the row was loaded. */
function findStaleRun(patches: readonly { column: Column; value: unknown }[], stored: Row): ValidationRun | undefined {
  for (const { column, value } of patches) {
    const run = validationRunOf(column, value);
    const snapshot = run?.snapshots.get(column);
    if (snapshot && !isDeepStrictEqual(snapshot.loaded, asJson(column.read(stored)))) return run;
  }
  return undefined;
}

/** A three-way merge: returns `target` with the changes that turned `original` into `changed`. */
function reapplyChanges(original: unknown, changed: unknown, target: unknown): unknown {
  if (!isRecord(changed) || !isRecord(original) || !isRecord(target)) return changed;
  const merged = { ...target };
  for (const key of Object.keys(original)) {
    if (!Object.hasOwn(changed, key)) delete merged[key];
  }
  for (const [key, value] of Object.entries(changed)) {
    const originalValue = getOwn(original, key);
    if (originalValue === undefined || !isDeepStrictEqual(asJson(value), originalValue)) {
      setOwn(merged, key, reapplyChanges(originalValue, value, getOwn(target, key)));
    }
  }
  return merged;
}

/**
 * Returns a copy of `stored` with the patch's values. Only the objects that lead to one of `paths` are merged by key.
 */
function mergeAtPaths(stored: unknown, patch: Data, paths: readonly string[]): Data {
  const mergeLevel = (target: Data, source: Data, prefix: string): Data => {
    for (const [key, value] of Object.entries(source)) {
      const nestedPrefix = `${prefix}${key}.`;
      const existing = getOwn(target, key);
      const isMerged = isRecord(value) && isRecord(existing) && paths.some((path) => path.startsWith(nestedPrefix));
      setOwn(target, key, isMerged ? mergeLevel(existing, value, nestedPrefix) : value);
    }
    return target;
  };
  return mergeLevel(isRecord(stored) ? (asJson(stored) as Data) : {}, patch, '');
}
