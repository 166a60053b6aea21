import { Upload } from '../../http/upload.js';
import { createField, failWith, type Field, type FieldOptions } from '../core/field.js';

export interface FileFieldOptions extends FieldOptions<Upload> {
  /** The maximum length of the file's name. */
  maxLength?: number;
  /** Whether a file of zero bytes is valid. The default is false. */
  allowEmptyFile?: boolean;
}

const MESSAGES = {
  required: 'No file was submitted.',
  invalid: 'The submitted data was not a file. Check the encoding type on the form.',
  no_name: 'No filename could be determined.',
  empty: 'The submitted file is empty.',
  max_length: 'Ensure this filename has at most {max_length} characters (it has {length}).',
};

/**
 * A file from a multipart body. The cleaned value is an `Upload`, which is serialized as its file name.
 *
 * @example
 * ```ts
 * class ProfileForm {
 *   ﻿@﻿FileField({ required: false }) avatar?: Upload;
 * }
 * ```
 */
export function FileField(options: FileFieldOptions = {}): Field<Upload> {
  const { maxLength = Infinity, allowEmptyFile } = options;
  const fail = failWith(options, MESSAGES);
  return createField(options, {
    description: { type: 'file upload', maxLength: options.maxLength },
    messages: MESSAGES,
    represent: (value) => (value instanceof Upload ? value.name : value),
    parse(input) {
      if (!(input instanceof Upload)) return fail('invalid');
      if (input.name === '') return fail('no_name');
      if (input.size === 0 && !allowEmptyFile) return fail('empty');
      const { length } = Array.from(input.name);
      return length > maxLength ? fail('max_length', { max_length: maxLength, length }) : input;
    },
  });
}
