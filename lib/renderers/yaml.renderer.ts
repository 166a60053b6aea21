import { Document, Scalar, visit } from 'yaml';
import { asJson } from './json.renderer.js';
import type { Renderer } from './renderer.js';

// Characters that YAML forbids, or that a YAML 1.1 reader takes for a line break or a byte-order mark.
const UNPRINTABLE = /[\u007f-\u009f\u2028\u2029\ufeff\ufffe\uffff]/g;

/** Renders YAML that 1.1 readers take the same way: the text `no` is quoted. */
export class YAMLRenderer implements Renderer {
  readonly mediaType: string = 'application/yaml';
  readonly format: string = 'yaml';
  readonly charset: string | null = 'utf-8';

  render(data: unknown): string {
    const document = new Document(asJson(data), { compat: 'yaml-1.1', aliasDuplicateObjects: false });
    visit(document, {
      Scalar(_, node) {
        // Only double quotes can hold escapes, and they keep leading white space where a block may not.
        if (typeof node.value === 'string' && (/^\s/.test(node.value) || node.value.search(UNPRINTABLE) !== -1)) {
          node.type = Scalar.QUOTE_DOUBLE;
        }
      },
    });
    return document
      .toString({ lineWidth: 0, doubleQuotedAsJSON: true })
      .replace(UNPRINTABLE, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`);
  }
}
