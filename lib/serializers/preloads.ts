let current: ReadonlyMap<object, unknown> | undefined;

/** Serializing never waits, so what was preloaded can stand here meanwhile, out of the way of an overridden `serialize`. */
export function withPreloads<T>(preloads: ReadonlyMap<object, unknown> | undefined, serialize: () => T): T {
  const outer = current;
  current = preloads ?? outer;
  try {
    return serialize();
  } finally {
    current = outer;
  }
}

export function preloadedFor(serializer: object): unknown {
  return current?.get(serializer);
}
