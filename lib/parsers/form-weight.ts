import { segmentsOf } from '../http/key-path.js';
import { exceeded } from '../http/limits.js';
import { Scale } from './scale.js';

// A usual key or head weighs nothing, so that `formFields` alone says how many fields a form may have.
const USUAL = { levels: 8, keyLength: 512, headerBytes: 512 };
const WEIGHTS = { level: 512, keyCharacter: 4, headerByte: 4, controlCharacter: 8 };
const MARKUP: Record<string, number | undefined> = { '<': 3, '&': 2, '>': 2, '"': 1 };

// An answer writes these as up to six characters.
const CHARACTER_WEIGHTS = Uint8Array.from({ length: 128 }, (_, code) => {
  const character = String.fromCharCode(code);
  return /[^\P{Cc}\t\r\n]/u.test(character) ? WEIGHTS.controlCharacter : (MARKUP[character] ?? 0);
});

/** Weighs a form, whether it is URL-encoded or multipart. */
export class FormScale extends Scale {
  /** Each step of a key nests the data, as a level of a JSON body would. */
  addKey(key: string): void {
    let depth = 0;
    for (const _ of segmentsOf(key)) if (++depth > this.limits.depth) throw exceeded('depth', this.limits);
    this.add(Math.max(depth - USUAL.levels, 0) * WEIGHTS.level);
    this.add(Math.max(key.length - USUAL.keyLength, 0) * WEIGHTS.keyCharacter);
    this.addText(key);
  }

  addHeaders(bytes: number): void {
    this.add(Math.max(bytes - USUAL.headerBytes, 0) * WEIGHTS.headerByte);
  }

  addText(text: string): void {
    let weight = 0;
    for (let index = 0; index < text.length; index++) {
      const code = text.charCodeAt(index);
      if (code < CHARACTER_WEIGHTS.length) weight += CHARACTER_WEIGHTS[code] as number;
    }
    this.add(weight);
  }
}
