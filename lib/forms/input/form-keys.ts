import { ParseError } from '../../http/exceptions.js';
import { segmentsOf } from '../../http/key-path.js';
import { exceeded, type Limits } from '../../http/limits.js';
import { setOwn, type Data } from '../../http/records.js';
import { isTyped } from '../../http/text-source.js';

/** The values that were sent for one path, and the paths below it. */
interface Branch {
  readonly values: unknown[];
  names?: Map<string, Branch>;
  indexes?: Map<number, Branch>;
  isList: boolean;
}

const UNNUMBERED_ROW = /\[\](?!\[\])(?=.)/s;
const WHOLE_KEY = /.+/gs;

const createBranch = (): Branch => ({ values: [], names: undefined, indexes: undefined, isList: false });

/**
 * Builds the data that flat keys spell: `address.city`, `address[city]`, `items[0].name` and `tags[]`.
 * Indexes give only the order, so `items[999999]` makes a list of one. Without `dots`, as in Nest's own
 * parser, only keys with brackets nest.
 */
export function nestKeys(flat: Data, limits: Limits, { dots = true } = {}): unknown {
  if (!Object.keys(flat).some((key) => key.includes('[') || (dots && key.includes('.')))) return flat;

  const root = createBranch();
  for (const [key, value] of Object.entries(flat)) {
    if (dots && Array.isArray(value) && !isTyped(value) && UNNUMBERED_ROW.test(key)) throw unnumberedRows();
    let [branch, depth] = [root, 0];
    for (const [text, bracketed] of dots || key.includes('[') ? segmentsOf(key) : key.matchAll(WHOLE_KEY)) {
      // Our parsers have refused such a key already, but the app's own may have read the form.
      if (++depth > limits.depth) throw exceeded('depth', limits);
      const isIndex = bracketed !== undefined && /^\d{1,15}$/.test(bracketed);
      if (bracketed === '') branch.isList ||= !isTyped(value);
      else if (isIndex) branch = descend((branch.indexes ??= new Map()), Number(bracketed));
      else branch = descend((branch.names ??= new Map()), bracketed ?? text);
    }
    if (branch !== root) for (const each of isTyped(value) ? [value] : [value].flat()) branch.values.push(each);
  }
  root.isList = false;
  if (root.names) root.indexes = undefined;
  return toData(root) ?? {};
}

/** Nothing says which values of `items[][name]` and `items[][size]` belong together. */
function unnumberedRows(): ParseError {
  return new ParseError('Form parse error - a key with [] in its middle is repeated. Number the rows: items[0][name].');
}

function descend<Key>(branches: Map<Key, Branch>, key: Key): Branch {
  const branch = branches.get(key) ?? createBranch();
  branches.set(key, branch);
  return branch;
}

function toData({ values, names, indexes, isList }: Branch): unknown {
  // A blank beside the parts, or under `tags[]`, only says that the field was on the form: it is no item.
  const items = isList || names || indexes ? values.filter((value) => value !== '') : values;
  if (indexes) for (const [, branch] of [...indexes].sort(([a], [b]) => a - b)) items.push(toData(branch));
  if (names) {
    const record: Data = {};
    names.forEach((branch, name) => setOwn(record, name, toData(branch)));
    items.push(record);
  }
  return isList || indexes || items.length > 1 ? items : items[0];
}
