import { labelOf, type FieldDescription, type FormDescription } from '../forms/description.js';
import { getOwn, isRecord, type Data } from '../http/records.js';
import { isMessageList, NON_FIELD_ERRORS } from '../http/validation-error.js';
import { html, type Fragment, type Html } from '../renderers/html.js';
import { input, type Slot } from './inputs.js';

/** A form's values and errors, and where its controls sit. */
export interface FormState {
  /** Makes the ids of this form's controls differ from the other forms'. */
  readonly id: string;
  /** Absent for a blank form, which shows initial values. */
  readonly values?: unknown;
  readonly errors?: unknown;
  readonly isQuery?: boolean;
  /** Whether the values are text that came from these same controls. */
  readonly isTyped?: boolean;
  readonly mayPatch?: boolean;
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
  const { id, values, errors, isQuery = false, isTyped, mayPatch, prefix = '', ancestors = [] } = state;
  const fields = [...form.fields].filter(([, field]) => !field.readOnly);
  return [
    alert(messagesOf(errors)),
    fields.map(([name, field]) => {
      const value = values === undefined && !isQuery ? (field.initial ?? field.default) : childOf(values, name);
      const slot = {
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
  const { field, value, name } = slot;
  const isRepeated = field.type === 'list' && field.child && field.child.type !== 'file upload' && !field.child.choices;
  if (isRepeated && slot.isQuery)
    return input(
      { ...slot, field: { ...field.child, required: false }, value: [value].flat()[0] },
      allMessages(errors),
    );
  if (isRepeated) {
    const values = value == null ? [] : [value].flat();
    const placeholder = `(item${name.length})`;
    const item = (key: string | number): Html =>
      removable(
        slot,
        control(
          {
            ...slot,
            field: field.child as FieldDescription,
            value: childOf(values, key),
            name: `${name}[${key}]`,
            id: `${slot.id}-${key}`,
            isItem: true,
          },
          isMessageList(errors) ? undefined : childOf(errors, key),
          state,
        ),
      );
    const isRecursive = state.ancestors?.some((form) => form === field.child?.form?.());
    return repeater(
      slot,
      values.map((_, index) => item(index)),
      !isRecursive && item(placeholder),
      placeholder,
      messagesOf(errors),
    );
  }
  if (!field.form) return input(slot, allMessages(errors));

  const form = field.form();
  const nested = (values: unknown): Fragment => controls(form, { ...state, values, errors, prefix: `${name}.` });
  const isRecursive = state.ancestors?.includes(form) && !slot.isItem;
  if ((field.required && !field.allowNull && !isRecursive) || slot.isQuery) {
    return html`<fieldset class="field group"><legend${slot.isItem && html` class="unseen"`}>${slot.label}</legend>${!(slot.isQuery && isRecursive) && nested(value)}</fieldset>`;
  }
  // An optional object is a list of at most one, since blank controls would send it.
  const item = (values: unknown): Html => removable(slot, html`<div class="field">${nested(values)}</div>`);
  return repeater(
    slot,
    isRecord(value) ? [item(value)] : [],
    !isRecursive && item(undefined),
    '(single)',
    isRecord(value) ? [] : messagesOf(errors),
  );
}

function removable({ label }: Slot, content: Fragment): Html {
  return html`<div class="item">${content}<button type="button" class="button small needs-js" data-remove aria-label="Remove from ${label}">Remove</button></div>`;
}

function repeater(
  { label, field }: Slot,
  items: readonly Html[],
  blank: Fragment,
  placeholder: string,
  messages: readonly string[],
): Html {
  return html`<fieldset class="field group items${field.form && ' single'}" data-next="${items.length}">
    <legend>${label}</legend>
    ${alert(messages)}${items}
    ${blank && html`<template>${blank}</template><button type="button" class="button small needs-js" data-add="${placeholder}" aria-label="Add to ${label}">Add</button>`}
    ${field.helpText && html`<p class="help">${field.helpText}</p>`}
    </fieldset>`;
}
