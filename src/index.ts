/** The public API. Everything here is kept for good, so add to it with care. */

export { defineExperiment } from "./cli/define-experiment.ts";
export { type Dataset, dataset, inputRows, pickRows, sliceRows } from "./core/dataset.ts";
export { Random } from "./core/random.ts";
export { loadMnist, type TrainAndTest } from "./data/mnist.ts";
export type { Experiment, Metrics, RunContext } from "./study/experiment.ts";
export { grid } from "./study/grid.ts";
export { InputError } from "./support/errors.ts";
