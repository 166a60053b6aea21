/**
 * A base class whose constructor returns its argument. That object becomes `this` in the subclass's constructor, so the
 * subclass's private fields are added to an object that already exists.
 */
class ReturnsArgument {
  constructor(object: object) {
    return object;
  }
}

/** Associates a value with an object, as a `WeakMap` does. */
export interface PrivateTag<T> {
  get(this: void, object: object): T | undefined;
  set(this: void, object: object, value: T | undefined): void;
}

/**
 * Creates a tag that stores a value on any object, in a private field that no other code can see.
 *
 * A tag costs a fraction of a `WeakMap` entry, which the garbage collector has to visit. Prefer a tag if there is a
 * value for every row or every request.
 */
export function createPrivateTag<T>(): PrivateTag<T> {
  return class Tagged extends ReturnsArgument {
    #value: T | undefined;

    static get(this: void, object: object): T | undefined {
      return #value in object ? object.#value : undefined;
    }

    static set(this: void, object: object, value: T | undefined): void {
      const tagged = #value in object ? object : new Tagged(object);
      tagged.#value = value;
    }
  };
}
