import { toInputValue, isList } from '../forms/core/description.js';
import { readBoolean } from '../forms/fields/boolean.field.js';
import { hasOffset, readDateTime } from '../forms/fields/date.fields.js';
import { TimeZone } from '../forms/fields/time-zone.js';
import type { Choice, FieldDescription, FieldType, Picker } from '../http/form.js';
import type { RestRequest } from '../http/request.js';
import { attributes, html, type Fragment, type Html } from '../renderers/html.js';
import { toJson } from '../renderers/json.renderer.js';
import { isSecret } from './submission.js';

/** A field at one position in an HTML form, with the value to show. `FormState` describes the shared flags. */
export interface FieldSlot {
  readonly request: RestRequest;
  readonly field: FieldDescription;
  readonly name: string;
  readonly id: string;
  readonly label: string;
  readonly value: unknown;
  readonly isQuery: boolean;
  /** Whether this is an item of a list. An item's label is visible only to screen readers. */
  readonly isItem?: boolean;
  readonly isUserInput?: boolean;
  readonly mayPatch?: boolean;
}

type Attributes = Record<string, string | number | boolean | undefined>;

const INPUT_TYPES: Partial<Record<FieldType, string>> = {
  email: 'email',
  url: 'url',
  integer: 'number',
  float: 'number',
  decimal: 'number',
  date: 'date',
  datetime: 'datetime-local',
  time: 'time',
  'file upload': 'file',
};

// A browser drops or rewrites a value that is invalid for the input's type. A value that does not match its pattern
// here is therefore shown in a plain text input.
const VALID_TEXT_BY_TYPE: Record<string, RegExp | undefined> = {
  number: /^-?(?:\d+|\d*\.\d+)(?:e[+-]?\d+)?$/i,
  date: /^\d{4}-\d\d-\d\d$/,
  time: /^\d\d:\d\d(?::\d\d(?:\.\d{1,3}(?:000)?)?)?$/,
  'datetime-local': /^\d{4}-\d\d-\d\dT[\d:.]+$/,
  email: /^[ -~]*$/,
  color: /^#[\da-f]{6}$/,
};

const YES_OR_NO: readonly Choice[] = [
  { value: true, label: 'Yes' },
  { value: false, label: 'No' },
];

/** Renders the control for one value, with its label, help text and error messages. */
export function input(slot: FieldSlot, messages: readonly string[]): Html {
  const { field, name, id, isQuery, isItem } = slot;
  const hint = [
    !field.required && !isQuery && !isItem && 'optional',
    field.type === 'datetime' && (field.timeZone ?? 'UTC'),
    field.format === 'json' && 'JSON',
  ]
    .filter(Boolean)
    .join(', ');
  const label = html`${slot.label}${hint && html` <small>${hint}</small>`}`;
  const hasNotes = Boolean(field.helpText) || messages.length > 0;
  const notes =
    hasNotes &&
    html`<div id="notes-${id}">${messages.map((message) => html`<p class="error">${message}</p>`)}${field.helpText && html`<p class="help">${field.helpText}</p>`}</div>`;
  const common: Attributes = {
    name,
    id,
    'aria-describedby': hasNotes && `notes-${id}`,
    'aria-invalid': messages.length > 0 && 'true',
    // The browser focuses the first invalid control, which on a phone also scrolls to it.
    autofocus: messages.length > 0,
    'data-keep': methodsThatOmitBlank(slot),
  };

  if (field.widget === 'hidden') return html`<input type="hidden" name="${name}" value="${textsOf(slot)[0]}">${notes}`;
  if (field.widget === 'radio' && field.choices) {
    return html`<fieldset class="field"><legend>${label}</legend>${radioButtons(slot, field.choices)}${notes}</fieldset>`;
  }
  if (field.type === 'boolean' && !field.allowNull && !isSecret(field) && !isQuery && !isItem) {
    // A browser does not submit an unticked checkbox, so the hidden input is needed for a PATCH to set it to false.
    const box = attributes({ ...common, type: 'checkbox', value: 'true', checked: textsOf(slot).at(-1) === 'true' });
    return html`<div class="field">${slot.mayPatch && html`<input type="hidden" name="${name}" value="false">`}<label class="tick"><input${box}>${slot.label}</label>${notes}</div>`;
  }
  return html`<div class="field"><label for="${id}"${isItem && html` class="unseen"`}>${label}</label>${element(slot, { ...common, required: field.required && !field.allowBlank })}${notes}</div>`;
}

function radioButtons(slot: FieldSlot, choices: readonly Choice[]): Html[] {
  const { field, name } = slot;
  const selectedText = textsOf(slot)[0] ?? '';
  const blankChoice = field.allowNull || field.allowBlank ? [{ value: '', label: '—' }] : [];
  return [...blankChoice, ...choices].map(
    ({ value, label }) =>
      html`<label class="tick"><input${attributes({ type: 'radio', name, value: String(value), checked: String(value) === selectedText })}>${label}</label>`,
  );
}

/**
 * Returns the HTTP methods for which the browser script omits this control if it is blank, or false for none. Secrets
 * and nulls are shown as blank controls, and an edit must not overwrite the stored value with an empty string.
 */
function methodsThatOmitBlank({ field, value }: FieldSlot): string | false {
  // A boolean is always sent, because a missing one would be read as an unticked checkbox.
  if (field.type === 'boolean') return false;
  if (field.required) return isSecret(field) && 'PATCH';
  return (isSecret(field) || value === null) && 'PATCH PUT';
}

/** Renders the `<select>`, `<textarea>` or `<input>` that suits the field. */
function element(slot: FieldSlot, common: Attributes): Html {
  const { field, isQuery } = slot;
  const item = field.type === 'list' ? (field.child ?? field) : field;
  const multiple = isList(field);
  const choices = field.type === 'boolean' ? YES_OR_NO : item.choices;
  const valueTexts = textsOf(slot);
  const texts = field.format === 'commas' ? valueTexts.flatMap((text) => text.split(',')) : valueTexts;
  if (choices) {
    const mayBeBlank = !multiple && (isQuery || texts.length === 0 || Boolean(field.allowNull || field.allowBlank));
    // A browser submits no value for an empty selection, so this hidden input stands for the empty list.
    const marker = multiple && !isQuery && html`<input type="hidden" name="${slot.name}[]" value="">`;
    return html`${marker}${select(choices, texts, { ...common, multiple }, mayBeBlank && (isQuery ? 'Any' : '—'))}`;
  }

  const text = texts.at(-1) ?? '';
  // An <input> drops line breaks, so multi-line text needs a <textarea>. A <textarea> drops a leading line break, so an
  // extra one is inserted.
  if (field.widget === 'textarea' || field.format === 'json' || /[\r\n]/.test(text)) {
    return html`<textarea${attributes({ ...common, rows: 5, spellcheck: 'false' })}>${'\n'}${text}</textarea>`;
  }
  const picker = field.picker?.(slot.request);
  if (picker) return pickerInput(picker, { ...common, value: text !== '' && text });
  return inputElement(field, field.widget ?? INPUT_TYPES[item.type] ?? 'text', text, common);
}

function inputElement(field: FieldDescription, type: string, text: string, common: Attributes): Html {
  const isValid = isValidForType(text, type);
  // Time inputs accept at most three fractional digits.
  const shownText = isTimeType(type) && isValid ? text.replace(/(\.\d{3})000$/, '$1') : text;
  return html`<input${attributes({
    ...common,
    type: isValid ? type : 'text',
    value: type !== 'file' && text !== '' && shownText,
    multiple: isList(field),
    step: stepOf(field, type, text),
    min: field.minValue,
    max: field.maxValue,
    autocomplete: type === 'password' && 'new-password',
  })}>`;
}

function isTimeType(type: string): boolean {
  return type === 'time' || type === 'datetime-local';
}

function isValidForType(text: string, type: string): boolean {
  // A colour input is the only one that can't be blank.
  if (text === '' && type !== 'color') return true;
  return VALID_TEXT_BY_TYPE[type]?.test(text) ?? true;
}

/** Returns the `step` attribute that lets an input accept seconds or fractions, or false if it needs none. */
function stepOf(field: FieldDescription, type: string, text: string): string | number | false {
  if (isTimeType(type)) return text.includes('.') ? 'any' : 1;
  return type === 'number' && field.type !== 'integer' && 'any';
}

/** Renders the text input for a relation. `PICKER_SCRIPT` turns it into a searchable list of the related rows. */
function pickerInput({ url, field, canSearch, isKeyOfLink }: Picker, common: Attributes): Html {
  const data = { 'data-list': url, 'data-field': field, 'data-search': canSearch, 'data-link': isKeyOfLink };
  return html`<div class="picker"><input${attributes({ ...common, ...data, type: 'text', autocomplete: 'off' })}></div>`;
}

function select(
  choices: readonly Choice[],
  selectedTexts: readonly string[],
  common: Attributes,
  blankLabel: string | false,
): Html {
  // A value that is no longer among the choices gets its own option. Otherwise the browser would silently select the
  // first choice.
  const unknown = selectedTexts.filter((text) => text !== '' && !choices.some(({ value }) => String(value) === text));
  const options: Fragment = [...choices, ...unknown.map((text) => ({ value: text, label: text }))].map(
    ({ value, label }) =>
      html`<option${attributes({ value: String(value), selected: selectedTexts.includes(String(value)) })}>${label}</option>`,
  );
  return html`<select${attributes(common)}>${blankLabel && html`<option value="">${blankLabel}</option>`}${options}</select>`;
}

/** Formats the slot's value as text for its control, with one string for each item of a list. Secrets are omitted. */
function textsOf({ field, value, isUserInput }: FieldSlot): string[] {
  if (value == null || isSecret(field)) return [];
  if (field.format === 'json') return [isUserInput && typeof value === 'string' ? value : toJson(value, 2)];
  return [value].flat().map((rawItem: unknown) => {
    const item = toInputValue(rawItem, field);
    const instant = field.type === 'datetime' && (typeof item === 'string' ? readDateTime(item) : item);
    if (instant instanceof Date && !Number.isNaN(instant.getTime())) {
      const isWallTime = typeof item === 'string' && !hasOffset(item);
      return formatLocalTime(instant, isWallTime ? undefined : field.timeZone);
    }
    if (field.type === 'boolean' && readBoolean(item) !== undefined) return String(readBoolean(item));
    return typeof item === 'string' ? item : toJson(item);
  });
}

/**
 * Formats an instant as local time in a time zone. The UTC offset is added only if the local time alone would not
 * identify the instant, such as in the hour that repeats when daylight saving time ends.
 */
function formatLocalTime(instant: Date, timeZone: string | undefined): string {
  const zone = timeZone === undefined ? undefined : new TimeZone(timeZone);
  const [wallTime, offset] = zone?.clockAt(instant) ?? [instant, 'Z'];
  const [first, second] = zone?.instantsAt(wallTime.getTime()) ?? [instant];
  const isUnambiguous = !second && first?.getTime() === instant.getTime();
  return wallTime.toISOString().replace(/(?:\.000)?Z$/, isUnambiguous ? '' : offset);
}
