import type { Binding } from '../../forms/core/binding.js';
import type { Outcome } from '../../forms/core/outcome.js';
import { ValidationFailure } from '../../forms/core/validation-failure.js';
import type { RowCreator } from '../contracts/nested-serializer.js';
import type { RelatedRowLoader } from './related-row-loader.js';
import type { ParsedKey, RelationFormat } from './relation-formats.js';

/** Turns the keys or URLs that a client sends for a relation into the related rows. */
export class RelationCleaner {
  constructor(
    private readonly format: RelationFormat,
    /** For a relation with the `create` option: validates a value that matches no row as the data of a new row. */
    private readonly creator?: RowCreator,
  ) {}

  /** Loads the rows for many inputs in one batch. It skips invalid inputs, which are reported when they are cleaned. */
  async prefetch(inputs: readonly unknown[], binding: Binding): Promise<void> {
    const keysByLoader = new Map<RelatedRowLoader, unknown[]>();
    for (const input of inputs.flat()) {
      if (input == null) continue;
      const parsed = this.format.parse(input, binding);
      if (parsed instanceof ValidationFailure) continue;
      const keys = keysByLoader.get(parsed.loader) ?? [];
      keys.push(parsed.key);
      keysByLoader.set(parsed.loader, keys);
    }
    for (const [loader, keys] of keysByLoader) await loader.prefetch(keys, binding);
  }

  /** Returns the related row or a failure. The result is synchronous if the row has been prefetched. */
  cleanOne(input: unknown, binding: Binding): Outcome {
    const parsed = this.format.parse(input, binding);
    if (parsed instanceof ValidationFailure) return parsed;
    return parsed.loader.findCached(parsed.key, binding) ?? this.#findRow(input, parsed, binding);
  }

  /**
   * Returns the related rows without duplicates, or the first failure. Every input is parsed before any is looked up.
   */
  async cleanMany(inputs: readonly unknown[], binding: Binding): Promise<Outcome> {
    const items: { input: unknown; parsed: ParsedKey }[] = [];
    let firstFailure: ValidationFailure | undefined;
    for (const input of inputs) {
      const parsed = this.format.parse(input, binding);
      if (parsed instanceof ValidationFailure) firstFailure ??= parsed;
      else items.push({ input, parsed });
    }
    if (firstFailure) return firstFailure;
    if (inputs.length > 1) await this.prefetch(inputs, binding);

    const rows = new Set<unknown>();
    for (const { input, parsed } of items) {
      const row = await this.#findRow(input, parsed, binding);
      if (row instanceof ValidationFailure) return row;
      rows.add(row);
    }
    return [...rows];
  }

  async #findRow(input: unknown, { loader, key }: ParsedKey, binding: Binding): Promise<Outcome> {
    const existing = await loader.find(key, binding);
    if (existing) return existing;
    return (await this.creator?.clean(input, binding)) ?? this.format.notFound(input);
  }
}
