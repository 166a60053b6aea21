/** The number `units` × 10^-`scale`. */
export interface Decimal {
  readonly units: bigint;
  readonly scale: number;
}

export function parseDecimal(text: string): Decimal | undefined {
  const match = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d{1,4}))?$/i.exec(text);
  if (!match) return undefined;
  const [, sign = '', whole = '', fraction = '', exponent = '0'] = match;
  return { units: BigInt(sign + whole + fraction), scale: fraction.length - Number(exponent) };
}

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

/** The units at another scale, rounded half to even. */
function rescale({ units, scale }: Decimal, target: number): bigint {
  if (target >= scale) return units * 10n ** BigInt(target - scale);
  const divisor = 10n ** BigInt(scale - target);
  const sign = units < 0n ? -1n : 1n;
  const [quotient, twiceRest] = [units / divisor, 2n * sign * (units % divisor)];
  return twiceRest > divisor || (twiceRest === divisor && quotient % 2n !== 0n) ? quotient + sign : quotient;
}
