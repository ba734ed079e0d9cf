/** The standard normal distribution, accurate in the far tails, and the root finder that inverts it. */
import cdf from "@stdlib/stats-base-dists-normal-cdf";

/** The chance of a value above `z`. */
export function upperTail(z: number): number {
  return cdf(-z, 0, 1);
}

/** The place between `inside` and `outside` where `holds` stops being true. */
export function boundary(inside: number, outside: number, holds: (x: number) => boolean): number {
  let [good, bad] = [inside, outside];
  for (let step = 0; step < 60; step++) {
    const middle = (good + bad) / 2;
    if (holds(middle)) good = middle;
    else bad = middle;
  }
  return good;
}

/** The z with a chance of `tail` above it. */
export function criticalValue(tail: number): number {
  return boundary(-40, 40, (z) => upperTail(z) >= tail);
}

/** Every interval that we give is a 95% interval. */
export const INTERVAL_TAIL = 0.025;
export const INTERVAL_Z = criticalValue(INTERVAL_TAIL);

export type Interval = readonly [low: number, high: number];
