import { labelOf } from '../forms/core/description.js';
import type { FieldDescription, FormDescription } from '../http/form.js';
import { getOwn, isRecord, type Data } from '../http/records.js';
import type { RestRequest } from '../http/request.js';
import { isMessageList, NON_FIELD_ERRORS } from '../http/validation-error.js';
import { html, type Fragment, type Html } from '../renderers/html.js';
import { input, type FieldSlot } from './inputs.js';

/** The values and errors to show in an HTML form, and the options for rendering its controls. */
export interface FormState {
  readonly request: RestRequest;
  /** A prefix for the controls' `id` attributes, which keeps them unique among the forms of one document. */
  readonly id: string;
  /** The values to show. If undefined, the fields' initial values are shown. */
  readonly values?: unknown;
  readonly errors?: unknown;
  /** Whether the form edits the query string rather than a request body. */
  readonly isQuery?: boolean;
  /** Whether the values are text that the user submitted through these same controls. */
  readonly isUserInput?: boolean;
  /** Whether the form can be submitted with PATCH. */
  readonly mayPatch?: boolean;
  /** Whether to omit the errors about the form as a whole, because they are shown elsewhere. */
  readonly hidesFormErrors?: boolean;
  /** The prefix of the control names in a nested form, such as `address.`. */
  readonly prefix?: string;
  /** The forms that enclose this one, which are used to detect a form that nests itself. */
  readonly ancestors?: readonly FormDescription[];
}

const valueAt = (container: unknown, key: string | number): unknown =>
  typeof container === 'object' && container !== null ? getOwn(container as Data, String(key)) : undefined;

/** Returns the error messages about a value itself, without those about its fields or items. */
function messagesOf(errors: unknown): string[] {
  const ownErrors = isMessageList(errors) ? errors : valueAt(errors, NON_FIELD_ERRORS);
  return isMessageList(ownErrors) ? ownErrors : [];
}

/** Returns the error messages at every depth. */
function allMessages(errors: unknown): string[] {
  if (typeof errors === 'string') return [errors];
  return typeof errors === 'object' && errors !== null ? Object.values(errors).flatMap(allMessages) : [];
}

export function alert(messages: readonly string[]): Fragment {
  return (
    messages.length > 0 &&
    html`<div role="alert">${messages.map((message) => html`<p class="error">${message}</p>`)}</div>`
  );
}

/** Renders a control for each writable field, below the errors about the form as a whole. */
export function controls(form: FormDescription, state: FormState): Fragment {
  const { request, id, values, errors, isQuery = false, isUserInput, mayPatch, prefix = '', ancestors = [] } = state;
  const fields = [...form.fields].filter(([, field]) => !field.readOnly);
  return [
    !state.hidesFormErrors && alert(messagesOf(errors)),
    fields.map(([name, field]) => {
      const value = values === undefined && !isQuery ? (field.initial ?? field.default) : valueAt(values, name);
      const slot = {
        request,
        field,
        value,
        isQuery,
        isUserInput,
        mayPatch,
        name: prefix + name,
        id: `${id}-${prefix}${name}`,
        label: labelOf(name, field),
      };
      return control(slot, valueAt(errors, name), { ...state, ancestors: [...ancestors, form] });
    }),
  ];
}

function control(slot: FieldSlot, errors: unknown, state: FormState): Fragment {
  const { type, child, form } = slot.field;
  if (form) return objectControl(slot, form(), errors, state);
  // A list of files or choices needs no repeated controls, because one control can hold several values.
  const isRepeated = type === 'list' && child && child.type !== 'file upload' && !child.choices;
  return isRepeated ? listControl(slot, child, errors, state) : input(slot, allMessages(errors));
}

function listControl(slot: FieldSlot, child: FieldDescription, errors: unknown, state: FormState): Html {
  const values = slot.value == null ? [] : [slot.value].flat();
  if (slot.isQuery) return queryListControl(slot, { ...child, required: false }, values, allMessages(errors));

  const item = (key: string | number): Html => {
    const position = { name: `${slot.name}[${key}]`, id: `${slot.id}-${key}`, isItem: true };
    const ownErrors = isMessageList(errors) ? undefined : valueAt(errors, key);
    return removable(
      slot,
      control({ ...slot, ...position, field: child, value: valueAt(values, key) }, ownErrors, state),
    );
  };
  // The browser script replaces the placeholder with an index when the user adds an item. The placeholder includes the
  // length of the name, so that a nested list, whose name is longer, has a different one.
  const placeholder = `(item${slot.name.length})`;
  // If a form nests itself, each blank item would contain another blank item, so none is rendered.
  const isRecursive = state.ancestors?.some((form) => form === child.form?.());
  const items = values.map((_, index) => item(index));
  return repeater(slot, items, !isRecursive && item(placeholder), placeholder, messagesOf(errors));
}

/** Renders a list-valued query parameter: two inputs for a range, and one input for any other list. */
function queryListControl(
  slot: FieldSlot,
  child: FieldDescription,
  values: readonly unknown[],
  messages: string[],
): Html {
  const { field, id, label } = slot;
  if (field.format !== 'commas') return input({ ...slot, field: child, value: values[0] }, messages);
  const parts = values.flatMap((value) => String(value).split(','));
  if (field.maxLength !== 2) {
    const text = { type: 'string', required: false, helpText: 'With commas between them.' } as const;
    return input({ ...slot, field: text, value: parts.join(',') }, messages);
  }
  const boundInput = (index: number, bound: string): Html =>
    input(
      { ...slot, field: child, id: `${id}-${bound}`, label: `${label}: ${bound}`, value: parts[index], isItem: true },
      index === 0 ? messages : [],
    );
  return html`<fieldset class="field range"><legend>${label}</legend>${boundInput(0, 'lowest')}${boundInput(1, 'highest')}</fieldset>`;
}

/** Renders the controls of a nested form. */
function objectControl(slot: FieldSlot, form: FormDescription, errors: unknown, state: FormState): Fragment {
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
  // An optional object is rendered as a list of at most one item. If its controls were always present, the browser
  // would submit the object even when they were blank.
  const item = (values: unknown): Html => removable(slot, html`<div class="field">${nested(values)}</div>`);
  const items = isRecord(value) ? [item(value)] : [];
  const messages = isRecord(value) ? [] : messagesOf(errors);
  return repeater(slot, items, !isRecursive && item(undefined), '(single)', messages);
}

function removable({ label }: FieldSlot, content: Fragment): Html {
  return html`<div class="item">${content}<button type="button" class="button small needs-js" data-remove aria-label="Remove from ${label}">Remove</button></div>`;
}

/** Renders a list of items. Its "Add" button copies `blankItem`, and is omitted if there is no blank item. */
function repeater(
  { label, field, name, value }: FieldSlot,
  items: readonly Html[],
  blankItem: Fragment,
  placeholder: string,
  messages: readonly string[],
): Html {
  // If there are no items, only this hidden input is submitted. A blank `name` means null or an absent object, and
  // `name[]` means an empty list.
  const emptyName = field.form || (value === null && field.allowNull) ? name : `${name}[]`;
  return html`<fieldset class="field group items${field.form && ' single'}" data-next="${items.length}">
    <legend>${label}</legend>
    <input type="hidden" name="${emptyName}" value="">
    ${alert(messages)}${items}
    ${blankItem && html`<template>${blankItem}</template><button type="button" class="button small needs-js" data-add="${placeholder}" aria-label="Add to ${label}">Add</button>`}
    ${field.helpText && html`<p class="help">${field.helpText}</p>`}
    </fieldset>`;
}
