import { createField, failWith, type Field, type FieldOptions } from '../field.js';

const DATE = /^(\d{4})-(\d\d?)-(\d\d?)$/;
const TIME = /^(\d\d?):(\d\d?)(?::(\d\d?)(?:[.,](\d{1,12}))?)?Z?$/;
const DATE_TIME = /^([\d-]+)[T ]([\d:.,]+) ?(?:Z|([+-])([01]\d|2[0-3])(?::?([0-5]\d))?)?$/;

const pad = (digits: string): string => digits.padStart(2, '0');
const wrongFormat = (kind: string, format: string): Record<string, string> => ({
  invalid: `${kind} has wrong format. Use one of these formats instead: ${format}.`,
});

function readDate(text: string): string | undefined {
  const [, year = '0000', month = '', day = ''] = DATE.exec(text) ?? [];
  const date = `${year}-${pad(month)}-${pad(day)}`;
  // `Date` rolls the 30th of February into March, which shows in the day that it ends up on.
  return year !== '0000' && new Date(date).getUTCDate() === Number(day) ? date : undefined;
}

function readTime(text: string): string | undefined {
  const [, hour, minute = '', second = '0', fraction = ''] = TIME.exec(text) ?? [];
  if (hour === undefined || Number(hour) > 23 || Number(minute) > 59 || Number(second) > 59) return undefined;
  const microseconds = fraction.slice(0, 6).padEnd(6, '0');
  return `${pad(hour)}:${pad(minute)}:${pad(second)}${Number(microseconds) > 0 ? `.${microseconds}` : ''}`;
}

export function readDateTime(text: string): Date | undefined {
  const [, day = '', clock = '', sign = '+', hours = '00', minutes = '00'] = DATE_TIME.exec(text) ?? [];
  const [date, time] = [readDate(day), readTime(clock)];
  return date && time ? new Date(`${date}T${time.slice(0, 12)}${sign}${hours}:${minutes}`) : undefined;
}

/** A calendar date, as `YYYY-MM-DD`. */
export function DateField(options: FieldOptions<string> = {}): Field<string> {
  const fail = failWith(options, wrongFormat('Date', 'YYYY-MM-DD'));
  return createField(options, {
    description: { type: 'date' },
    represent: (value) => (value instanceof Date ? value.toISOString().slice(0, 10) : value),
    parse: (input) => (typeof input === 'string' ? readDate(input) : undefined) ?? fail('invalid'),
  });
}

/** A time of day, as `hh:mm:ss`, with microseconds if it has any. */
export function TimeField(options: FieldOptions<string> = {}): Field<string> {
  const fail = failWith(options, wrongFormat('Time', 'hh:mm[:ss[.uuuuuu]]'));
  return createField(options, {
    description: { type: 'time' },
    represent: (value) => readTime(value instanceof Date ? value.toISOString().slice(11) : String(value)) ?? value,
    parse: (input) => (typeof input === 'string' ? readTime(input) : undefined) ?? fail('invalid'),
  });
}

/** An instant, as a `Date`. Text with no offset is in UTC. */
export function DateTimeField(options: FieldOptions<Date> = {}): Field<Date> {
  const fail = failWith(options, {
    ...wrongFormat('Datetime', 'YYYY-MM-DDThh:mm[:ss[.uuuuuu]][+HH:MM|-HH:MM|Z]'),
    overflow: 'Datetime value out of range.',
  });
  return createField(options, {
    description: { type: 'datetime' },
    represent(value) {
      if (!(value instanceof Date)) return value;
      if (Number.isNaN(value.getTime())) return null;
      const text = value.toISOString();
      return value.getUTCMilliseconds() === 0 ? `${text.slice(0, -5)}Z` : `${text.slice(0, -1)}000Z`;
    },
    parse(input) {
      const instant = typeof input === 'string' ? readDateTime(input) : input;
      if (!(instant instanceof Date) || Number.isNaN(instant.getTime())) return fail('invalid');
      const year = instant.getUTCFullYear();
      return year >= 1 && year <= 9999 ? instant : fail('overflow');
    },
  });
}
