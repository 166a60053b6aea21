/**
 * An exact decimal number, whose value is `units` × 10^-`scale`. For example, 1.50 has the units 150 and the scale 2.
 */
export interface Decimal {
  readonly units: bigint;
  readonly scale: number;
}

/** Parses decimal or exponent notation. Returns undefined if the text is not a number. */
export function parseDecimal(text: string): Decimal | undefined {
  const match = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d{1,4}))?$/i.exec(text);
  if (!match) return undefined;
  const [, sign = '', whole = '', fraction = '', exponent = '0'] = match;
  return { units: BigInt(sign + whole + fraction), scale: fraction.length - Number(exponent) };
}

/** Returns -1, 0 or 1 if `a` is less than, equal to or greater than `b`. */
export function compareDecimals(a: Decimal, b: Decimal): number {
  const scale = Math.max(a.scale, b.scale);
  return Math.sign(Number(rescale(a, scale) - rescale(b, scale)));
}

export function formatDecimal(value: Decimal, places = Math.max(value.scale, 0)): string {
  const units = rescale(value, places);
  const digits = String(units < 0n ? -units : units).padStart(places + 1, '0');
  const point = digits.length - places;
  return `${units < 0n ? '-' : ''}${digits.slice(0, point)}${places > 0 ? '.' : ''}${digits.slice(point)}`;
}

/** Returns the number's units at the scale `target`, rounding half to even. */
function rescale({ units, scale }: Decimal, target: number): bigint {
  if (target >= scale) return units * 10n ** BigInt(target - scale);
  const divisor = 10n ** BigInt(scale - target);
  const sign = units < 0n ? -1n : 1n;
  const quotient = units / divisor;
  const twiceRemainder = 2n * sign * (units % divisor);
  const roundsAwayFromZero = twiceRemainder > divisor || (twiceRemainder === divisor && quotient % 2n !== 0n);
  return roundsAwayFromZero ? quotient + sign : quotient;
}
