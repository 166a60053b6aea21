import { EVENT_ID, type Event } from 'js-yaml';
import { ParseError } from '../http/exceptions.js';
import { exceeded, weightLimit, type Limits } from '../http/limits.js';
import type { Scale } from './scale.js';

// A copy takes no parsing, but is cleaned and written out like any other value. Text weighs its length, if more.
const WEIGHTS = { scalar: 4, collection: 12 };
// A huge mapping is a hash table, which is slow to fill and to list.
const [USUAL_KEYS, EXTRA_FOR_A_KEY] = [100, 6];
const TIMES_THE_BODY = 100;
const FLOOR = 1_000_000;

interface Extent {
  weight: number;
  /** Infinite until it is closed, since an alias inside it would make it contain itself. */
  height: number;
}

interface Collection extends Extent {
  tallestItem: number;
  /** The keys and values of a mapping. */
  nodes: number;
  readonly isMapping: boolean;
}

/** Measures a document before it is built. Aliases share their data, so a short text can stand for a huge one. */
export function checkExtent(events: readonly Event[], text: string, limits: Limits, scale: Scale): void {
  const allowed = Math.min(Math.max(text.length * TIMES_THE_BODY, FLOOR), weightLimit(limits));
  const anchors = new Map<string, Extent>();
  const open: Collection[] = [];
  let copied = 0;
  const add = ({ weight, height }: Extent): void => {
    // The document is the first that is open, and is no level.
    if (open.length - 1 + height > limits.depth || height === Infinity) throw exceeded('depth', limits);
    const parent = open.at(-1) as Collection;
    parent.weight += weight;
    if (parent.isMapping && ++parent.nodes > 2 * USUAL_KEYS) scale.add(EXTRA_FOR_A_KEY / 2);
    parent.tallestItem = Math.max(parent.tallestItem, height);
  };

  for (const event of events) {
    const name = 'anchorStart' in event && event.anchorStart >= 0 && text.slice(event.anchorStart, event.anchorEnd);
    if (event.type === EVENT_ID.ALIAS) {
      const target = anchors.get(name as string) ?? { weight: 0, height: 0 };
      add(target);
      if ((copied += target.weight) > allowed) throw tooManyCopies(allowed);
    } else if (event.type === EVENT_ID.SCALAR) {
      const scalar = { weight: Math.max(WEIGHTS.scalar, event.valueEnd - event.valueStart), height: 0 };
      if (name) anchors.set(name, scalar);
      add(scalar);
    } else if (event.type === EVENT_ID.POP) {
      const closed = open.pop() as Collection;
      closed.height = closed.tallestItem + 1;
      if (open.length > 0) add(closed);
    } else {
      const collection = {
        weight: WEIGHTS.collection,
        height: Infinity,
        tallestItem: 0,
        nodes: 0,
        isMapping: event.type === EVENT_ID.MAPPING,
      };
      if (name) anchors.set(name, collection);
      open.push(collection);
    }
  }
}

function tooManyCopies(allowed: number): ParseError {
  return new ParseError(
    `YAML parse error - aliases expand past the weight limit, which for a body of this size is ${allowed} units.`,
  );
}
