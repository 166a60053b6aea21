import type { Binding } from '../forms/binding.js';
import type { Refusal } from '../forms/refusal.js';
import type { Eventually } from '../http/eventually.js';
import { extended } from '../http/records.js';
import { Batch, type Deferred } from './batch.js';
import { accessOf } from './reading.js';
import type { Column, Model, Row } from './seam.js';
import { selectSent } from './unfit-values.js';
import { identifyRow, identifyValue } from './values.js';

interface Question {
  readonly values: readonly unknown[];
  readonly instance: Row | undefined;
  /** Of the items that it is compared with. */
  readonly list?: string;
}

/** One set of columns that no two rows may share. */
export class Unique implements Deferred<Question> {
  constructor(
    private readonly model: Model,
    readonly columns: readonly Column[],
    private readonly refusal: Refusal,
    /** Whether it holds only among one parent's children, all of whom are in the list. */
    readonly isAmongSiblings = false,
  ) {}

  /** In a list, the refusal comes once all the items are clean, and goes under `key`. */
  check(values: readonly unknown[], binding: Binding, key: string): Eventually<Refusal | undefined> {
    const instance = binding.instance as Row | undefined;
    // An update that is cleaned before its row is loaded would collide with itself. The database still has its say.
    if (binding.isBlindUpdate || values.some((value) => value == null)) return undefined;
    const batch = Batch.of(binding);
    if (this.isAmongSiblings) {
      batch?.defer(this, { values, instance, list: batch.list }, key);
      return undefined;
    }
    if (!batch) return this.answer([{ values, instance }], binding).then(([refusal]) => refusal);
    batch.defer(this, { values, instance }, key);
    return undefined;
  }

  async answer(questions: readonly Question[], binding: Binding): Promise<(Refusal | undefined)[]> {
    const { model, columns } = this;
    const nameOf = ({ values }: Question): string =>
      JSON.stringify(columns.map((column, index) => identifyValue(column, values[index])));
    const placeOf = (question: Question): string => (question.list ?? '') + nameOf(question);
    const isUnchanged = (question: Question): boolean =>
      question.instance !== undefined &&
      !columns.some(({ isHidden }) => isHidden) &&
      identifyRow(columns, question.instance) === nameOf(question);

    const asked = questions.filter((question) => !isUnchanged(question));
    const tuples = this.isAmongSiblings ? [] : asked.map(({ values }) => values);
    const selection = extended(accessOf(model, binding), { withDeleted: true, asStored: true });
    const found = await selectSent(model, columns, tuples, selection);
    const holders = new Map(found.map((row) => [identifyRow(columns, row), row]));

    const seen = new Set(questions.filter(isUnchanged).map(placeOf));
    // These rows are given other values, so theirs are free.
    const moving = new Set(asked.flatMap(({ instance }) => (instance ? identifyRow(model.keys, instance) : [])));
    const isFree = (holder: Row): boolean =>
      moving.has(identifyRow(model.keys, holder)) || Batch.of(binding)?.isDropped(model, holder) === true;
    return questions.map((question) => {
      if (isUnchanged(question)) return undefined;
      // A database may count texts that differ in case as the same, and then only it can tell whose row it found.
      const holder = asked.length === 1 ? found[0] : holders.get(nameOf(question));
      const isTaken = seen.has(placeOf(question)) || (holder !== undefined && !isFree(holder));
      seen.add(placeOf(question));
      return isTaken ? this.refusal : undefined;
    });
  }
}
