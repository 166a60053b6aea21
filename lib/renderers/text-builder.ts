const JOIN_EVERY = 4096;

/**
 * Builds a long string from many small pieces, joining them in batches. Keeping all the pieces in one array, or
 * concatenating them with `+`, takes many times the memory of the final string.
 */
export class TextBuilder {
  length = 0;
  #text = '';
  #pieces: string[] = [];

  add(piece: string): void {
    this.length += piece.length;
    if (this.#pieces.push(piece) < JOIN_EVERY) return;
    this.#text += this.#pieces.join('');
    this.#pieces = [];
  }

  toString(): string {
    return this.#text + this.#pieces.join('');
  }
}
