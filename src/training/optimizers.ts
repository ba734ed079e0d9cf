/** Gradient descent and Adam. */
import { defineOptimizer } from "../core/optimizer.ts";
import type { Params } from "../core/params.ts";

const DECAYS = ["beta1", "beta2", "momentum", "decay"];

/** No hyperparameter of a built-in optimiser is negative, and a decay factor stays below 1. */
export function checkRates(params: Params): string | undefined {
  for (const [name, value] of Object.entries(params)) {
    if (value < 0) return `${name} cannot be negative, but is ${value}`;
    if (value >= 1 && DECAYS.includes(name)) return `${name} must be below 1, but is ${value}`;
  }
  return undefined;
}

/** Plain gradient descent: `w ← w − learningRate·g`. */
export const gradientDescent = defineOptimizer({
  name: "gradientDescent",
  params: { learningRate: 0.1 },
  check: checkRates,
  delta: "learningRate * g",
});

/** Adam (Kingma and Ba, 2015): steps by the gradient's running mean over the root of its running square. */
export const adam = defineOptimizer({
  name: "adam",
  params: { learningRate: 0.001, beta1: 0.9, beta2: 0.999, epsilon: 1e-8 },
  check: checkRates,
  state: { m: "beta1 * m + (1 - beta1) * g", v: "beta2 * v + (1 - beta2) * g * g" },
  delta: "learningRate / (1 - pow(beta1, t)) * m / (sqrt(v * (1 / (1 - pow(beta2, t)))) + epsilon)",
});
