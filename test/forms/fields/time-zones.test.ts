// @module-tag slow-to-repeat
import { DateTimeField, Serializer, type DateTimeFieldOptions } from 'nestjs-rest-framework';
import { expect, test } from 'vitest';

function serializerOf(options: DateTimeFieldOptions) {
  class Form {
    @DateTimeField(options) at!: Date;
  }
  return new (Serializer(Form))();
}

test.each([
  ['Europe/Berlin', '2026-01-15T12:00', '2026-01-15T11:00:00.000Z', '2026-01-15T12:00:00+01:00'],
  ['Europe/Berlin', '2026-03-29 03:00:00.25', '2026-03-29T01:00:00.250Z', '2026-03-29T03:00:00.250000+02:00'],
  ['Europe/Berlin', '2026-10-25T02:30+01:00', '2026-10-25T01:30:00.000Z', '2026-10-25T02:30:00+01:00'],
  ['Europe/Berlin', '1850-01-01T00:00Z', '1850-01-01T00:00:00.000Z', '1850-01-01T00:00:00Z'],
  ['America/St_Johns', '2026-01-15T12:00', '2026-01-15T15:30:00.000Z', '2026-01-15T12:00:00-03:30'],
  ['Europe/London', '2026-01-15T12:00', '2026-01-15T12:00:00.000Z', '2026-01-15T12:00:00Z'],
])('in %s, %s is parsed as %s', async (timeZone, input, instant, output) => {
  const serializer = serializerOf({ timeZone });
  expect(await serializer.bind({ at: input })).toMatchObject({ cleaned: { at: new Date(instant) } });
  expect(serializer.serialize({ at: new Date(instant) })).toEqual({ at: output });
});

test.each([
  ['Europe/Berlin', '2026-03-29T02:30'],
  ['Europe/Berlin', '2026-10-25T02:30'],
  ['Australia/Lord_Howe', '2026-04-05T01:45'],
  ['Pacific/Apia', '2011-12-30T12:00'],
])('in %s, the skipped or ambiguous time %s is rejected', async (timeZone, at) => {
  expect(await serializerOf({ timeZone }).bind({ at })).toMatchObject({
    errors: {
      at: [`Invalid datetime for the timezone "${timeZone}".`],
    },
  });
});

test('a serialized time is parsed back to the same instant', async () => {
  for (const timeZone of ['Asia/Kathmandu', 'America/Sao_Paulo', 'Pacific/Kiritimati']) {
    const serializer = serializerOf({ timeZone });
    for (let step = -100; step < 200; step++) {
      const row = { at: new Date(step * 31_234_567_891) };
      expect(await serializer.bind(serializer.serialize(row))).toMatchObject({ cleaned: row });
    }
  }
});

test('the format option decides how a time is serialized', () => {
  const serializer = serializerOf({ format: (instant) => instant.toISOString() });
  expect(serializer.serialize({ at: new Date(0) })).toEqual({ at: '1970-01-01T00:00:00.000Z' });
});

test('an invalid option throws when the field is declared', () => {
  expect(() => DateTimeField({ timeZone: 'Mars/Olympus' })).toThrow('is not a time zone');
  expect(() => DateTimeField({ format: '%Y' as never })).toThrow('must be a function');
});
