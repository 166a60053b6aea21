import { rawOf, type NativeResponse } from '../http/native.js';

/** What ties a view's Nest route to the cycle. There is one for each `Handler`. */
export class Wiring {
  /** Requests on their way to the route's function, until Nest has once handed that function its request. */
  #unproven: Set<NativeResponse> | undefined = new Set();

  constructor(
    /** The guards of the decorators that the handler was built from. */
    readonly declarations: ReadonlySet<object>,
    /** Where, after the method's own parameters, the route's function is given the adapter's request. */
    readonly nativeIndex: number,
    /** Of the parameters that take the `RestRequest`. */
    readonly requestIndexes: readonly number[],
  ) {}

  expect(response: NativeResponse): void {
    this.#pending()?.add(response);
  }

  prove(): void {
    this.#unproven = undefined;
  }

  /** Whether a call that came with no request could be Nest's. Once Nest is known to pass one, it can't. */
  get isInDoubt(): boolean {
    return Boolean(this.#pending()?.size);
  }

  #pending(): Set<NativeResponse> | undefined {
    const responses = this.#unproven;
    if (responses) {
      for (const each of responses) if (rawOf(each).writableEnded || rawOf(each).destroyed) responses.delete(each);
    }
    return responses;
  }
}

/** For a request that has got somewhere without the steps before. It is a 500, and is logged. */
export function outOfOrder(what: string): Error {
  return new Error(
    `${what}, so it is refused. Something has changed how Nest runs the route: a wrapper of its method, or a version of Nest that nestjs-rest-framework doesn't support.`,
  );
}
