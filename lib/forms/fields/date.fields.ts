import { createField, failWith, type Field, type FieldOptions } from '../core/field.js';
import { TimeZone } from './time-zone.js';

const DATE = /^(\d{4})-(\d\d?)-(\d\d?)$/;
const TIME = /^(\d\d?):(\d\d?)(?::(\d\d?)(?:[.,](\d{1,12}))?)?Z?$/;
const DATE_TIME = /^([\d-]+)[T ]([\d:.,]+) ?(Z|([+-])([01]\d|2[0-3])(?::?([0-5]\d))?)?$/;

const pad = (digits: string): string => digits.padStart(2, '0');
const PADDED = Array.from({ length: 60 }, (_, number) => pad(String(number)));
const wrongFormat = (kind: string, format: string): Record<string, string> => ({
  invalid: `${kind} has wrong format. Use one of these formats instead: ${format}.`,
});

/** Returns the date as `YYYY-MM-DD`, or undefined if the text is not a valid date. */
function readDate(text: string): string | undefined {
  const [, year = '0000', month = '', day = ''] = DATE.exec(text) ?? [];
  const date = `${year}-${pad(month)}-${pad(day)}`;
  // `Date` turns 30 February into a day in March, so an invalid date ends up with a different day of the month.
  return year !== '0000' && new Date(date).getUTCDate() === Number(day) ? date : undefined;
}

/** Returns the time as `hh:mm:ss[.uuuuuu]`, or undefined if the text is not a valid time. */
function readTime(text: string): string | undefined {
  const [, hour, minute = '', second = '0', fraction = ''] = TIME.exec(text) ?? [];
  if (hour === undefined || Number(hour) > 23 || Number(minute) > 59 || Number(second) > 59) return undefined;
  const microseconds = fraction.slice(0, 6).padEnd(6, '0');
  return `${pad(hour)}:${pad(minute)}:${pad(second)}${Number(microseconds) > 0 ? `.${microseconds}` : ''}`;
}

/** Parses an ISO 8601 date and time, or returns undefined if it is invalid. Text without an offset is read as UTC. */
export function readDateTime(text: string): Date | undefined {
  const [, day = '', clock = '', , sign = '+', hours = '00', minutes = '00'] = DATE_TIME.exec(text) ?? [];
  const date = readDate(day);
  const time = readTime(clock);
  return date && time ? new Date(`${date}T${time.slice(0, 12)}${sign}${hours}:${minutes}`) : undefined;
}

export const hasOffset = (text: string): boolean => DATE_TIME.exec(text)?.[3] !== undefined;

function formatDateTime(instant: Date, zone: TimeZone | undefined): string {
  const [wallTime, offset] = zone ? zone.clockAt(instant) : [instant, 'Z'];
  const year = wallTime.getUTCFullYear();
  const milliseconds = wallTime.getUTCMilliseconds();
  const fraction = milliseconds === 0 ? '' : `.${String(milliseconds).padStart(3, '0')}000`;
  if (year < 1000 || year > 9999) return wallTime.toISOString().slice(0, -5) + fraction + offset;
  // Format by hand, because `toISOString` takes twice as long and a list response has many dates.
  const date = `${year}-${PADDED[wallTime.getUTCMonth() + 1]}-${PADDED[wallTime.getUTCDate()]}`;
  const time = `${PADDED[wallTime.getUTCHours()]}:${PADDED[wallTime.getUTCMinutes()]}:${PADDED[wallTime.getUTCSeconds()]}`;
  return `${date}T${time}${fraction}${offset}`;
}

export interface DateTimeFieldOptions extends FieldOptions<Date> {
  /** The IANA name of the time zone for output, and for input that has no offset. The default is UTC. */
  timeZone?: string;
  /** Formats the output. The default format is ISO 8601. */
  format?: (instant: Date) => string;
}

/**
 * A calendar date. The cleaned value is a string in the format `YYYY-MM-DD`.
 *
 * @example
 * ```ts
 * class BookingForm {
 *   ﻿@﻿DateField() arrival!: string; // '2030-01-31'
 * }
 * ```
 */
export function DateField(options: FieldOptions<string> = {}): Field<string> {
  const fail = failWith(options, wrongFormat('Date', 'YYYY-MM-DD'));
  return createField(options, {
    description: { type: 'date' },
    represent: (value) => (value instanceof Date ? value.toISOString().slice(0, 10) : value),
    parse: (input) => (typeof input === 'string' ? readDate(input) : undefined) ?? fail('invalid'),
  });
}

/**
 * A time of day. The cleaned value is a string in the format `hh:mm:ss`, with microseconds if they are not zero.
 *
 * @example
 * ```ts
 * class ShopForm {
 *   ﻿@﻿TimeField() opensAt!: string; // '09:30:00'
 * }
 * ```
 */
export function TimeField(options: FieldOptions<string> = {}): Field<string> {
  const fail = failWith(options, wrongFormat('Time', 'hh:mm[:ss[.uuuuuu]]'));
  return createField(options, {
    description: { type: 'time' },
    represent: (value) => readTime(value instanceof Date ? value.toISOString().slice(11) : String(value)) ?? value,
    parse: (input) => (typeof input === 'string' ? readTime(input) : undefined) ?? fail('invalid'),
  });
}

/**
 * A date and time in ISO 8601 format. The cleaned value is a `Date`.
 *
 * @example
 * ```ts
 * class MeetingForm {
 *   ﻿@﻿DateTimeField({ timeZone: 'Europe/Berlin' }) startsAt!: Date;
 * }
 * ```
 */
export function DateTimeField(options: DateTimeFieldOptions = {}): Field<Date> {
  const { timeZone, format } = options;
  if (format !== undefined && typeof format !== 'function') {
    throw new Error("A DateTimeField's format must be a function, such as (instant) => instant.toISOString().");
  }
  const zone = timeZone === undefined ? undefined : new TimeZone(timeZone);
  const fail = failWith(options, {
    ...wrongFormat('Datetime', 'YYYY-MM-DDThh:mm[:ss[.uuuuuu]][+HH:MM|-HH:MM|Z]'),
    overflow: 'Datetime value out of range.',
    make_aware: 'Invalid datetime for the timezone "{timezone}".',
  });
  return createField(options, {
    description: { type: 'datetime', timeZone },
    represent(value) {
      if (!(value instanceof Date)) return value;
      if (Number.isNaN(value.getTime())) return null;
      return format ? format(value) : formatDateTime(value, zone);
    },
    parse(input) {
      const parsed = typeof input === 'string' ? readDateTime(input) : input;
      if (!(parsed instanceof Date) || Number.isNaN(parsed.getTime())) return fail('invalid');
      const isWallTime = zone && typeof input === 'string' && !hasOffset(input);
      const [instant, secondInstant] = isWallTime ? zone.instantsAt(parsed.getTime()) : [parsed];
      // When daylight saving time starts or ends, a local time may not exist or may occur twice.
      if (!instant || secondInstant) return fail('make_aware', { timezone: String(timeZone) });
      const year = instant.getUTCFullYear();
      return year >= 1 && year <= 9999 ? instant : fail('overflow');
    },
  });
}
