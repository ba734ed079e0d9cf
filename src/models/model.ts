import type { Network } from "../core/network.ts";
import type { Checkpoint } from "../core/weights.ts";
import type { Preprocessing } from "../data/preprocessing.ts";

/** What a model file holds. */
export interface Model {
  /** Its weights start at the stored values, so `LearnGuider.create(network)` is ready to predict. */
  readonly network: Network;
  /** How a file's columns become the inputs, if the model was trained from a file. */
  readonly preprocessing?: Preprocessing;
  /** If the model was saved as `resumable`: pass it to `LearnGuider.create` as `resume`. */
  readonly checkpoint?: Checkpoint;
}

/** A network with its current weights: a `LearnGuider`. */
export interface Trained {
  readonly network: Network;
  checkpoint(): Promise<Checkpoint>;
}
