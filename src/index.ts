/** The public API. Everything here is kept for good, so add to it with care. */

export type { ReadoutData } from "./analysis/readout/examples.ts";
export { loadReadout, saveReadout } from "./analysis/readout/file.ts";
export {
  fitReadout,
  type ReadoutPath,
  type ReadoutPathOptions,
  type ReadoutSize,
  readoutPath,
} from "./analysis/readout/path.ts";
export type { Readout } from "./analysis/readout/readout.ts";
export { type AdversaryOptions, pgdAdversary } from "./attacks/adversary.ts";
export type {
  Attack,
  AttackLoss,
  AttackTask,
  Gradient,
  Search,
  SearchContext,
  SearchState,
  Sight,
} from "./attacks/attack.ts";
export { type Audit, type AuditOptions, audit, type BudgetAudit } from "./attacks/audit/audit.ts";
export type { AuditWarning } from "./attacks/audit/warnings.ts";
export type { Box } from "./attacks/box.ts";
export { type Certification, type CertifyOptions, certify, type Verdict } from "./attacks/certify/certify.ts";
export { type Inversion, type ReverseB1Options, reverseB1 } from "./attacks/inversion/reverse-b1.ts";
export { type ReverseB2Options, ReverseGuiderB2 } from "./attacks/inversion/reverse-b2.ts";
export { adaptiveAttacks } from "./attacks/methods/adaptive.ts";
export { apgd } from "./attacks/methods/apgd.ts";
export { randomNoise, transferAttack } from "./attacks/methods/baselines.ts";
export { type CarliniWagnerOptions, carliniWagner } from "./attacks/methods/carlini-wagner.ts";
export type { DescentOptions } from "./attacks/methods/descent.ts";
export { bim, fgsm, type PgdOptions, pgd } from "./attacks/methods/pgd.ts";
export { type SquareOptions, squareAttack } from "./attacks/methods/square.ts";
export type { Norm } from "./attacks/norms.ts";
export { onnlabBim } from "./attacks/onnlab/bim.ts";
export { type OnnlabCarliniWagnerOptions, onnlabCarliniWagner } from "./attacks/onnlab/carlini-wagner.ts";
export type { OnnlabAttackOptions, OnnlabAttackResult, OnnlabProgress } from "./attacks/onnlab/options.ts";
export { type AttackOptions, type AttackOutcome, type AttackResult, runAttack } from "./attacks/run.ts";
export type { BackendName } from "./backends/select.ts";
export { defineExperiment } from "./cli/define-experiment.ts";
export type { Connection, Edge } from "./core/connection.ts";
export type { Rows } from "./core/dataset.ts";
export { type Dataset, dataset, inputRows, pickRows, sliceRows } from "./core/dataset.ts";
export { glorot, he, type Initializer, normal, type Start, uniform } from "./core/initializers.ts";
export { defineLoss, type Loss, type LossContext, type LossDefinition } from "./core/loss.ts";
export {
  type ConnectOptions,
  type Kinds,
  type LayerOptions,
  Network,
  type SharedWeightOptions,
} from "./core/network.ts";
export { defineNeuron, type NeuronDefinition, type NeuronKind } from "./core/neuron-kind.ts";
export { aggregate, type Layer, type Neurons } from "./core/neurons.ts";
export type { Operation, OperationContext, OperationPlan, Shape } from "./core/operation.ts";
export type { Ops } from "./core/ops.ts";
export { defineOptimizer, type Optimizer, type OptimizerDefinition } from "./core/optimizer.ts";
export type { Schedule } from "./core/params.ts";
export { dense, listed, oneToOne, type Pairing, type Pattern, twoToOne } from "./core/patterns.ts";
export { Random } from "./core/random.ts";
export type { Tensor } from "./core/tensor.ts";
export type { Checkpoint, WeightSpec, Weights } from "./core/weights.ts";
export { loadCifar } from "./data/cifar.ts";
export { type ImageGridOptions, imageGrid, type Tile } from "./data/images/grid.ts";
export type { Image } from "./data/images/image.ts";
export { savePng } from "./data/images/png.ts";
export { applyPreprocessing, type LoadedData, type LoadOptions, loadData } from "./data/load.ts";
export { loadMnist } from "./data/mnist.ts";
export { type Preprocessing, restoreTargets } from "./data/preprocessing.ts";
export { saveData } from "./data/save.ts";
export { splitData, type TrainAndTest } from "./data/split.ts";
export { batchNorm } from "./layers/batch-norm.ts";
export { concat } from "./layers/concat.ts";
export { type ConvolutionOptions, convolution } from "./layers/convolution.ts";
export { dropout } from "./layers/dropout.ts";
export { add, multiply, power } from "./layers/elementwise.ts";
export { defineEssence, type Essence, type EssenceDefinition } from "./layers/essence.ts";
export { type Geometry, regularEssence } from "./layers/geometry.ts";
export { layerNorm } from "./layers/layer-norm.ts";
export { localResponseNorm } from "./layers/local-response-norm.ts";
export { type LstmOptions, lstm } from "./layers/lstm.ts";
export { averagePool, maxPool, minPool } from "./layers/pooling.ts";
export { slice } from "./layers/slice.ts";
export { softmax } from "./layers/softmax.ts";
export { type Block, fullyConnected, residual, type Stage, stack } from "./layers/stack.ts";
export { transposedConvolution } from "./layers/transposed-convolution.ts";
export { averageUnpool, maxUnpool } from "./layers/unpooling.ts";
export type { Windows } from "./layers/windows.ts";
export { loadModel, saveModel, saveOnnx } from "./models/files.ts";
export type { Model } from "./models/model.ts";
export { quantize } from "./models/quantize.ts";
export { leakyRelu, linear, relu, sigmoid, tanh } from "./neurons/classic.ts";
export { nanRelu, selector, sqRelu } from "./neurons/half-tents.ts";
export { ilRelu, iRelu, nmiRelu, nmRelu } from "./neurons/onnlab.ts";
export { elu, gelu, pRelu, softplus, swish } from "./neurons/smooth.ts";
export type { Experiment, Metrics, RunContext } from "./study/experiment.ts";
export { grid } from "./study/grid.ts";
export { InputError } from "./support/errors.ts";
export type { BackwardOptions } from "./training/engine.ts";
export { vote } from "./training/ensemble.ts";
export type { Targets } from "./training/examples.ts";
export {
  type Exchange,
  type ExchangeRule,
  equivalentExchange,
  exchangeV1,
  exchangeV2,
} from "./training/exchange.ts";
export { type Approach, FieldAnalyzer, flip } from "./training/fields.ts";
export type { EpochRecord, FitOptions, History, StopRules } from "./training/fit.ts";
export { deepen, whenStalled, widen } from "./training/growth.ts";
export { type Evaluation, LearnGuider } from "./training/guider.ts";
export type { GuiderOptions } from "./training/guider-options.ts";
export { InertAccumulator } from "./training/inert-accumulator.ts";
export {
  binaryCrossEntropy,
  huber,
  meanAbsoluteError,
  meanSquaredError,
  sigmoidCrossEntropy,
  softmaxCrossEntropy,
  withClassWeights,
} from "./training/losses.ts";
export { classShares, predictedClass, scoreClasses } from "./training/metrics.ts";
export {
  adaMax,
  adam,
  adamW,
  amsGrad,
  gradientDescent,
  momentum,
  nadaMax,
  nadam,
  nesterov,
  rmsProp,
} from "./training/optimizers.ts";
export { type PopulationOptions, population } from "./training/population.ts";
export { cartPole } from "./training/q-learning/cart-pole.ts";
export { DqnGuider, type DqnOptions } from "./training/q-learning/dqn-guider.ts";
export type { ActionResult, Environment } from "./training/q-learning/environment.ts";
export { cosineDecay, stepDecay } from "./training/schedules.ts";
export { SelectorControl } from "./training/selector-control.ts";
export { utilization } from "./training/utilization.ts";
export type { Weighted } from "./training/weight-access.ts";
