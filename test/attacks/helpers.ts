/** Small classifiers whose robustness is known by hand. */
import {
  type AttackResult,
  dataset,
  type GuiderOptions,
  LearnGuider,
  linear,
  Network,
  type NeuronKind,
  Random,
} from "axonlab";
import { afterAll } from "vitest";

export const NO_BOX = [-Infinity, Infinity] as const;

const guiders: LearnGuider[] = [];
afterAll(() => {
  for (const guider of guiders) guider.dispose();
});

export async function guide(net: Network, options: GuiderOptions = {}) {
  const guider = await LearnGuider.create(net, { backend: "wasm", ...options });
  guiders.push(guider);
  return guider;
}

/** `weights[from][to]` for each layer, from the input up. */
export function chain(...layers: { weights: number[][]; bias?: number[]; kind?: NeuronKind }[]) {
  const net = new Network();
  let below = net.input(layers[0].weights.length);
  for (const { weights, bias, kind = linear() } of layers) {
    const layer = net.layer(weights[0].length, kind, { bias });
    net.connect(below, layer, { weight: weights.flat() });
    below = layer;
  }
  return net;
}

/** A random linear classifier, with examples that it gets right and their exact distances to another class. */
export function linearCase(seed: number, { inputs = 6, classes = 5, rows = 12, offset = 0 } = {}) {
  const random = new Random(seed);
  const list = <T>(length: number, make: () => T) => Array.from({ length }, make);
  const weights = list(inputs, () => list(classes, () => Math.fround(random.normal())));
  const bias = weights[0].map((_, to) => offset - weights.reduce((sum, row) => sum + row[to] / 2, 0));
  const points = list(rows, () => list(inputs, () => Math.fround(random.uniform(0.3, 0.7))));
  const scores = points.map((x) =>
    bias.map((b, to) => x.reduce((sum, one, i) => sum + one * weights[i][to], b)),
  );
  const labels = scores.map((own) => own.indexOf(Math.max(...own)));
  const distances = (norm: "linf" | "l2") =>
    labels.map((label, row) => {
      const each = scores[row].map((score, rival) => {
        const slopes = weights.map((own) => own[label] - own[rival]);
        const dual = norm === "l2" ? Math.hypot(...slopes) : slopes.reduce((sum, w) => sum + Math.abs(w), 0);
        return rival === label ? Infinity : (scores[row][label] - score) / dual;
      });
      return Math.min(...each);
    });
  return {
    weights,
    bias,
    points,
    labels,
    distances,
    net: chain({ weights, bias }),
    data: dataset({ inputs: points, labels }),
  };
}

/** A budget halfway between the two middle distances, with the statuses that a perfect attack gives. */
export function splitting(distances: number[]) {
  const sorted = distances.toSorted((a, b) => a - b);
  const eps = (sorted[sorted.length / 2 - 1] + sorted[sorted.length / 2]) / 2;
  return { eps, expected: distances.map((distance) => (distance < eps ? "found" : "not-found")) };
}

export const statuses = ({ examples }: AttackResult) => examples.map(({ status }) => status);

export function foundAt({ examples }: AttackResult, row: number) {
  const outcome = examples[row];
  if (outcome.status !== "found") throw new Error(`example ${row} is ${outcome.status}`);
  return outcome;
}
