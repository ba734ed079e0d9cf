/** Sparse linear fits of one data set, from the empty fit to the full one. */
import { checkInteger, checkKeys, checkNumber } from "../../support/checks.ts";
import { InputError } from "../../support/errors.ts";
import { inputsOf, outputsOf, type ReadoutData } from "./examples.ts";
import { type Knot, larsKnots, weightsAt } from "./lars.ts";
import { type Moments, momentsOf } from "./moments.ts";
import { Readout } from "./readout.ts";

export const READOUT_METHODS = ["lars", "lasso", "elastic-net"] as const;

/** Which path to follow. */
export interface ReadoutPathOptions {
  /** "lasso" unless `l2` is given. On the "lars" path a feature that has joined never leaves. */
  readonly method?: (typeof READOUT_METHODS)[number];
  /** The elastic net's penalty on half the sum of squared weights. */
  readonly l2?: number;
  /** Whether penalties apply to features scaled to an sd of 1; true unless given. */
  readonly standardize?: boolean;
}

/** Where on a path to stop. With neither, the fit uses every feature and no L1 penalty. */
export interface ReadoutSize {
  /** The penalty on the sum of absolute weights, beside half the mean squared error. */
  readonly l1?: number;
  /** Fits on the first so many features of the ranking alone. */
  readonly keep?: number;
}

/** Made by `readoutPath`. Its data is read once, so that many fits of different sizes are quick. */
export class ReadoutPath {
  readonly #moments: Moments;
  readonly #lasso: boolean;
  readonly #l2: number;
  readonly #classes: readonly string[] | undefined;
  /** What each feature is multiplied by before it is penalised. */
  readonly #scales: Float64Array;
  /** The features that vary. */
  readonly #usable: readonly number[];
  /** The number of features in a row. */
  readonly inputs: number;
  /** The number of classes or targets. */
  readonly outputs: number;

  /** @internal */
  constructor(data: ReadoutData, options: ReadoutPathOptions) {
    const { l2 = 0, method = l2 > 0 ? "elastic-net" : "lasso", standardize = true } = options;
    if (!READOUT_METHODS.includes(method)) {
      throw new InputError(
        `there is no read-out method "${method}"; there are ${READOUT_METHODS.join(", ")}`,
      );
    }
    if (checkNumber("l2", l2, 0) > 0 !== (method === "elastic-net")) {
      throw new InputError(
        l2 > 0 ? `l2 belongs to the elastic net, not to ${method}` : "the elastic net needs an l2 above 0",
      );
    }
    const [inputs, outputs] = [inputsOf(data), outputsOf(data)];
    this.#moments = momentsOf(inputs, outputs);
    const { covariances } = this.#moments;
    this.inputs = inputs.width;
    this.outputs = outputs.width;
    this.#lasso = method !== "lars";
    this.#l2 = l2;
    this.#classes =
      data.labels && Array.from({ length: outputs.width }, (_, i) => data.classNames?.[i] ?? String(i));
    this.#scales = Float64Array.from({ length: inputs.width }, (_, j) =>
      standardize ? covariances[j][j] ** -0.5 : 1,
    );
    this.#usable = [...this.#scales.keys()].filter((j) => covariances[j][j] > 0);
  }

  #gram(features: readonly number[]): Float64Array[] {
    const scales = this.#scales;
    return features.map((i) => {
      const covariances = this.#moments.covariances[i];
      const row = new Float64Array(features.length);
      for (let k = 0; k < row.length; k++) {
        const j = features[k];
        row[k] = covariances[j] * scales[i] * scales[j] + (i === j ? this.#l2 : 0);
      }
      return row;
    });
  }

  /** Knots whose weights belong to `features`, in the data's own units. */
  *#knots(output: number, features: readonly number[], gram: readonly Float64Array[]): Generator<Knot> {
    const withOutput = this.#moments.covariances[this.inputs + output];
    const covariances = Float64Array.from(features, (j) => withOutput[j] * this.#scales[j]);
    for (const { l1, weights } of larsKnots(gram, covariances, this.#lasso)) {
      yield { l1, weights: weights.map((weight, k) => weight * this.#scales[features[k]]) };
    }
  }

  /** The corners of one output's path, with a weight for every feature, in the data's own units. */
  knots(output = 0): { l1: number; weights: Float64Array }[] {
    checkInteger("the output", output, 0, this.outputs - 1);
    return Array.from(this.#knots(output, this.#usable, this.#gram(this.#usable)), ({ l1, weights }) => {
      const all = new Float64Array(this.inputs);
      for (const [k, feature] of this.#usable.entries()) all[feature] = weights[k];
      return { l1, weights: all };
    });
  }

  /**
   * Up to `count` features, in the order in which they first join the path of any output. A feature that never
   * joins, such as a dead neuron, is left out.
   */
  ranking(count: number = this.inputs): number[] {
    checkInteger("the number of features to keep", count);
    const gram = this.#gram(this.#usable);
    const strengths = new Map<number, number>();
    for (let output = 0; output < this.outputs; output++) {
      // Penalties are measured in each output's own sd, so that no output's unit decides.
      const sd = Math.sqrt(this.#moments.covariances[this.inputs + output][this.inputs + output]);
      const joined = new Set<number>();
      let strength = 0;
      for (const { l1, weights } of this.#knots(output, this.#usable, gram)) {
        for (const [k, feature] of this.#usable.entries()) {
          if (weights[k] === 0 || joined.has(feature)) continue;
          joined.add(feature);
          strengths.set(feature, Math.max(strength, strengths.get(feature) ?? 0));
        }
        if (joined.size >= count) break;
        strength = l1 / sd;
      }
    }
    const ranked = [...strengths].sort(([i, first], [j, second]) => second - first || i - j);
    return ranked.slice(0, count).map(([feature]) => feature);
  }

  /** One fit from the path. */
  readout(size: ReadoutSize = {}): Readout {
    checkKeys("a read-out's size", size, ["l1", "keep"]);
    const l1 = checkNumber("l1", size.l1 ?? 0, 0);
    const allowed = size.keep === undefined ? this.#usable : this.ranking(size.keep);
    const gram = this.#gram(allowed);
    const fits = Array.from({ length: this.outputs }, (_, output) =>
      weightsAt(this.#knots(output, allowed, gram), l1),
    );
    const used = [...allowed.keys()].filter((k) => fits.some((fit) => fit[k] !== 0));
    const { means } = this.#moments;
    return new Readout({
      inputs: this.inputs,
      features: used.map((k) => allowed[k]),
      weights: fits.map((fit) => used.map((k) => fit[k])),
      intercepts: fits.map((fit, output) =>
        fit.reduce((rest, weight, k) => rest - weight * means[allowed[k]], means[this.inputs + output]),
      ),
      classNames: this.#classes,
    });
  }
}

/** Prepares LARS, lasso or elastic-net fits of a table or of a layer's activations. Classes are fitted one against the rest. */
export function readoutPath(data: ReadoutData, options: ReadoutPathOptions = {}): ReadoutPath {
  checkKeys("readoutPath", options, ["method", "l2", "standardize"]);
  return new ReadoutPath(data, options);
}

/** Fits one sparse read-out: `readoutPath(data, options).readout(options)`. */
export function fitReadout(data: ReadoutData, options: ReadoutPathOptions & ReadoutSize = {}): Readout {
  checkKeys("fitReadout", options, ["method", "l2", "standardize", "l1", "keep"]);
  const { l1, keep, ...path } = options;
  return readoutPath(data, path).readout({ l1, keep });
}
