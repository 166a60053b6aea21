import { asWritten, isList } from '../forms/core/description.js';
import { readBoolean } from '../forms/fields/boolean.field.js';
import { hasOffset, readDateTime } from '../forms/fields/date.fields.js';
import { TimeZone } from '../forms/fields/time-zone.js';
import type { Choice, FieldDescription, FieldType, Picker } from '../http/form.js';
import type { RestRequest } from '../http/request.js';
import { attributes, html, type Fragment, type Html } from '../renderers/html.js';
import { toJson } from '../renderers/json.renderer.js';
import { isSecret } from './submission.js';

/** One field in one form. */
export interface Slot {
  readonly request: RestRequest;
  readonly field: FieldDescription;
  readonly name: string;
  readonly id: string;
  readonly label: string;
  readonly value: unknown;
  readonly isQuery: boolean;
  /** An item of a list, whose label is only for screen readers. */
  readonly isItem?: boolean;
  readonly isTyped?: boolean;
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

// A typed control drops or rewrites any other text, so such text gets a plain one.
const FITS: Record<string, RegExp | undefined> = {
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

/** A labelled control for a value, with its help and its errors. */
export function input(slot: Slot, messages: readonly string[]): Html {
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
    // The first that was refused gets the focus, which on a phone also scrolls to it.
    autofocus: messages.length > 0,
    'data-keep': methodsThatOmitBlank(slot),
  };

  if (field.widget === 'hidden') return html`<input type="hidden" name="${name}" value="${textsOf(slot)[0]}">${notes}`;
  if (field.widget === 'radio' && field.choices) {
    const chosen = [textsOf(slot)[0] ?? ''];
    const none = field.allowNull || field.allowBlank ? [{ value: '', label: '—' }] : [];
    const radios = [...none, ...field.choices].map(
      ({ value, label: text }) =>
        html`<label class="tick"><input${attributes({ type: 'radio', name, value: String(value), checked: chosen.includes(String(value)) })}>${text}</label>`,
    );
    return html`<fieldset class="field"><legend>${label}</legend>${radios}${notes}</fieldset>`;
  }
  if (field.type === 'boolean' && !field.allowNull && !isSecret(field) && !isQuery && !isItem) {
    // The hidden input is what lets a PATCH untick the box.
    const box = attributes({ ...common, type: 'checkbox', value: 'true', checked: textsOf(slot).at(-1) === 'true' });
    return html`<div class="field">${slot.mayPatch && html`<input type="hidden" name="${name}" value="false">`}<label class="tick"><input${box}>${slot.label}</label>${notes}</div>`;
  }
  return html`<div class="field"><label for="${id}"${isItem && html` class="unseen"`}>${label}</label>${element(slot, { ...common, required: field.required && !field.allowBlank })}${notes}</div>`;
}

/** A secret or a null that is left blank is not sent, so that an edit keeps what is stored. */
function methodsThatOmitBlank({ field, value }: Slot): string | false {
  // A boolean that a form leaves out reads as an unticked box.
  if (field.type === 'boolean') return false;
  if (field.required) return isSecret(field) && 'PATCH';
  return (isSecret(field) || value === null) && 'PATCH PUT';
}

function element(slot: Slot, common: Attributes): Html {
  const { field, isQuery } = slot;
  const item = field.type === 'list' ? (field.child ?? field) : field;
  const multiple = isList(field);
  const choices = field.type === 'boolean' ? YES_OR_NO : item.choices;
  const given = textsOf(slot);
  const texts = field.format === 'commas' ? given.flatMap((text) => text.split(',')) : given;
  if (choices) {
    const mayBeBlank = !multiple && (isQuery || texts.length === 0 || Boolean(field.allowNull || field.allowBlank));
    // An empty selection sends nothing of its own.
    const marker = multiple && !isQuery && html`<input type="hidden" name="${slot.name}[]" value="">`;
    return html`${marker}${select(choices, texts, { ...common, multiple }, mayBeBlank && (isQuery ? 'Any' : '—'))}`;
  }

  const text = texts.at(-1) ?? '';
  // An <input> drops line breaks, and a <textarea> drops one that comes first.
  if (field.widget === 'textarea' || field.format === 'json' || /[\r\n]/.test(text)) {
    return html`<textarea${attributes({ ...common, rows: 5, spellcheck: 'false' })}>${'\n'}${text}</textarea>`;
  }
  const picker = field.picker?.(slot.request);
  if (picker) return pickerBox(picker, { ...common, value: text !== '' && text });
  const type = field.widget ?? INPUT_TYPES[item.type] ?? 'text';
  const isTime = type === 'time' || type === 'datetime-local';
  const isMisfit = type === 'color' ? !FITS.color?.test(text) : text !== '' && FITS[type]?.test(text) === false;
  return html`<input${attributes({
    ...common,
    type: isMisfit ? 'text' : type,
    value: type !== 'file' && text !== '' && (isTime && !isMisfit ? text.replace(/(\.\d{3})000$/, '$1') : text),
    multiple,
    step: isTime ? (text.includes('.') ? 'any' : 1) : type === 'number' && field.type !== 'integer' && 'any',
    min: field.minValue,
    max: field.maxValue,
    autocomplete: type === 'password' && 'new-password',
  })}>`;
}

/** A box for the value, which the script turns into a search of the list. */
function pickerBox({ url, field, canSearch, isKeyOfLink }: Picker, common: Attributes): Html {
  const data = { 'data-list': url, 'data-field': field, 'data-search': canSearch, 'data-link': isKeyOfLink };
  return html`<div class="picker"><input${attributes({ ...common, ...data, type: 'text', autocomplete: 'off' })}></div>`;
}

function select(
  choices: readonly Choice[],
  chosen: readonly string[],
  common: Attributes,
  blank: string | false,
): Html {
  // A value that is no longer a choice is kept in sight, rather than silently changed to the first.
  const unknown = chosen.filter((text) => text !== '' && !choices.some(({ value }) => String(value) === text));
  const options: Fragment = [...choices, ...unknown.map((text) => ({ value: text, label: text }))].map(
    ({ value, label }) =>
      html`<option${attributes({ value: String(value), selected: chosen.includes(String(value)) })}>${label}</option>`,
  );
  return html`<select${attributes(common)}>${blank && html`<option value="">${blank}</option>`}${options}</select>`;
}

/** The value as a control holds it. */
function textsOf({ field, value, isTyped }: Slot): string[] {
  if (value == null || isSecret(field)) return [];
  if (field.format === 'json') return [isTyped && typeof value === 'string' ? value : toJson(value, 2)];
  return [value].flat().map((given: unknown) => {
    const item = asWritten(given, field);
    const instant = field.type === 'datetime' && (typeof item === 'string' ? readDateTime(item) : item);
    if (instant instanceof Date && !Number.isNaN(instant.getTime())) {
      const isWallTime = typeof item === 'string' && !hasOffset(item);
      return clockText(instant, isWallTime ? undefined : field.timeZone);
    }
    if (field.type === 'boolean' && readBoolean(item) !== undefined) return String(readBoolean(item));
    return typeof item === 'string' ? item : toJson(item);
  });
}

/** With no offset, unless the zone's clocks show the same twice. */
function clockText(instant: Date, timeZone: string | undefined): string {
  const zone = timeZone === undefined ? undefined : new TimeZone(timeZone);
  const [wallTime, offset] = zone?.clockAt(instant) ?? [instant, 'Z'];
  const [first, second] = zone?.instantsAt(wallTime.getTime()) ?? [instant];
  const canAutocommit = !second && first?.getTime() === instant.getTime();
  return wallTime.toISOString().replace(/(?:\.000)?Z$/, canAutocommit ? '' : offset);
}
