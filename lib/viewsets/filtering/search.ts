import type { FieldSpec } from '../../forms/core/field.js';
import { CharField } from '../../forms/fields/text.fields.js';
import { ValidationError } from '../../http/validation-error.js';
import type { Compared } from '../../models/query/lookups.js';

const MAX_LENGTH = 200;
// Each term adds every relation of every to-many path to the statement, and the time to plan a statement grows much
// faster than the number of its tables.
const MAX_RELATIONS = 20;
const TERM_LIMIT = { least: 3, most: 10 };
// A phrase in straight or curly quotes, or else a word.
const TERM = /["“„]([^"“”]*)["”“](?![^\s,])|[^\s,]+/g;

/** The different words and phrases of a search. */
export function searchTerms(text: string): string[] {
  return [...new Set(Array.from(text.matchAll(TERM), ([word, phrase]) => phrase?.trim() ?? word))].filter(Boolean);
}

/** The field that cleans `?search=`. What is searched is unknown in a storage of the app's own. */
export function searchField(searched: readonly (Compared | undefined)[]): FieldSpec {
  const relations = searched.flatMap((each) => (each?.relations.some(({ isMany }) => isMany) ? each.relations : []));
  const limit = Math.min(TERM_LIMIT.most, Math.max(TERM_LIMIT.least, Math.floor(MAX_RELATIONS / relations.length)));
  const checkTermCount = (text: string): void => {
    const { length } = searchTerms(text);
    if (length <= limit) return;
    throw new ValidationError(
      `Ensure this search has no more than ${limit} words or quoted phrases (it has ${length}), because it looks in related lists.`,
      'max_terms',
    );
  };
  return CharField({ required: false, maxLength: MAX_LENGTH, validators: relations.length > 0 ? [checkTermCount] : [] })
    .spec;
}
