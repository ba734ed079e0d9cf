/** Wiring patterns: which neurons of one group feed which of another. */
import { InputError } from "../support/errors.ts";

/** Lists edges as pairs of positions in the two groups. Weights are numbered in the same order. */
export interface Pattern {
  readonly name: string;
  /** Throws an `InputError` if the sizes do not suit the pattern. */
  edges(fromSize: number, toSize: number): Iterable<readonly [from: number, to: number]>;
}

const DENSE: Pattern = {
  name: "dense",
  *edges(fromSize: number, toSize: number): Iterable<[number, number]> {
    for (let from = 0; from < fromSize; from++) for (let to = 0; to < toSize; to++) yield [from, to];
  },
};

/** Every neuron to every neuron. Edge `from · toSize + to` joins `from` to `to`. */
export function dense(): Pattern {
  return DENSE;
}

/** Neuron i to neuron i. */
export function oneToOne(): Pattern {
  return {
    name: "oneToOne",
    *edges(fromSize: number, toSize: number): Iterable<[number, number]> {
      if (fromSize !== toSize)
        throw new InputError(`oneToOne needs equal sizes, not ${fromSize} and ${toSize}`);
      for (let i = 0; i < toSize; i++) yield [i, i];
    },
  };
}

/** How 2n neurons form n pairs: `half` pairs i with n + i, and `alternating` pairs 2i with 2i + 1. */
export type Pairing = "half" | "alternating";

export function pairOf(pairing: Pairing, pair: number, pairs: number): [number, number] {
  if (pairing === "half") return [pair, pairs + pair];
  if (pairing === "alternating") return [2 * pair, 2 * pair + 1];
  throw new InputError(`the pairing must be "half" or "alternating", not "${pairing}"`);
}

/** Each neuron is fed by one pair out of twice as many. */
export function twoToOne(pairing: Pairing = "half"): Pattern {
  return {
    name: "twoToOne",
    *edges(fromSize: number, toSize: number): Iterable<[number, number]> {
      if (fromSize !== 2 * toSize) {
        throw new InputError(`twoToOne into ${toSize} neurons needs ${2 * toSize} sources, not ${fromSize}`);
      }
      for (let to = 0; to < toSize; to++) for (const from of pairOf(pairing, to, toSize)) yield [from, to];
    },
  };
}

/** Exactly these `[from, to]` pairs. */
export function listed(pairs: readonly (readonly [from: number, to: number])[]): Pattern {
  return { name: "listed", edges: () => pairs };
}
