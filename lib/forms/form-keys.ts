import { segmentsOf } from '../http/key-path.js';
import { setOwn, type Data } from '../http/records.js';

/** The values that were sent for one path, and the paths below it. */
interface Branch {
  readonly values: unknown[];
  readonly names: Map<string, Branch>;
  readonly indexes: Map<number, Branch>;
  isList: boolean;
}

const WHOLE_KEY = /.+/gs;

const createBranch = (): Branch => ({ values: [], names: new Map(), indexes: new Map(), isList: false });

/**
 * Builds the data that flat keys spell: `address.city`, `address[city]`, `items[0].name` and `tags[]`.
 * Indexes give only the order, so `items[999999]` makes a list of one. Without `dots`, as in Nest's own
 * parser, only keys with brackets nest.
 */
export function nestKeys(flat: Data, { dots = true } = {}): unknown {
  if (!Object.keys(flat).some((key) => key.includes('[') || (dots && key.includes('.')))) return flat;

  const root = createBranch();
  for (const [key, value] of Object.entries(flat)) {
    let branch = root;
    for (const [text, bracketed] of dots || key.includes('[') ? segmentsOf(key) : key.matchAll(WHOLE_KEY)) {
      if (bracketed === '') branch.isList = true;
      else if (bracketed !== undefined && /^\d{1,15}$/.test(bracketed)) branch = descend(branch.indexes, +bracketed);
      else branch = descend(branch.names, bracketed ?? text);
    }
    if (branch !== root) for (const each of [value].flat()) branch.values.push(each);
  }
  root.isList = false;
  if (root.names.size > 0) root.indexes.clear();
  return toData(root) ?? {};
}

function descend<Key>(branches: Map<Key, Branch>, key: Key): Branch {
  const branch = branches.get(key) ?? createBranch();
  branches.set(key, branch);
  return branch;
}

function toData({ values, names, indexes, isList }: Branch): unknown {
  // A blank beside the parts, or under `tags[]`, only says that the field was on the form: it is no item.
  const hasParts = isList || names.size + indexes.size > 0;
  const items = (hasParts ? values.filter((value) => value !== '') : values).concat(
    [...indexes].toSorted(([a], [b]) => a - b).map(([, branch]) => toData(branch)),
  );
  if (names.size > 0) {
    const record: Data = {};
    for (const [name, branch] of names) setOwn(record, name, toData(branch));
    items.push(record);
  }
  return isList || indexes.size > 0 || items.length > 1 ? items : items[0];
}
