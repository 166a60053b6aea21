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

// js-yaml calls a tag's `identify` only to write YAML, and this schema is used only to read it.
const neverDumped = (): boolean => false;

/** Wraps a scalar tag so that it resolves to an `UnquotedScalar`, which has both the value and its raw text. */
function withRawText(
  tag: ScalarTagDefinition<number> | ScalarTagDefinition<boolean> | typeof nullCoreTag,
): ScalarTagDefinition<UnquotedScalar> {
  return defineScalarTag(tag.tagName, {
    implicit: true,
    implicitFirstChars: tag.implicitFirstChars,
    identify: neverDumped,
    resolve(text, isExplicit, tagName) {
      const value = tag.resolve(text, isExplicit, tagName);
      return value === NOT_RESOLVED ? value : new UnquotedScalar(value, text);
    },
  });
}

/** Returns a mapping key as it was written, or undefined if the key is a list or a mapping. */
function keyText(key: unknown): string | undefined {
  if (key instanceof UnquotedScalar) return key.text;
  return typeof key === 'string' ? key : undefined;
}

const sequenceTag = defineSequenceTag<unknown[]>(seqTag.tagName, {
  create: () => [],
  identify: neverDumped,
  addItem: (items, item, index) => void items.push(recordRawText(items, index, item)),
});

const mappingTag = defineMappingTag<Data>(mapTag.tagName, {
  create: () => ({}),
  identify: neverDumped,
  keys: mapTag.keys,
  get: mapTag.get,
  has: (data, key) => mapTag.has(data, keyText(key) ?? key),
  addPair(data, key, item) {
    const name = keyText(key);
    if (name === undefined) throw new ParseError("YAML parse error - a key can't be a list or a mapping.");
    setOwn(data, name, recordRawText(data, name, item));
    return '';
  },
});

/**
 * The YAML core schema with two changes. Keys are always strings, and the raw text of unquoted numbers and booleans is
 * recorded, so that a text field can receive `1.10` rather than `1.1`.
 */
export const SCHEMA = CORE_SCHEMA.withTags(
  ...[nullCoreTag, boolCoreTag, intCoreTag, floatCoreTag].map(withRawText),
  sequenceTag,
  mappingTag,
);
