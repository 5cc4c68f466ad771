/** The number `units / 10 ** scale`. */
interface Decimal {
  readonly units: bigint;
  readonly scale: number;
}

const TEN = 10n;

function parse(text: string): Decimal {
  const [digits, exponent = '0'] = text.toLowerCase().split('e');
  const [whole, fraction = ''] = digits.split('.');
  const scale = fraction.length - Number(exponent);
  return { units: BigInt(whole + fraction) * TEN ** BigInt(Math.max(-scale, 0)), scale: Math.max(scale, 0) };
}

const magnitude = (units: bigint): bigint => (units < 0n ? -units : units);
const unitsAt = ({ units, scale }: Decimal, wanted: number): bigint => units * TEN ** BigInt(wanted - scale);

function format({ units, scale }: Decimal): string {
  const digits = String(magnitude(units)).padStart(scale + 1, '0');
  return (
    (units < 0n ? '-' : '') + (scale > 0 ? `${digits.slice(0, -scale)}.${digits.slice(-scale)}` : digits)
  );
}

/** Exact, with as many decimals as the longest value has, or as `leastScale`. */
export function sumOf(values: readonly unknown[], leastScale = 0): string {
  const special = values.map(String).filter((text) => /^(NaN|-?Infinity)$/.test(text));
  if (special.length > 0) {
    return String(special.reduce((sum, text) => sum + Number(text), 0));
  }
  const decimals = values.map((value) => parse(String(value)));
  const scale = decimals.reduce((most, decimal) => Math.max(most, decimal.scale), leastScale);
  return format({ units: decimals.reduce((sum, decimal) => sum + unitsAt(decimal, scale), 0n), scale });
}

/** Rounds where PostgreSQL does: at 16 significant digits or a few more, since it counts them in fours. */
export function averageOf(values: readonly unknown[], leastScale = 0): string {
  const text = sumOf(values, leastScale);
  if (!/\d/.test(text)) {
    return text;
  }
  const [sum, count] = [parse(text), BigInt(values.length)];
  const [above, below] = [sum, { units: count, scale: 0 }].map(leadingFour);
  const scale = Math.max(
    16 - 4 * (above.place - below.place - Number(above.value <= below.value)),
    sum.scale,
  );
  const rounded = (2n * magnitude(unitsAt(sum, scale)) + count) / (2n * count);
  return format({ units: sum.units < 0n ? -rounded : rounded, scale }).replace(/\.0*$|(\.\d*[1-9])0+$/, '$1');
}

/** The first digit of a number in base 10,000, and its place. */
function leadingFour(decimal: Decimal): { place: number; value: number } {
  const fours = Math.ceil(decimal.scale / 4);
  const digits = String(magnitude(unitsAt(decimal, fours * 4)));
  const following = Math.ceil(digits.length / 4) - 1;
  return { place: following - fours, value: Number(digits.slice(0, digits.length - following * 4)) };
}
