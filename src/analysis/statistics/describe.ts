/** Descriptive statistics of one sample. */

export function sorted(values: ArrayLike<number>): Float64Array {
  return Float64Array.from(values).sort();
}

/** Summed about the first value, so that a constant sample has exactly that mean, and no spread. */
export function mean(values: Float64Array): number {
  let sum = 0;
  for (const value of values) sum += value - values[0];
  return values[0] + sum / values.length;
}

/** The mean of the deviations raised to `power`. */
export function centralMoment(values: Float64Array, power: 2 | 3 | 4): number {
  const center = mean(values);
  let sum = 0;
  for (const value of values) {
    const deviation = value - center;
    const square = deviation * deviation;
    sum += power === 2 ? square : square * (power === 3 ? deviation : square);
  }
  return sum / values.length;
}

/** Of a sample: it divides by n - 1, so is NaN for a single value. */
export function standardDeviation(values: Float64Array): number {
  return Math.sqrt((centralMoment(values, 2) * values.length) / (values.length - 1));
}

/** Interpolates between the two nearest values, as NumPy does. */
export function quantile(ascending: Float64Array, share: number): number {
  const place = share * (ascending.length - 1);
  const below = ascending[Math.floor(place)];
  return below + (place % 1) * (ascending[Math.ceil(place)] - below);
}

/** Pearson's r over the places where both have a value. NaN if either is constant. */
export function correlation(first: readonly number[], second: readonly number[]): number {
  const complete = (_: number, i: number): boolean => !Number.isNaN(first[i] + second[i]);
  const x = Float64Array.from(first.filter(complete));
  const y = Float64Array.from(second.filter(complete));
  const [meanX, meanY] = [mean(x), mean(y)];
  const covariance = mean(x.map((value, i) => (value - meanX) * (y[i] - meanY)));
  return covariance / Math.sqrt(centralMoment(x, 2) * centralMoment(y, 2));
}
