import { ExpectedWrite } from './expected-write.js';
import type { Request } from './requests.js';
import type { World } from './world.js';

/** Counts the cases that the test has reached, and steers it towards the writes that it has tried least. */
export class Coverage {
  readonly #counts = new Map<string, number>();

  readonly note = (outcome: string) => void this.#counts.set(outcome, this.count(outcome) + 1);

  count(outcome: string) {
    return this.#counts.get(outcome) ?? 0;
  }

  /**
   * Returns the write with the rarest expected outcome. A purely random write seldom succeeds with all its relations,
   * or breaks just one rule, and a write that breaks two can't show that either is checked.
   */
  rarest(world: World, writes: Request[]): Request {
    const counts = writes.map(({ method, view, key, body }) => {
      const write = new ExpectedWrite(world);
      write.statuses(method, view, world.find(view.model, key), body!);
      return Math.min(...write.outcomes().map((outcome) => this.count(outcome)));
    });
    return writes[counts.indexOf(Math.min(...counts))]!;
  }
}
