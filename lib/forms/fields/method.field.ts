import { isThenable } from '../../http/maybe-promise.js';
import type { Data } from '../../http/records.js';
import { capitalise } from '../core/description.js';
import { createField, type Field, type FieldOptions } from '../core/field.js';

export interface MethodFieldOptions extends Pick<FieldOptions, 'label' | 'helpText'> {
  /**
   * The path that the method reads on the object, such as `lines.product`. A model serializer loads the relations on
   * that path.
   */
  source?: string;
  /** The name of the method. The default is `get` followed by the capitalized name of the field. */
  methodName?: string;
}

/**
 * A read-only value that is computed by the method `get<Field>(object, context)`. The method may be on the form or on
 * the serializer, and must be synchronous.
 *
 * @example
 * ```ts
 * class ArticleForm {
 *   ﻿@﻿MethodField() wordCount!: number;
 *
 *   getWordCount(article: Article) {
 *     return article.body.split(' ').length;
 *   }
 * }
 * ```
 */
export function MethodField(options: MethodFieldOptions = {}): Field {
  return createField(
    { ...options, readOnly: true },
    {
      description: { type: 'field' },
      parse: () => undefined,
      reader(form, name) {
        const methodName = options.methodName ?? `get${capitalise(name)}`;
        const subject = `The MethodField ${form.constructor.name}.${name}`;
        return (object, context) => {
          const owner = methodName in form ? form : context.serializer;
          const method = (owner as Data | undefined)?.[methodName];
          if (typeof method !== 'function') throw new Error(`${subject} needs a ${methodName}(object) method.`);
          const value: unknown = method.call(owner, object, context);
          if (!isThenable(value)) return value ?? null;
          // This promise is never awaited, and an unhandled rejection would crash the process.
          value.then(undefined, () => {});
          throw new Error(`${subject} can't be async. Load what it needs in the serializer's preload.`);
        };
      },
    },
  );
}
