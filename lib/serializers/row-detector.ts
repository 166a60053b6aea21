import { ClassPlan } from '../forms/class/class-plan.js';
import { hasBothLinks, PAGE_KEYS } from '../http/page.js';
import type { BaseSerializer } from './serializer.js';

/** Where a value stands: as the result of a viewset's `list`, as any other result, or inside a result. */
export type Position = 'list' | 'result' | 'item';

const detectors = new WeakMap<BaseSerializer, RowDetector>();

/**
 * Tells a serializer's rows from the objects that hold them, such as pages. A doubtful object counts as a row, because
 * a row is cut down to the serializer's fields while the other properties of a page are sent.
 */
export class RowDetector {
  /** The properties that the serializer's fields read. */
  readonly #read: readonly string[];
  /** The properties that every row is expected to have. */
  readonly #expected: readonly string[];

  private constructor(private readonly serializer: BaseSerializer) {
    const { plan } = serializer;
    const specs = plan instanceof ClassPlan ? plan.specs : undefined;
    const read = [...plan.fields].flatMap(([name, { source = name, writeOnly, required, readOnly }]) => {
      const [property = name] = source.split('.');
      const isEvidence = !writeOnly && source !== '*' && !specs?.get(name)?.reader && !PAGE_KEYS.has(property);
      return isEvidence ? [{ property, isExpected: required || readOnly }] : [];
    });
    const expected = read.filter(({ isExpected }) => isExpected).map(({ property }) => property);
    this.#read = read.map(({ property }) => property);
    this.#expected =
      serializer.columnProperties?.filter((property) => !PAGE_KEYS.has(property)) ??
      (expected.length > 0 ? expected : this.#read);
  }

  static of(serializer: BaseSerializer): RowDetector {
    if (!detectors.has(serializer)) detectors.set(serializer, new RowDetector(serializer));
    return detectors.get(serializer) as RowDetector;
  }

  /** Whether an object is a row of the model, or has the properties of one, as a copy made by spreading has. */
  resemblesRow(value: object): boolean {
    const expected = this.#expected;
    return this.serializer.isRow(value) || (expected.length > 0 && expected.every((property) => property in value));
  }

  /** Whether an object has none of the properties that the serializer's fields read. */
  lacksEveryField(value: object): boolean {
    const read = this.#read;
    return read.length > 0 && !read.some((property) => property in value) && !this.resemblesRow(value);
  }

  /** Whether an object that has a list in `results` is a page. The less a page is expected there, the more it must show. */
  isPage(value: object, position: Position): boolean {
    if (this.resemblesRow(value)) return false;
    if (position === 'list') return true;
    if (this.serializer.plan.fields.has('results')) return false;
    if (position === 'result' && hasBothLinks(value)) return true;
    return this.lacksEveryField(value) || Object.keys(value).every((key) => PAGE_KEYS.has(key));
  }
}
