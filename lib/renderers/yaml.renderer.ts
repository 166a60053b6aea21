import type { Renderer } from '../http/renderer.js';
import { asJson, type Json } from './json.renderer.js';
import { TextBuilder } from './text-builder.js';
import { toLiteralBlock, toScalar } from './yaml-scalars.js';

// Indentation grows with the depth of the data, which a client may control, so deeper levels use flow style.
const MAX_INDENTED_LEVELS = 12;
const NEW_LINES = Array.from({ length: MAX_INDENTED_LEVELS + 1 }, (_, level) => `\n${'  '.repeat(level)}`);
const NEW_ITEMS = NEW_LINES.map((newLine) => `${newLine}- `);
// YAML limits the length of an ordinary key, so a longer key is written in the explicit `? key` form.
const MAX_IMPLICIT_KEY_LENGTH = 1000;

/**
 * Renders YAML that has the same meaning in YAML 1.1 and 1.2. For example, the string `no` is quoted.
 *
 * @example
 * ```ts
 * RestFrameworkModule.forRoot({ renderers: [JSONRenderer, YAMLRenderer] });
 * ```
 */
export class YAMLRenderer implements Renderer {
  readonly mediaType: string = 'application/yaml';
  readonly format: string = 'yaml';
  readonly charset: string | null = 'utf-8';

  render(data: unknown): string {
    const yaml = new TextBuilder();
    writeBlock(yaml, asJson(data), 0);
    yaml.add('\n');
    return yaml.toString();
  }
}

/**
 * Writes a value in block style, which nests by indentation, starting at the current position in the line.
 * `isAfterKey` is true if that position is directly after the colon of a mapping key.
 */
function writeBlock(yaml: TextBuilder, value: Json, level: number, isAfterKey = false): void {
  if (typeof value !== 'object' || value === null || level >= MAX_INDENTED_LEVELS) {
    return writeInline(yaml, value, level, isAfterKey);
  }
  const newLine = NEW_LINES[level] as string;
  if (Array.isArray(value)) {
    if (value.length === 0) return writeInline(yaml, value, level, isAfterKey);
    if (isAfterKey) yaml.add(newLine);
    value.forEach((item, index) => {
      yaml.add(index > 0 ? (NEW_ITEMS[level] as string) : '- ');
      writeBlock(yaml, item, level + 1);
    });
    return;
  }
  const keys = Object.keys(value);
  if (keys.length === 0) return writeInline(yaml, value, level, isAfterKey);
  keys.forEach((key, index) => {
    if (index > 0 || isAfterKey) yaml.add(newLine);
    yaml.add(toKey(key, false, newLine));
    writeBlock(yaml, value[key] ?? null, level + 1, true);
  });
}

/** Writes a value that starts on the current line: a scalar, an empty collection, or one that is too deep to indent. */
function writeInline(yaml: TextBuilder, value: Json, level: number, isAfterKey: boolean): void {
  if (isAfterKey) yaml.add(' ');
  const literalBlock = typeof value === 'string' && toLiteralBlock(value, NEW_LINES[level || 1] as string);
  if (literalBlock) yaml.add(literalBlock);
  else writeFlow(yaml, value, false);
}

/** Writes a value on one line in flow style, which nests by brackets as JSON does. */
function writeFlow(yaml: TextBuilder, value: Json, isInFlow = true): void {
  if (typeof value !== 'object' || value === null) return yaml.add(toScalar(value, isInFlow));
  if (Array.isArray(value)) {
    yaml.add('[');
    value.forEach((item, index) => {
      if (index > 0) yaml.add(', ');
      writeFlow(yaml, item);
    });
    return yaml.add(']');
  }
  yaml.add('{');
  Object.keys(value).forEach((key, index) => {
    yaml.add(`${index > 0 ? ', ' : ''}${toKey(key, true, ' ')} `);
    writeFlow(yaml, value[key] ?? null);
  });
  yaml.add('}');
}

function toKey(key: string, isInFlow: boolean, separator: string): string {
  const text = toScalar(key, isInFlow);
  return text.length > MAX_IMPLICIT_KEY_LENGTH ? `? ${text}${separator}:` : `${text}:`;
}
