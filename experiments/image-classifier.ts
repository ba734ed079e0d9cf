/** The training recipe that exp_lenet, exp_residual and exp_sequence share. */
import {
  adamW,
  cosineDecay,
  type Dataset,
  InputError,
  LearnGuider,
  type LoadedData,
  loadData,
  Network,
  type Stage,
  softmaxCrossEntropy,
  stack,
} from "axonlab";

const BATCH_SIZE = 64;
const WARM_UP_SHARE = 0.05;
const VALIDATION_SHARE = 1 / 6;

export interface Images extends LoadedData {
  readonly test: Dataset;
  readonly classes: number;
}

export interface Recipe {
  readonly epochs: number;
  readonly learningRate: number;
  readonly weightDecay: number;
}

/** With `tune`, a sixth of the training images stands in for the test set, which then plays no part. */
export async function loadImages(place: string, tune: boolean): Promise<Images> {
  const loaded = await loadData(place, { validation: tune ? VALIDATION_SHARE : undefined });
  const { train } = loaded;
  const test = tune ? loaded.validation : loaded.test;
  if (!test || !train.classNames || train.shape.length !== 3) {
    throw new InputError(`${place} does not hold labelled images`);
  }
  return { ...loaded, test, classes: train.classNames.length };
}

/** AdamW with a short warm-up, and then a learning rate that falls along a cosine to 0. */
export async function trainClassifier(
  stages: readonly Stage[],
  train: Dataset,
  { epochs, learningRate, weightDecay }: Recipe,
  options: { readonly clip?: { readonly norm: number } } = {},
): Promise<LearnGuider> {
  const net = new Network();
  stack(net, net.input(train.shape), stages);
  const steps = epochs * Math.ceil(train.rows / BATCH_SIZE);
  const schedule = cosineDecay(learningRate, { steps, warmUp: Math.floor(WARM_UP_SHARE * steps) });
  const optimizer = adamW({ learningRate: schedule, weightDecay });
  const guider = await LearnGuider.create(net, { loss: softmaxCrossEntropy(), optimizer, ...options });
  await guider.fit(train, { epochs, batchSize: BATCH_SIZE });
  return guider;
}
