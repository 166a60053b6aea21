/** The results of `preload`, by serializer, for the serialization that is running now. */
let current: ReadonlyMap<object, unknown> | undefined;

/**
 * Makes the results of `preload` available while `serialize` runs.
 *
 * A module-level variable is safe here because serialization is synchronous. Passing the results as an argument would
 * lose them whenever an app overrides `serialize` and does not forward that argument.
 */
export function withPreloads<T>(preloads: ReadonlyMap<object, unknown> | undefined, serialize: () => T): T {
  const outer = current;
  current = preloads ?? outer;
  try {
    return serialize();
  } finally {
    current = outer;
  }
}

/** Returns the result of a serializer's `preload` for the serialization that is running now. */
export function preloadedFor(serializer: object): unknown {
  return current?.get(serializer);
}
