import { ParseError } from '../../http/exceptions.js';
import { segmentsOf } from '../../http/key-path.js';
import { limitExceededError, type Limits } from '../../http/limits.js';
import { setOwn, type Data } from '../../http/records.js';
import { isTyped } from '../../http/text-source.js';

/** A node in the tree of key paths. It holds the values that were sent for one path, and the paths below it. */
interface Branch {
  readonly values: unknown[];
  names?: Map<string, Branch>;
  indexes?: Map<number, Branch>;
  isList: boolean;
}

/** Matches a key that has `[]` before a further segment, such as `items[][name]`. */
const UNNUMBERED_ROW = /\[\](?!\[\])(?=.)/s;
const WHOLE_KEY = /.+/gs;

const createBranch = (): Branch => ({ values: [], names: undefined, indexes: undefined, isList: false });

/**
 * Expands flat keys such as `address.city`, `address[city]`, `items[0].name` and `tags[]` into nested data.
 *
 * Indexes only determine the order, so `items[999999]` creates a list with one item. With `dots: false`, only keys that
 * contain brackets are expanded, as in Nest's own parser.
 */
export function nestKeys(flat: Data, limits: Limits, { dots = true } = {}): unknown {
  if (!Object.keys(flat).some((key) => key.includes('[') || (dots && key.includes('.')))) return flat;

  const root = createBranch();
  for (const [key, value] of Object.entries(flat)) {
    if (dots && Array.isArray(value) && !isTyped(value) && UNNUMBERED_ROW.test(key)) throw unnumberedRowsError();
    const segments = dots || key.includes('[') ? segmentsOf(key) : key.matchAll(WHOLE_KEY);
    addValue(root, segments, value, limits);
  }
  root.isList = false;
  if (root.names) root.indexes = undefined;
  return toData(root) ?? {};
}

/** Follows the segments of a key from the root, creating branches as needed, and adds the value to the last branch. */
function addValue(root: Branch, segments: Iterable<RegExpExecArray>, value: unknown, limits: Limits): void {
  let branch = root;
  let depth = 0;
  for (const [text, bracketed] of segments) {
    depth++;
    // The built-in parsers have already rejected such a key, but the form may have been read by the app's own parser.
    if (depth > limits.depth) throw limitExceededError('depth', limits);
    if (bracketed === '') {
      branch.isList ||= !isTyped(value);
    } else if (bracketed !== undefined && /^\d{1,15}$/.test(bracketed)) {
      branch.indexes ??= new Map();
      branch = childBranch(branch.indexes, Number(bracketed));
    } else {
      branch.names ??= new Map();
      branch = childBranch(branch.names, bracketed ?? text);
    }
  }
  if (branch === root) return;
  const items = isTyped(value) ? [value] : [value].flat();
  for (const item of items) branch.values.push(item);
}

/** Such keys are rejected because the values of `items[][name]` and `items[][size]` cannot be matched up into rows. */
function unnumberedRowsError(): ParseError {
  return new ParseError('Form parse error - a key with [] in its middle is repeated. Number the rows: items[0][name].');
}

function childBranch<Key>(branches: Map<Key, Branch>, key: Key): Branch {
  const branch = branches.get(key) ?? createBranch();
  branches.set(key, branch);
  return branch;
}

function toData({ values, names, indexes, isList }: Branch): unknown {
  // A blank value under `tags[]`, or next to nested keys, only shows that the field was on the form. It is not an item.
  const items = isList || names || indexes ? values.filter((value) => value !== '') : values;
  if (indexes) for (const [, branch] of [...indexes].sort(([a], [b]) => a - b)) items.push(toData(branch));
  if (names) {
    const record: Data = {};
    names.forEach((branch, name) => setOwn(record, name, toData(branch)));
    items.push(record);
  }
  return isList || indexes || items.length > 1 ? items : items[0];
}
