import { EVENT_ID, type Event } from 'js-yaml';
import { ParseError } from '../http/exceptions.js';
import { limitExceededError, weightLimit, type Limits } from '../http/limits.js';
import type { WeightBudget } from './weight-budget.js';

// These are the weights of values that an alias copies. A copy is not parsed again, but it is validated and rendered
// like any other value. A scalar weighs its length if that is greater.
const COPY_WEIGHTS = { scalar: 4, collection: 12 };
// V8 stores a large object as a hash table, which is slow to fill and to enumerate, so further keys weigh extra.
const FREE_KEYS_PER_MAPPING = 100;
const EXTRA_KEY_WEIGHT = 6;
// Aliases may copy this much weight for each character of the body, and a small body still gets the minimum.
const COPY_ALLOWANCE_PER_CHARACTER = 100;
const MIN_COPY_ALLOWANCE = 1_000_000;

/** The size of a node once its aliases have been replaced by copies. */
interface NodeSize {
  weight: number;
  /**
   * The levels of nesting in the node, which is 0 for a scalar. It is infinite while a collection is still open, so
   * that an alias to the collection from inside itself exceeds the depth limit.
   */
  height: number;
}

interface OpenCollection extends NodeSize {
  maxChildHeight: number;
  /** The number of keys plus the number of values. It is counted only for a mapping. */
  childCount: number;
  readonly isMapping: boolean;
}

/**
 * Checks the parser's events before any data is built from them, because aliases let a short text stand for a huge or
 * circular document. Throws a `ParseError` if the document is too deep or too heavy, or if its aliases copy too much.
 */
export function checkYamlLimits(events: readonly Event[], text: string, limits: Limits, budget: WeightBudget): void {
  const allowanceForBody = Math.max(text.length * COPY_ALLOWANCE_PER_CHARACTER, MIN_COPY_ALLOWANCE);
  const copyAllowance = Math.min(allowanceForBody, weightLimit(limits));
  const anchors = new Map<string, NodeSize>();
  const openCollections: OpenCollection[] = [];
  let copiedWeight = 0;

  const addToParent = ({ weight, height }: NodeSize): void => {
    // The first open collection is the document itself, which does not count as a level.
    if (openCollections.length - 1 + height > limits.depth || height === Infinity) {
      throw limitExceededError('depth', limits);
    }
    const parent = openCollections.at(-1) as OpenCollection;
    parent.weight += weight;
    // A key and its value are separate children, so each is charged half of the extra weight.
    if (parent.isMapping && ++parent.childCount > 2 * FREE_KEYS_PER_MAPPING) budget.add(EXTRA_KEY_WEIGHT / 2);
    parent.maxChildHeight = Math.max(parent.maxChildHeight, height);
  };

  for (const event of events) {
    const anchor =
      'anchorStart' in event && event.anchorStart >= 0 ? text.slice(event.anchorStart, event.anchorEnd) : '';
    if (event.type === EVENT_ID.ALIAS) {
      const target = anchors.get(anchor) ?? { weight: 0, height: 0 };
      addToParent(target);
      copiedWeight += target.weight;
      if (copiedWeight > copyAllowance) throw tooManyCopies(copyAllowance);
    } else if (event.type === EVENT_ID.SCALAR) {
      const scalar = { weight: Math.max(COPY_WEIGHTS.scalar, event.valueEnd - event.valueStart), height: 0 };
      if (anchor) anchors.set(anchor, scalar);
      addToParent(scalar);
    } else if (event.type === EVENT_ID.POP) {
      const closed = openCollections.pop() as OpenCollection;
      closed.height = closed.maxChildHeight + 1;
      if (openCollections.length > 0) addToParent(closed);
    } else {
      const collection = {
        weight: COPY_WEIGHTS.collection,
        height: Infinity,
        maxChildHeight: 0,
        childCount: 0,
        isMapping: event.type === EVENT_ID.MAPPING,
      };
      if (anchor) anchors.set(anchor, collection);
      openCollections.push(collection);
    }
  }
}

function tooManyCopies(allowed: number): ParseError {
  return new ParseError(
    `YAML parse error - aliases expand past the weight limit, which for a body of this size is ${allowed} units.`,
  );
}
