import { labelOf } from '../forms/core/description.js';
import type { FieldDescription, FormDescription } from '../http/form.js';
import { getOwn, isRecord, type Data } from '../http/records.js';
import type { RestRequest } from '../http/request.js';
import { isMessageList, NON_FIELD_ERRORS } from '../http/validation-error.js';
import { html, type Fragment, type Html } from '../renderers/html.js';
import { input, type Slot } from './inputs.js';

/** A form's values and errors, and where its controls sit. */
export interface FormState {
  readonly request: RestRequest;
  /** Makes the ids of this form's controls differ from the other forms'. */
  readonly id: string;
  /** Absent for a blank form, which shows initial values. */
  readonly values?: unknown;
  readonly errors?: unknown;
  readonly isQuery?: boolean;
  /** Whether the values are text that came from these same controls. */
  readonly isTyped?: boolean;
  readonly mayPatch?: boolean;
  /** Whether the errors about the whole form are shown elsewhere. */
  readonly isPart?: boolean;
  /** Of a nested form's keys, such as `address.`. */
  readonly prefix?: string;
  readonly ancestors?: readonly FormDescription[];
}

const childOf = (holder: unknown, key: string | number): unknown =>
  typeof holder === 'object' && holder !== null ? getOwn(holder as Data, String(key)) : undefined;

/** The messages about a value itself, as opposed to those about its parts. */
function messagesOf(errors: unknown): string[] {
  const own = isMessageList(errors) ? errors : childOf(errors, NON_FIELD_ERRORS);
  return isMessageList(own) ? own : [];
}

function allMessages(errors: unknown): string[] {
  return typeof errors === 'string'
    ? [errors]
    : typeof errors === 'object' && errors
      ? Object.values(errors).flatMap(allMessages)
      : [];
}

export function alert(messages: readonly string[]): Fragment {
  return (
    messages.length > 0 &&
    html`<div role="alert">${messages.map((message) => html`<p class="error">${message}</p>`)}</div>`
  );
}

/** A control for each field that can be written, with the errors about the form as a whole above them. */
export function controls(form: FormDescription, state: FormState): Fragment {
  const { request, id, values, errors, isQuery = false, isTyped, mayPatch, prefix = '', ancestors = [] } = state;
  const fields = [...form.fields].filter(([, field]) => !field.readOnly);
  return [
    !state.isPart && alert(messagesOf(errors)),
    fields.map(([name, field]) => {
      const value = values === undefined && !isQuery ? (field.initial ?? field.default) : childOf(values, name);
      const slot = {
        request,
        field,
        value,
        isQuery,
        isTyped,
        mayPatch,
        name: prefix + name,
        id: `${id}-${prefix}${name}`,
        label: labelOf(name, field),
      };
      return control(slot, childOf(errors, name), { ...state, ancestors: [...ancestors, form] });
    }),
  ];
}

function control(slot: Slot, errors: unknown, state: FormState): Fragment {
  const { type, child, form } = slot.field;
  if (form) return objectControl(slot, form(), errors, state);
  // Files and choices have a control that holds several.
  const isRepeated = type === 'list' && child && child.type !== 'file upload' && !child.choices;
  return isRepeated ? listControl(slot, child, errors, state) : input(slot, allMessages(errors));
}

function listControl(slot: Slot, child: FieldDescription, errors: unknown, state: FormState): Html {
  const values = slot.value == null ? [] : [slot.value].flat();
  if (slot.isQuery) return queryListControl(slot, { ...child, required: false }, values, allMessages(errors));

  const item = (key: string | number): Html => {
    const place = { name: `${slot.name}[${key}]`, id: `${slot.id}-${key}`, isItem: true };
    const own = isMessageList(errors) ? undefined : childOf(errors, key);
    return removable(slot, control({ ...slot, ...place, field: child, value: childOf(values, key) }, own, state));
  };
  // The script puts an index in its place. A longer name is a deeper list, whose own placeholder must differ.
  const placeholder = `(item${slot.name.length})`;
  // A blank item of a form that nests itself would hold another, without end.
  const isRecursive = state.ancestors?.some((form) => form === child.form?.());
  const items = values.map((_, index) => item(index));
  return repeater(slot, items, !isRecursive && item(placeholder), placeholder, messagesOf(errors));
}

/** Two boxes for a range, and one for any other list. */
function queryListControl(slot: Slot, child: FieldDescription, values: readonly unknown[], messages: string[]): Html {
  const { field, id, label } = slot;
  if (field.format !== 'commas') return input({ ...slot, field: child, value: values[0] }, messages);
  const parts = values.flatMap((value) => String(value).split(','));
  if (field.maxLength !== 2) {
    const text = { type: 'string', required: false, helpText: 'With commas between them.' } as const;
    return input({ ...slot, field: text, value: parts.join(',') }, messages);
  }
  const end = (index: number, word: string): Html =>
    input(
      { ...slot, field: child, id: `${id}-${word}`, label: `${label}: ${word}`, value: parts[index], isItem: true },
      index === 0 ? messages : [],
    );
  return html`<fieldset class="field range"><legend>${label}</legend>${end(0, 'lowest')}${end(1, 'highest')}</fieldset>`;
}

function objectControl(slot: Slot, form: FormDescription, errors: unknown, state: FormState): Fragment {
  const { field, value, name, label, isItem, isQuery } = slot;
  const nested = (values: unknown): Fragment => controls(form, { ...state, values, errors, prefix: `${name}.` });
  const isRecursive = state.ancestors?.includes(form) && !isItem;
  if (isQuery || (field.required && !field.allowNull && !isRecursive)) {
    return (
      !isRecursive &&
      html`<fieldset class="field group">
      <legend${isItem && html` class="unseen"`}>${label}</legend>${nested(value)}
      </fieldset>`
    );
  }
  // An optional object is a list of at most one, since blank controls would send it.
  const item = (values: unknown): Html => removable(slot, html`<div class="field">${nested(values)}</div>`);
  const [items, messages] = isRecord(value) ? [[item(value)], []] : [[], messagesOf(errors)];
  return repeater(slot, items, !isRecursive && item(undefined), '(single)', messages);
}

function removable({ label }: Slot, content: Fragment): Html {
  return html`<div class="item">${content}<button type="button" class="button small needs-js" data-remove aria-label="Remove from ${label}">Remove</button></div>`;
}

function repeater(
  { label, field, name, value }: Slot,
  items: readonly Html[],
  blank: Fragment,
  placeholder: string,
  messages: readonly string[],
): Html {
  // With no items, this is all that is sent: a blank for null or an absent object, `name[]` for an empty list.
  const marker = field.form || (value === null && field.allowNull) ? name : `${name}[]`;
  return html`<fieldset class="field group items${field.form && ' single'}" data-next="${items.length}">
    <legend>${label}</legend>
    <input type="hidden" name="${marker}" value="">
    ${alert(messages)}${items}
    ${blank && html`<template>${blank}</template><button type="button" class="button small needs-js" data-add="${placeholder}" aria-label="Add to ${label}">Add</button>`}
    ${field.helpText && html`<p class="help">${field.helpText}</p>`}
    </fieldset>`;
}
