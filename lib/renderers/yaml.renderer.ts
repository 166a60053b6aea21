import { dump } from 'js-yaml';
import { asJson } from './json.renderer.js';
import type { Renderer } from './renderer.js';

// Indenting multiplies the size by the depth, which a client may have chosen.
const MAX_INDENTED_LEVELS = 12;

/** Renders YAML that 1.1 readers take the same way: the text `no` is quoted. */
export class YAMLRenderer implements Renderer {
  readonly mediaType: string = 'application/yaml';
  readonly format: string = 'yaml';
  readonly charset: string | null = 'utf-8';

  render(data: unknown): string {
    return dump(asJson(data), { lineWidth: -1, noRefs: true, flowLevel: MAX_INDENTED_LEVELS, quoteStyle: 'double' });
  }
}
