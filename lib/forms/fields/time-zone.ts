const DAY = 86_400_000;
const OFFSET = /GMT(?:([+\-−])(\d\d):(\d\d)(?::(\d\d))?)?$/;

/** A zone's clocks. A wall time is the milliseconds that its reading would be if it were in UTC. */
export class TimeZone {
  readonly #format: Intl.DateTimeFormat;

  constructor(readonly name: string) {
    try {
      this.#format = new Intl.DateTimeFormat('en-US', { timeZone: name, timeZoneName: 'longOffset' });
    } catch (cause) {
      throw new Error(`"${name}" is no time zone. Give an IANA name, such as Europe/Berlin.`, { cause });
    }
  }

  /** None in an hour that the clocks skip, and two in one that they repeat. */
  instantsAt(wallTime: number): Date[] {
    const offsets = new Set([this.#offsetAt(wallTime - DAY), this.#offsetAt(wallTime + DAY)]);
    return [...offsets]
      .filter((offset) => this.#offsetAt(wallTime - offset) === offset)
      .map((offset) => new Date(wallTime - offset));
  }

  /** What its clocks show, and its offset as ISO 8601 ends in. UTC stands in where that can't spell them. */
  clockAt(instant: Date): [wallTime: Date, offset: string] {
    const offset = this.#offsetAt(instant.getTime());
    const wallTime = new Date(instant.getTime() + offset);
    const year = wallTime.getUTCFullYear();
    if (offset === 0 || offset % 60_000 !== 0 || !(year >= 1 && year <= 9999)) return [instant, 'Z'];
    return [wallTime, (offset < 0 ? '-' : '+') + new Date(Math.abs(offset)).toISOString().slice(11, 16)];
  }

  #offsetAt(time: number): number {
    const [, sign, hours = 0, minutes = 0, seconds = 0] = OFFSET.exec(this.#format.format(time)) ?? [];
    return (sign === '+' ? 1000 : -1000) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds));
  }
}
