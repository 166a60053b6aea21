/** A constructor that returns another object makes that object the `this` of its subclass. */
export class Adopter {
  constructor(object: object) {
    return object;
  }
}

export interface PrivateTag<T> {
  get(this: void, object: object): T | undefined;
  set(this: void, object: object, value: T | undefined): void;
}

/**
 * Keeps a value on objects, in a private field. No observer can see it, and it costs a fraction of an entry in a
 * `WeakMap`, which the collector has to visit. That tells where there is one for each row or each request.
 */
export function createPrivateTag<T>(): PrivateTag<T> {
  return class Marked extends Adopter {
    #value: T | undefined;

    static get(this: void, object: object): T | undefined {
      return #value in object ? object.#value : undefined;
    }

    static set(this: void, object: object, value: T | undefined): void {
      (#value in object ? object : new Marked(object)).#value = value;
    }
  };
}
