import type { RowSource } from '../../pagination/row-source.js';

/**
 * The repository that a viewset reads and deletes rows through. A `ModelSerializer` has one already. To serve other
 * data, implement this interface and give it to a serializer as its `storage` property. Rows are created and updated by
 * the serializer's `create` and `update` methods, not by the storage.
 *
 * @example
 * ```ts
 * class RemoteArticleSerializer extends Serializer<ArticleForm, Article>(ArticleForm) {
 *   readonly storage: Storage<Article> = {
 *     primaryKey: 'id',
 *     parseKey: (pk) => (/^\d+$/.test(pk) ? Number(pk) : undefined),
 *     find: (query) => articlesApi.find(query),
 *     count: (query) => articlesApi.count(query),
 *     remove: (article) => articlesApi.delete(article.id),
 *   };
 * }
 * ```
 */
export interface Storage<Row, Scope = unknown> extends RowSource<Row, Scope> {
  /**
   * Converts the text of a URL's `:pk` to a primary key. Return undefined if the text is not a valid key, for a 404.
   */
  parseKey(text: string): unknown;
  /** Deletes a row that `find` returned. */
  remove(row: Row): Promise<void>;
}
