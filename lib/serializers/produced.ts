import { Adopter } from '../http/private-tags.js';

/** Marks what a serializer has produced. Every object that is serialized is asked, so this mark has code of its own. */
export class Produced extends Adopter {
  // oxlint-disable-next-line no-unused-private-class-members -- its presence is the mark
  readonly #mark = true;

  /** Only once for each object. */
  static mark<T extends object>(this: void, data: T): T {
    return new Produced(data) as object as T;
  }

  static has(data: object): boolean {
    return #mark in data;
  }
}
