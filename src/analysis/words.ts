/** Measurements as they are shown to people. */

/** Rounds to so many significant digits, as C's `%g` does. */
export function significant(value: number, digits: number): string {
  if (!Number.isFinite(value)) return String(value);
  const [mantissa, exponent] = value.toExponential(digits - 1).split("e");
  const power = Number(exponent);
  if (power >= -4 && power < digits) return String(Number(value.toPrecision(digits)));
  return `${Number(mantissa)}e${exponent[0]}${exponent.slice(1).padStart(2, "0")}`;
}

/** A p-value is never 0, but it can be too small for a double. */
export function formatP(p: number, digits = 3): string {
  return p < 1e-300 ? "< 1e-300" : significant(p, digits);
}

export const NO_VALUE = "–";

export type NumberFormat = (value: number | null | undefined) => string;

/** One format for all values of a metric, with enough decimals to show `detail` to three digits. */
export function formatFor(detail: number): NumberFormat {
  const decimals = detail > 0 ? Math.max(0, 2 - Math.floor(Math.log10(detail))) : 0;
  return (value: number | null | undefined): string => {
    if (value === null || value === undefined || Number.isNaN(value)) return NO_VALUE;
    const text = value.toFixed(Math.min(decimals, 7));
    const unwieldy = decimals > 7 || Math.abs(value) >= 1e9 || (value !== 0 && Number(text) === 0);
    return unwieldy ? significant(value, Number(text) === 0 && decimals <= 7 ? 2 : 6) : text;
  };
}
