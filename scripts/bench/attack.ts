/** An iteration of PGD on a trained study net, beside a bare loop in PyTorch that keeps no best iterate. */
import * as axonlab from "../../src/index.ts";
import { type Context, checkAgreement, forEachBackend, type Row } from "./context.ts";
import { parameterValues, STUDY_NET, traineeOf } from "./nets.ts";
import { type Contender, millisecondsOf, timed } from "./timing.ts";

const WORK = "iteration of PGD on 784-32-16-10, batch 64";
const BATCH = 64;
const TRAINING_ROWS = 6400;
const EPS = 0.02;
const RELATIVE_STEP = 0.25;
const CHECKED_ITERATIONS = 5;
const TIMED_ITERATIONS = 1000;
/** A gradient near 0 may have either sign. */
const LOSS_TOLERANCE = 1e-3;

/** The mean loss at the points that an attack proposes, whether or not they fool the net. */
async function lossOfProposals(guider: axonlab.LearnGuider, images: axonlab.Dataset): Promise<number> {
  const attack = axonlab.bim({ steps: CHECKED_ITERATIONS, relativeStep: RELATIVE_STEP });
  let inputs: axonlab.Rows = [];
  const propose: typeof attack.propose = async (task) => {
    const proposals = await attack.propose(task);
    inputs = proposals as axonlab.Rows;
    return proposals;
  };
  await axonlab.runAttack(guider, images, { ...attack, propose }, { eps: EPS });
  return (await guider.evaluate(axonlab.dataset({ inputs, labels: images.labels }))).loss;
}

export async function measureAttack(context: Context): Promise<Row> {
  const { torch, mnist, rounds } = context;
  const trained = await traineeOf(STUDY_NET, { backend: "wasm" });
  await trained.guider.fit(axonlab.sliceRows(mnist, 0, TRAINING_ROWS), { batchSize: BATCH });
  const parameters = await parameterValues(trained);
  // With the net's own answers as labels, no image is left out for being wrong already.
  const first = axonlab.sliceRows(mnist, 0, BATCH);
  const images = {
    ...first,
    labels: Int32Array.from(await trained.guider.predict(first), axonlab.predictedClass),
  };
  trained.guider.dispose();
  const losses: Record<string, number[]> = {};
  const contenders: Record<string, Contender> = {};
  if (torch) {
    const { inputs, scale, labels } = images;
    const settings = { eps: EPS, step: EPS * RELATIVE_STEP };
    await torch.call("prepare", { spec: STUDY_NET, parameters, inputs, scale, labels, batch: BATCH });
    losses.PyTorch = [await torch.call("attack_loss", { ...settings, iterations: CHECKED_ITERATIONS })];
    contenders.PyTorch = () => torch.call("time_attack", { ...settings, iterations: TIMED_ITERATIONS });
  }
  const attack = axonlab.pgd({ steps: TIMED_ITERATIONS, relativeStep: RELATIVE_STEP });
  const guiders = await forEachBackend(context, async (backend) => {
    const { guider, parameters: targets } = await traineeOf(STUDY_NET, { backend });
    for (const [i, target] of targets.entries()) await guider.setWeights(target, parameters[i]);
    losses[backend] = [await lossOfProposals(guider, images)];
    const run = (): Promise<unknown> => axonlab.runAttack(guider, images, attack, { eps: EPS });
    contenders[backend] = async () => (await millisecondsOf(run)) / TIMED_ITERATIONS;
    return guider;
  });
  checkAgreement(WORK, losses, LOSS_TOLERANCE);
  const times = await timed(contenders, rounds);
  for (const guider of guiders) guider.dispose();
  return { work: WORK, aims: { native: "5×", wasm: "1.5×" }, times };
}
