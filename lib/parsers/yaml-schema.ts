import {
  boolCoreTag,
  CORE_SCHEMA,
  defineMappingTag,
  defineScalarTag,
  defineSequenceTag,
  floatCoreTag,
  intCoreTag,
  mapTag,
  NOT_RESOLVED,
  nullCoreTag,
  seqTag,
  type ScalarTagDefinition,
} from 'js-yaml';
import { ParseError } from '../http/exceptions.js';
import { setOwn, type Data } from '../http/records.js';
import { recordRawText, UnquotedScalar } from '../http/raw-text.js';

const neverWritten = (): boolean => false;

function keepSpelling(
  tag: ScalarTagDefinition<number> | ScalarTagDefinition<boolean> | typeof nullCoreTag,
): ScalarTagDefinition<UnquotedScalar> {
  return defineScalarTag(tag.tagName, {
    implicit: true,
    implicitFirstChars: tag.implicitFirstChars,
    identify: neverWritten,
    resolve(text, isExplicit, tagName) {
      const value = tag.resolve(text, isExplicit, tagName);
      return value === NOT_RESOLVED ? value : new UnquotedScalar(value, text);
    },
  });
}

function nameOf(key: unknown): string | undefined {
  return key instanceof UnquotedScalar ? key.text : typeof key === 'string' ? key : undefined;
}

const list = defineSequenceTag<unknown[]>(seqTag.tagName, {
  create: () => [],
  identify: neverWritten,
  addItem: (items, item, index) => void items.push(recordRawText(items, index, item)),
});

const record = defineMappingTag<Data>(mapTag.tagName, {
  create: () => ({}),
  identify: neverWritten,
  keys: mapTag.keys,
  get: mapTag.get,
  has: (data, key) => mapTag.has(data, nameOf(key) ?? key),
  addPair(data, key, item) {
    const name = nameOf(key);
    if (name === undefined) throw new ParseError("YAML parse error - a key can't be a list or a mapping.");
    setOwn(data, name, recordRawText(data, name, item));
    return '';
  },
});

/** The core schema, but a key is always text, and the spelling of a number or a boolean is noted. */
export const SCHEMA = CORE_SCHEMA.withTags(
  ...[nullCoreTag, boolCoreTag, intCoreTag, floatCoreTag].map(keepSpelling),
  list,
  record,
);
