import { segmentsOf } from '../http/key-path.js';
import { limitExceededError } from '../http/limits.js';
import { WeightBudget } from './weight-budget.js';

// Keys and part headers of an ordinary size have no weight, so only `limits.formFields` restricts how many ordinary
// fields a form may have.
const FREE_ALLOWANCE = { levels: 8, keyLength: 512, headerBytes: 512 };
const WEIGHTS = { level: 512, keyCharacter: 4, headerByte: 4, controlCharacter: 8 };
const MARKUP_WEIGHTS: Record<string, number | undefined> = { '<': 3, '&': 2, '>': 2, '"': 1 };

// The weight of each ASCII character. Control and markup characters have a weight because a response escapes each of
// them with up to six characters.
const CHARACTER_WEIGHTS = Uint8Array.from({ length: 128 }, (_, code) => {
  const character = String.fromCharCode(code);
  return /[^\P{Cc}\t\r\n]/u.test(character) ? WEIGHTS.controlCharacter : (MARKUP_WEIGHTS[character] ?? 0);
});

/** Enforces the weight and depth limits on a URL-encoded form, a multipart form or a query string. */
export class FormWeightBudget extends WeightBudget {
  /** Charges for a field's name. Each segment of a name such as `a.b[0]` counts as one level of nesting. */
  addKey(key: string): void {
    let depth = 0;
    for (const _ of segmentsOf(key)) if (++depth > this.limits.depth) throw limitExceededError('depth', this.limits);
    this.add(Math.max(depth - FREE_ALLOWANCE.levels, 0) * WEIGHTS.level);
    this.add(Math.max(key.length - FREE_ALLOWANCE.keyLength, 0) * WEIGHTS.keyCharacter);
    this.addText(key);
  }

  /** Charges for the headers of one multipart part. */
  addHeaders(bytes: number): void {
    this.add(Math.max(bytes - FREE_ALLOWANCE.headerBytes, 0) * WEIGHTS.headerByte);
  }

  addText(text: string): void {
    let weight = 0;
    for (let index = 0; index < text.length; index++) {
      const code = text.charCodeAt(index);
      if (code < CHARACTER_WEIGHTS.length) weight += CHARACTER_WEIGHTS[code] ?? 0;
    }
    this.add(weight);
  }
}
