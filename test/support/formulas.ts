import type { Random } from "axonlab";

const UNARY = ["abs", "tanh", "sin", "cos", "sigmoid", "softplus", "erf", "-"];
const STRAIGHT_UNARY = ["abs", "-", "sign"];

/** A formula in `s` that is defined everywhere. A `straight` one is made of straight pieces, and may jump. */
export function randomFormula(random: Random, depth: number, straight = false): string {
  const pick = (list) => list[random.integer(list.length)];
  const number = () => random.uniform(-2, 2).toFixed(2);
  const inner = () => randomFormula(random, depth - 1, straight);
  if (depth === 0) return pick(["s", "s", `(${number()} * s + ${number()})`]);
  return pick([
    () => `${pick(straight ? STRAIGHT_UNARY : UNARY)}(${inner()})`,
    () => `(${inner()} ${pick(straight ? ["+", "-"] : ["+", "-", "*"])} ${inner()})`,
    () => `${pick(["min", "max"])}(${inner()}, ${pick([inner, number])()})`,
    () =>
      `(${inner()} ${pick(["<", ">=", "<=", ">"])} ${number()} ? ${inner()} : ${pick([inner, number])()})`,
    () =>
      straight ? `(${inner()} / 3)` : pick([`sqrt(1 + pow(${inner()}, 2))`, `log(2 + tanh(${inner()}))`]),
    () => (straight ? `clamp(${inner()}, -1, 1.5)` : `(${inner()} / (2 + exp(sin(${inner()}))))`),
  ])();
}
