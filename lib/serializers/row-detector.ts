import { ClassPlan } from '../forms/class/class-plan.js';
import { hasBothLinks, PAGE_KEYS } from '../http/page.js';
import type { BaseSerializer } from './serializer.js';

/**
 * Where a value was found: it is the result of a viewset's `list`, the result of another handler, or inside a result.
 */
export type Position = 'list' | 'result' | 'item';

const detectors = new WeakMap<BaseSerializer, RowDetector>();

/**
 * Distinguishes a serializer's rows from the objects that contain them, such as pages.
 *
 * An ambiguous object counts as a row, because that is the safe mistake. A row is reduced to the serializer's fields,
 * whereas all the other properties of a page are sent to the client.
 */
export class RowDetector {
  /** The properties that the serializer's fields read. */
  readonly #readProperties: readonly string[];
  /** The properties that every row is expected to have. */
  readonly #expectedProperties: readonly string[];

  private constructor(private readonly serializer: BaseSerializer) {
    const { plan } = serializer;
    const specs = plan instanceof ClassPlan ? plan.specs : undefined;
    const read: string[] = [];
    const expected: string[] = [];
    for (const [name, { source = name, writeOnly, required, readOnly }] of plan.fields) {
      const [property = name] = source.split('.');
      const readsProperty = !writeOnly && source !== '*' && !specs?.get(name)?.reader;
      // A property that pages also have, such as `count`, does not help to identify a row.
      if (!readsProperty || PAGE_KEYS.has(property)) continue;
      read.push(property);
      if (required || readOnly) expected.push(property);
    }
    this.#readProperties = read;
    this.#expectedProperties =
      serializer.columnProperties?.filter((property) => !PAGE_KEYS.has(property)) ??
      (expected.length > 0 ? expected : this.#readProperties);
  }

  static of(serializer: BaseSerializer): RowDetector {
    let detector = detectors.get(serializer);
    if (!detector) {
      detector = new RowDetector(serializer);
      detectors.set(serializer, detector);
    }
    return detector;
  }

  /** Whether an object is a row of the model, or has all the properties of one, as the copy `{ ...row }` does. */
  resemblesRow(value: object): boolean {
    const expected = this.#expectedProperties;
    return this.serializer.isRow(value) || (expected.length > 0 && expected.every((property) => property in value));
  }

  /** Whether an object has none of the properties that the serializer's fields read. */
  lacksEveryField(value: object): boolean {
    const read = this.#readProperties;
    return read.length > 0 && !read.some((property) => property in value) && !this.resemblesRow(value);
  }

  /**
   * Whether an object that has a list in `results` is a page. The less likely a page is at `position`, the more
   * evidence this requires.
   */
  isPage(value: object, position: Position): boolean {
    if (this.resemblesRow(value)) return false;
    if (position === 'list') return true;
    if (this.serializer.plan.fields.has('results')) return false;
    if (position === 'result' && hasBothLinks(value)) return true;
    return this.lacksEveryField(value) || Object.keys(value).every((key) => PAGE_KEYS.has(key));
  }
}
