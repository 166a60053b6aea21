import { rawOf, type NativeResponse } from '../http/native.js';

/**
 * Connects a view's Nest route to the request cycle. Each view handler has one binding.
 *
 * The binding also helps the route function to tell who called it. The app's own code may call a view's method without
 * a request, and the call is then passed on unchecked. A call from Nest would look the same if Nest stopped passing the
 * request. So until Nest has passed a request once, the binding tracks the requests that are in flight.
 */
export class RouteBinding {
  /** The responses of the requests in flight. Undefined once Nest is known to pass the request. */
  #inFlight: Set<NativeResponse> | undefined = new Set();

  constructor(
    /** The `DeclarationGuard`s of the decorators that the handler was built from. */
    readonly declarationGuards: ReadonlySet<object>,
    /** The index of the extra parameter, after the method's own, in which Nest passes the HTTP adapter's request. */
    readonly nativeIndex: number,
    /** The indexes of the parameters that receive the `RestRequest`. */
    readonly requestIndexes: readonly number[],
  ) {}

  /** Records that a request has entered the route. */
  trackRequest(response: NativeResponse): void {
    this.#dropFinished();
    this.#inFlight?.add(response);
  }

  /** Records that Nest has passed a request to the route function, which makes tracking unnecessary. */
  confirmRequestIsPassed(): void {
    this.#inFlight = undefined;
  }

  /** Whether a call of the route function that has no request could have come from Nest. */
  get mayBeCalledByNest(): boolean {
    this.#dropFinished();
    return Boolean(this.#inFlight?.size);
  }

  #dropFinished(): void {
    if (!this.#inFlight) return;
    for (const response of this.#inFlight) {
      const raw = rawOf(response);
      if (raw.writableEnded || raw.destroyed) this.#inFlight.delete(response);
    }
  }
}
