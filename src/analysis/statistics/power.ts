/** How many seeds a rank test needs. `tail` is the significance level of one side, after any correction. */
import { criticalValue } from "./normal.ts";
import { arrangements } from "./rank-tests.ts";

/** The chance of finding an effect that is there. */
export const POWER = 0.8;
const POWER_Z = criticalValue(1 - POWER);

/** The fewest seeds in each group with which the most extreme outcome is significant. */
export function leastSeeds(tail: number, paired: boolean): number {
  let seeds = 1;
  while (1 / (paired ? 2 ** seeds : arrangements(seeds, seeds)) >= tail) seeds++;
  return seeds;
}

/**
 * Noether's estimate of the seeds in each group. `probability` is the test's statistic as a share of its
 * greatest value, and `tieFactor` the share of its variance that ties leave. Null if there is no effect.
 */
export function seedsForPower(
  probability: number,
  tail: number,
  paired: boolean,
  tieFactor = 1,
): number | null {
  if (probability === 0.5) return null;
  const distance = criticalValue(tail) + POWER_Z;
  const seeds = (tieFactor * distance ** 2) / ((paired ? 3 : 6) * (probability - 0.5) ** 2);
  return Math.max(Math.ceil(seeds), leastSeeds(tail, paired));
}
