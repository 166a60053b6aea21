/**
 * Compares a client's input with what the client has been sent, so that it can send back values which it may not
 * change. The comparison comes before cleaning, which might change a value, as by trimming it. Read-only fields are
 * skipped, so none of the app's computed fields runs.
 */
import { isDeepStrictEqual } from 'node:util';
import type { Binding } from '../../forms/core/binding.js';
import type { FormPlan } from '../../forms/core/form.js';
import { isPathWithheld } from '../../forms/core/withheld.js';
import type { FieldDescription } from '../../http/form.js';
import { getOwn, isRecord } from '../../http/records.js';
import { asJson, toJson } from '../../renderers/json.renderer.js';
import type { Column, Relation, Row } from '../adapter/metadata.js';
import { childKeysOf } from '../query/paths.js';
import { readPath } from '../query/values.js';

/** A form and, if it is a model serializer's, the serializers of its children. */
export interface SentForm {
  readonly form: FormPlan;
  readonly children?: ReadonlyMap<Relation, { planFor(parent: Relation): ChildForm }>;
}

interface ChildForm extends SentForm {
  fieldFor(column: Column): { readonly name: string } | undefined;
}

/**
 * `same` means that the input is what was sent. `different` means that it isn't, although cleaning may still turn it
 * into the stored value. `unsent` means that it has a value where none was sent, so comparing it would test a guess.
 */
export type SentComparison = 'same' | 'different' | 'unsent';

/** Compares the input for one field with the field's value in a redacted row. */
export function compareWithSent(
  plan: SentForm,
  row: Row,
  name: string,
  input: unknown,
  binding: Binding,
): SentComparison {
  const field = plan.form.fields.get(name) as FieldDescription;
  const { source = name, writeOnly } = field;
  if (writeOnly || isPathWithheld(row, source.split('.'))) return isBlank(input, binding) ? 'same' : 'unsent';
  const stored = source === '*' ? row : readPath(row, source);
  const { form, expanded } = field.child ?? field;

  const child = [...(plan.children ?? [])].find(([{ path }]) => path === source);
  if (child && stored !== undefined) {
    return compareChildren(child[0], child[1].planFor(child[0]), stored, input, binding);
  }
  if (form) return compareNested({ form: form() as FormPlan }, stored, input, binding);
  if (!expanded) {
    return isSameOutput(input, plan.form.representing?.(new Set([name]))(row, binding)[name], binding)
      ? 'same'
      : 'different';
  }

  // A relation that is sent as objects is compared by their keys.
  const keysIn = (value: unknown): string[] =>
    [value ?? []].flat().map((item) => String(isRecord(item) ? readPath(item, expanded.key) : item));
  return stored !== undefined && isDeepStrictEqual(keysIn(input), keysIn(stored)) ? 'same' : 'different';
}

/** Whether the input is absent, or is the empty text that a text-only format has in place of no value. */
export function isBlank(input: unknown, { source }: Binding): boolean {
  return input === undefined || (source !== undefined && [input].flat().every((item) => item === ''));
}

function compareChildren(
  relation: Relation,
  plan: ChildForm,
  stored: unknown,
  input: unknown,
  binding: Binding,
): SentComparison {
  if (!relation.isMany) return compareNested(plan, stored, input, binding);
  const keyNames = childKeysOf(relation).flatMap((key) => plan.fieldFor(key)?.name ?? []);
  const keyOf = (values: unknown): string => toJson(keyNames.map((name) => String(readPath(values, name))));
  const represent = plan.form.representing?.(new Set(keyNames));
  const rows = new Map((stored as Row[]).map((row) => [keyOf(represent?.(row, binding)), row]));

  const items = [input].flat();
  const results = items.map((item) => {
    const row = rows.get(keyOf(item));
    return row ? compareNested(plan, row, item, binding) : 'unsent';
  });
  const hasEveryRow =
    Array.isArray(input) && items.length === rows.size && new Set(items.map(keyOf)).size === rows.size;
  return combine([...results, hasEveryRow ? 'same' : 'different']);
}

/** Compares an object, or a list of objects, in the writable fields that the input has. */
function compareNested(plan: SentForm, stored: unknown, input: unknown, binding: Binding): SentComparison {
  if (Array.isArray(input)) {
    const rows: unknown[] = Array.isArray(stored) ? stored : [];
    const results = input.map((item, index) => compareNested(plan, rows[index], item, binding));
    return combine([...results, rows === stored && rows.length === input.length ? 'same' : 'different']);
  }
  if (!isRecord(input) || !isRecord(stored)) return input === null && stored === null ? 'same' : 'different';
  if (!plan.form.representing) {
    return isSameOutput(input, plan.form.represent(stored, binding), binding) ? 'same' : 'different';
  }
  const given = [...plan.form.fields].filter(([name, { readOnly }]) => !readOnly && getOwn(input, name) !== undefined);
  return combine(given.map(([name]) => compareWithSent(plan, stored, name, input[name], binding)));
}

function combine(results: readonly SentComparison[]): SentComparison {
  return (['unsent', 'different'] as const).find((result) => results.includes(result)) ?? 'same';
}

/** A text-only format has every value as text, and a browser sends each line break as CRLF. */
function isSameOutput(input: unknown, output: unknown, { source }: Binding): boolean {
  if (output === undefined) return false;
  const sent = asJson(output);
  if (source === undefined || typeof input !== 'string' || (typeof sent === 'object' && sent !== null)) {
    return isDeepStrictEqual(asJson(input), sent);
  }
  return input.replaceAll('\r\n', '\n') === String(sent ?? '').replaceAll('\r\n', '\n');
}
