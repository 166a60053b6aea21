const DAY = 86_400_000;
const OFFSET = /GMT(?:([+\-−])(\d\d):(\d\d)(?::(\d\d))?)?$/;

/**
 * Converts between instants and local times in one time zone. A local time, or wall time, is represented by the
 * timestamp that has the same date and time in UTC.
 */
export class TimeZone {
  readonly #format: Intl.DateTimeFormat;

  constructor(readonly name: string) {
    try {
      this.#format = new Intl.DateTimeFormat('en-US', { timeZone: name, timeZoneName: 'longOffset' });
    } catch (cause) {
      throw new Error(`"${name}" is not a time zone. Use an IANA name, such as Europe/Berlin.`, { cause });
    }
  }

  /**
   * Returns the instants at which the zone has this local time. There are none in an hour that daylight saving time
   * skips, and two in an hour that it repeats.
   */
  instantsAt(wallTime: number): Date[] {
    const offsets = new Set([this.#offsetAt(wallTime - DAY), this.#offsetAt(wallTime + DAY)]);
    return [...offsets]
      .filter((offset) => this.#offsetAt(wallTime - offset) === offset)
      .map((offset) => new Date(wallTime - offset));
  }

  /**
   * Returns the local time at an instant, and the zone's offset in ISO 8601 format. Falls back to UTC if that format
   * cannot express the offset or the year.
   */
  clockAt(instant: Date): [wallTime: Date, offset: string] {
    const offset = this.#offsetAt(instant.getTime());
    const wallTime = new Date(instant.getTime() + offset);
    const year = wallTime.getUTCFullYear();
    if (offset === 0 || offset % 60_000 !== 0 || !(year >= 1 && year <= 9999)) return [instant, 'Z'];
    return [wallTime, (offset < 0 ? '-' : '+') + new Date(Math.abs(offset)).toISOString().slice(11, 16)];
  }

  /** Returns the zone's offset from UTC in milliseconds. */
  #offsetAt(time: number): number {
    const [, sign, hours = 0, minutes = 0, seconds = 0] = OFFSET.exec(this.#format.format(time)) ?? [];
    return (sign === '+' ? 1000 : -1000) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds));
  }
}
