/** How large a difference is: the Hodges-Lehmann shift, and the probability of improvement. */
import { boundary, INTERVAL_Z, type Interval } from "./normal.ts";

interface Split {
  /** How many differences are at most the pivot. */
  readonly count: number;
  /** The nearest differences on each side of the cut. */
  readonly below: number;
  readonly above: number;
}

/** Cuts the n × m differences of two ascending samples at `pivot`, in n + m steps. */
function splitDifferences(a: Float64Array, b: Float64Array, pivot: number): Split {
  let count = 0;
  let below = -Infinity;
  let above = Infinity;
  for (let i = 0, j = 0; i < a.length; i++) {
    while (j < b.length && a[i] - b[j] > pivot) j++;
    count += b.length - j;
    if (j < b.length && a[i] - b[j] > below) below = a[i] - b[j];
    if (j > 0 && a[i] - b[j - 1] < above) above = a[i] - b[j - 1];
  }
  return { count, below, above };
}

/** The median of all differences a - b, found without listing them. Both samples must be in ascending order. */
export function hodgesLehmann(a: Float64Array, b: Float64Array): number {
  const half = (a.length * b.length) / 2;
  let low = a[0] - b[b.length - 1];
  let high = a[a.length - 1] - b[0];
  // Both ends are always real differences, so the search ends on one exactly.
  while (low < high) {
    const middle = low / 2 + high / 2;
    const { count, below, above } = splitDifferences(a, b, middle < high ? middle : low);
    if (count === half) return below / 2 + above / 2;
    if (count > half) high = below;
    else low = above;
  }
  return low;
}

/**
 * Newcombe's score interval for U / (n m). Unlike a bootstrap interval it keeps a width when the samples do not
 * overlap, which is common with few seeds.
 */
export function improvementInterval(probability: number, n: number, m: number): Interval {
  const plausible = (truth: number): boolean => {
    const shape = (1 - truth) / (2 - truth) + truth / (1 + truth);
    const variance = (truth * (1 - truth) * (1 + ((n + m) / 2 - 1) * shape)) / (n * m);
    return (truth - probability) ** 2 <= INTERVAL_Z ** 2 * variance;
  };
  return [boundary(probability, 0, plausible), boundary(probability, 1, plausible)];
}
