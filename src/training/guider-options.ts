/** What a guider is made with. */
import type { BackendName } from "../backends/select.ts";
import type { GradientRules } from "../compiler/update.ts";
import { Loss } from "../core/loss.ts";
import { Optimizer } from "../core/optimizer.ts";
import type { Backend } from "../kernels/backend.ts";
import { checkInteger, checkKeys, checkNumber, checkPositive } from "../support/checks.ts";
import { InputError } from "../support/errors.ts";
import type { Adversary } from "./compiled/step.ts";

/** Options of `LearnGuider.create`. A guider that only predicts needs none. */
export interface GuiderOptions extends GradientRules {
  readonly loss?: Loss;
  /** For all trained weights that do not name their own. */
  readonly optimizer?: Optimizer;
  /** Decides the starting weights, the shuffles and dropout. By default the study's seed, or else 1. */
  readonly seed?: number;
  /** By default the study's back end, or else `auto`. */
  readonly backend?: BackendName | Backend;
  /** Threads that share the work of one large network on a CPU. Results do not depend on their number. */
  readonly threads?: number;
  /** Trains on adversarial versions of each batch, in `fit` and `learn`. */
  readonly adversary?: Adversary;
}

export function checkGuiderOptions(options: GuiderOptions): void {
  const known = ["loss", "optimizer", "seed", "backend", "threads", "adversary", "penalty", "clip"];
  checkKeys("a guider", options, known);
  const { loss, optimizer, seed = 0, threads = 1, penalty = {}, clip = {} } = options;
  if (loss && !(loss instanceof Loss))
    throw new InputError("loss must be a loss, such as meanSquaredError()");
  if (optimizer && !(optimizer instanceof Optimizer)) {
    throw new InputError("optimizer must be an optimiser, such as adam()");
  }
  checkInteger("the seed", seed, 0, Number.MAX_SAFE_INTEGER);
  checkInteger("threads", threads);
  checkKeys("penalty", penalty, ["l1", "l2"]);
  for (const [name, value] of Object.entries(penalty)) checkNumber(`penalty.${name}`, value ?? 0, 0);
  checkKeys("clip", clip, ["norm", "value"]);
  for (const [name, value] of Object.entries(clip)) checkPositive(`clip.${name}`, value ?? 1);
}
