/**
 * Calls the broadcaster's `broadcast…Event` methods and awaits the listeners. The simpler `broadcast` method can't pass
 * an entity's id. The `BroadcasterResult` class that these methods expect is not exported, so a plain object stands in.
 */
export async function awaitListeners(broadcast: (result: never) => void): Promise<void> {
  const promises: Promise<unknown>[] = [];
  broadcast({ count: 0, promises } as never);
  await Promise.all(promises);
}
