import type { Renderer } from '../http/renderer.js';
import { asJson, type Json } from './json.renderer.js';
import { TextBuilder } from './text-builder.js';
import { toBlock, toScalar } from './yaml-scalars.js';

// Indenting multiplies the size by the depth, which a client may have chosen.
const MAX_INDENTED_LEVELS = 12;
const NEW_LINES = Array.from({ length: MAX_INDENTED_LEVELS + 1 }, (_, level) => `\n${'  '.repeat(level)}`);
const NEW_ITEMS = NEW_LINES.map((newLine) => `${newLine}- `);
// A longer key must be announced by `?`.
const MAX_IMPLICIT_KEY = 1000;

/** Renders YAML that 1.1 readers take the same way: the text `no` is quoted. */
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

/** A mapping's value starts after its colon. Any other starts where the line has got to. */
function writeBlock(yaml: TextBuilder, value: Json, level: number, isAfterKey = false): void {
  const newLine = NEW_LINES[level] as string;
  const keys = typeof value === 'object' && value !== null && !Array.isArray(value) ? Object.keys(value) : undefined;
  const isIndented = level < MAX_INDENTED_LEVELS && (Array.isArray(value) ? value : (keys ?? '')).length > 0;
  if (isAfterKey) yaml.add(isIndented ? newLine : ' ');

  if (!isIndented) {
    const block = typeof value === 'string' && toBlock(value, NEW_LINES[level || 1] as string);
    if (block) yaml.add(block);
    else writeFlow(yaml, value, false);
  } else if (keys) {
    keys.forEach((key, index) => {
      if (index > 0) yaml.add(newLine);
      yaml.add(toKey(key, false, newLine));
      writeBlock(yaml, (value as Record<string, Json>)[key] as Json, level + 1, true);
    });
  } else {
    (value as Json[]).forEach((item, index) => {
      yaml.add(index > 0 ? (NEW_ITEMS[level] as string) : '- ');
      writeBlock(yaml, item, level + 1);
    });
  }
}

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
    writeFlow(yaml, value[key] as Json);
  });
  yaml.add('}');
}

function toKey(key: string, isInFlow: boolean, separator: string): string {
  const text = toScalar(key, isInFlow);
  return text.length > MAX_IMPLICIT_KEY ? `? ${text}${separator}:` : `${text}:`;
}
