import type { Binding } from '../../forms/core/binding.js';
import type { ValidationFailure } from '../../forms/core/validation-failure.js';
import type { MaybePromise } from '../../http/maybe-promise.js';
import { extended } from '../../http/records.js';
import type { Column, Model, Row } from '../adapter/metadata.js';
import { readOptionsOf } from '../execution/select.js';
import { selectByClientValues } from '../mapping/invalid-values.js';
import { identifyRow, identifyValue } from '../query/values.js';
import { ListValidation, type Deferred } from './list-validation.js';

interface Question {
  readonly values: readonly unknown[];
  readonly instance: Row | undefined;
  /** Of the items that it is compared with. */
  readonly list?: string;
}

/** One set of columns that no two rows may share. */
export class UniqueValidator implements Deferred<Question> {
  constructor(
    private readonly model: Model,
    readonly columns: readonly Column[],
    private readonly failure: ValidationFailure,
    /** Whether it holds only among one parent's children, all of whom are in the list. */
    readonly isAmongSiblings = false,
  ) {}

  /** In a list, the failure comes once all the items are clean, and goes under `key`. */
  check(values: readonly unknown[], binding: Binding, key: string): MaybePromise<ValidationFailure | undefined> {
    const instance = binding.instance as Row | undefined;
    // An update that is cleaned before its row is loaded would collide with itself. The database still has its say.
    if (binding.isInstancelessUpdate || values.some((value) => value == null)) return undefined;
    const batch = ListValidation.of(binding);
    if (this.isAmongSiblings) {
      batch?.defer(this, { values, instance, list: batch.list }, key);
      return undefined;
    }
    if (!batch) return this.answer([{ values, instance }], binding).then(([failure]) => failure);
    batch.defer(this, { values, instance }, key);
    return undefined;
  }

  async answer(questions: readonly Question[], binding: Binding): Promise<(ValidationFailure | undefined)[]> {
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
    const selection = extended(readOptionsOf(model, binding), { withDeleted: true, raw: true });
    const found = await selectByClientValues(model, columns, tuples, selection);
    const holders = new Map(found.map((row) => [identifyRow(columns, row), row]));

    const seen = new Set(questions.filter(isUnchanged).map(placeOf));
    // These rows are given other values, so theirs are free.
    const moving = new Set(asked.flatMap(({ instance }) => (instance ? identifyRow(model.primaryKeys, instance) : [])));
    const isFree = (holder: Row): boolean =>
      moving.has(identifyRow(model.primaryKeys, holder)) ||
      ListValidation.of(binding)?.isDropped(model, holder) === true;
    return questions.map((question) => {
      if (isUnchanged(question)) return undefined;
      // A database may count texts that differ in case as the same, and then only it can tell whose row it found.
      const holder = asked.length === 1 ? found[0] : holders.get(nameOf(question));
      const isTaken = seen.has(placeOf(question)) || (holder !== undefined && !isFree(holder));
      seen.add(placeOf(question));
      return isTaken ? this.failure : undefined;
    });
  }
}
