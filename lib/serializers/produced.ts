/** A constructor that returns another object makes that object the `this` of its subclass. */
class Adopter {
  constructor(object: object) {
    return object;
  }
}

/**
 * Marks what a serializer has produced with a private field. The data stays a plain object to every observer,
 * and the mark costs a fraction of an entry in a `WeakSet`.
 */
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
