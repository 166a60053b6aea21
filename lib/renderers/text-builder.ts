const JOIN_EVERY = 4096;

/** Builds a long text from small pieces. In one list, or joined by `+`, the pieces take many times the text's memory. */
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
