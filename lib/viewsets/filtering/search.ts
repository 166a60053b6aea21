/** Parses and limits a list's `?search=` parameter. */

import type { FieldSpec } from '../../forms/core/field.js';
import { CharField } from '../../forms/fields/text.fields.js';
import { ValidationError } from '../../http/validation-error.js';
import type { LookupTarget } from '../../models/query/lookups.js';

const MAX_LENGTH = 200;
// Each term adds every relation of every to-many path to the statement, and the time to plan a statement grows much
// faster than the number of its tables. So the more relations are searched, the fewer terms are allowed.
const MAX_RELATIONS = 20;
const TERM_LIMIT = { lowest: 3, highest: 10 };
// A term is a phrase in straight or curly quotes, or else a word.
const TERM = /["“„]([^"“”]*)["”“](?![^\s,])|[^\s,]+/g;

/** Splits a search into its distinct words and quoted phrases. */
export function searchTerms(text: string): string[] {
  const terms = Array.from(text.matchAll(TERM), ([word, phrase]) => phrase?.trim() ?? word);
  return [...new Set(terms)].filter(Boolean);
}

/**
 * Creates the field that validates `?search=`. The number of terms is limited only if a searched path crosses a to-many
 * relation. The items of `searched` are undefined for a custom storage, whose paths are unknown.
 */
export function searchField(searched: readonly (LookupTarget | undefined)[]): FieldSpec {
  const relations = searched.flatMap((path) => (path?.relations.some(({ isMany }) => isMany) ? path.relations : []));
  const validators = relations.length > 0 ? [termCountValidator(relations.length)] : [];
  return CharField({ required: false, maxLength: MAX_LENGTH, validators }).spec;
}

function termCountValidator(relationCount: number): (text: string) => void {
  const affordableTerms = Math.floor(MAX_RELATIONS / relationCount);
  const limit = Math.min(TERM_LIMIT.highest, Math.max(TERM_LIMIT.lowest, affordableTerms));
  return (text) => {
    const { length } = searchTerms(text);
    if (length <= limit) return;
    throw new ValidationError(
      `Ensure this search has no more than ${limit} words or quoted phrases (it has ${length}), because it looks in related lists.`,
      'max_terms',
    );
  };
}
