import type { RowSource } from '../../pagination/row-source.js';

/** What a viewset needs of a table. Creating and updating are its serializer's. */
export interface Storage<Row, Scope = unknown> extends RowSource<Row, Scope> {
  /** The primary key that a URL's text stands for, or undefined if it can't be one. */
  parseKey(text: string): unknown;
  remove(row: Row): Promise<void>;
}
