/** How weights start. */
import { checkNumber } from "../support/checks.ts";
import type { Random } from "./random.ts";

/** How many of the weights in question enter one neuron, and how many leave one. */
export interface Fan {
  readonly in: number;
  readonly out: number;
}

/** Draws one weight. The generator is seeded by the guider, separately for each array of weights. */
export type Initializer = (random: Random, fan: Fan) => number;

/** One number for all weights, a number for each, or a way to draw them. */
export type Start = number | ArrayLike<number> | Initializer;

/** Weights drawn evenly between `low` and `high`. */
export function uniform(low: number, high: number): Initializer {
  checkNumber("the upper end of uniform", high, checkNumber("the lower end of uniform", low));
  return (random) => random.uniform(low, high);
}

/** Weights drawn from a normal distribution. */
export function normal(mean: number, sd: number): Initializer {
  checkNumber("the mean of normal", mean);
  checkNumber("the standard deviation of normal", sd, 0);
  return (random) => random.normal(mean, sd);
}

/** Uniform in ±√(6 / (fan in + fan out)), after Glorot and Bengio (2010). The default start. */
export function glorot(): Initializer {
  return (random, fan) => random.uniform(-1, 1) * Math.sqrt(6 / (fan.in + fan.out));
}

/** Normal with variance 2 / fan in, after He et al. (2015). It suits ReLUs. */
export function he(): Initializer {
  return (random, fan) => random.normal(0, Math.sqrt(2 / fan.in));
}
