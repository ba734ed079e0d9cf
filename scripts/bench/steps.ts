/** Training steps and an attack's iterations, beside PyTorch and TensorFlow.js. */
import { type Column, markdownTable, tableOf } from "../../src/analysis/tables/table.ts";
import { type Dataset, type LearnGuider, sliceRows } from "../../src/index.ts";
import { measureAttack } from "./attack.ts";
import { type Context, checkAgreement, forEachBackend, type Row } from "./context.ts";
import {
  LENET,
  type NetSpec,
  parameterValues,
  STUDY_NET,
  standardized,
  traineeOf,
  WIDE_NET,
} from "./nets.ts";
import { tensorFlowTrainer } from "./tensorflow.ts";
import { type Contender, figure, timed, trainingSteps } from "./timing.ts";

interface Case extends Omit<Row, "times"> {
  readonly spec: NetSpec;
  readonly batch: number;
  /** An epoch of the slower nets takes only the first rows. */
  readonly rows?: number;
  readonly isStandardized?: boolean;
  readonly withTensorFlow?: boolean;
}

const CASES: readonly Case[] = [
  {
    work: "step of 784-32-16-10, batch 64",
    spec: STUDY_NET,
    batch: 64,
    withTensorFlow: true,
    aims: { native: "20×", wasm: "8×" },
  },
  {
    work: "the same with the formula s · sigmoid(s)",
    spec: { ...STUDY_NET, neuron: "swish" },
    batch: 64,
    aims: { native: "", wasm: "" },
  },
  {
    work: "the same on standardised pixels",
    spec: STUDY_NET,
    batch: 64,
    isStandardized: true,
    aims: { native: "12×", wasm: "2.5×" },
  },
  {
    work: "step of 784-512-512-10, batch 128",
    spec: WIDE_NET,
    batch: 128,
    rows: 40 * 128,
    aims: { native: "2×", wasm: "" },
  },
  {
    work: "step of LeNet-5, batch 64",
    spec: LENET,
    batch: 64,
    rows: 40 * 64,
    aims: { native: "3×", wasm: "1×" },
  },
];

/** The later losses depend on the gradients and on Adam as well as on the forward pass. */
const CHECKED_STEPS = 4;
const LOSS_TOLERANCE = 1e-4;
const TENSORFLOW_STEPS = 150;

/** Trains through `fit`, the path that is timed. */
async function firstLosses(guider: LearnGuider, data: Dataset, batchSize: number): Promise<number[]> {
  const losses: number[] = [];
  for (let step = 0; step < CHECKED_STEPS; step++) {
    const batch = sliceRows(data, step * batchSize, (step + 1) * batchSize);
    losses.push((await guider.fit(batch, { batchSize })).epochs[0].loss);
  }
  return losses;
}

async function measure(context: Context, given: Case): Promise<Row> {
  const { torch, mnist, rounds } = context;
  const { spec, batch } = given;
  const images = sliceRows(mnist, 0, rounds > 0 ? given.rows : CHECKED_STEPS * batch);
  const data = given.isStandardized ? standardized(images) : images;
  const trainees = await forEachBackend(context, (backend) => traineeOf(spec, { backend }));
  const parameters = await parameterValues(trainees[0]);
  const losses: Record<string, number[]> = {};
  const contenders: Record<string, Contender> = {};
  if (torch) {
    const { inputs, scale, labels } = data;
    await torch.call("prepare", { spec, parameters, inputs, scale, labels, batch });
    losses.PyTorch = await torch.call("first_losses", { steps: CHECKED_STEPS });
    contenders.PyTorch = () => torch.call("time_steps", { steps: Math.floor(data.rows / batch) });
  }
  for (const { guider } of trainees) {
    losses[guider.backend] = await firstLosses(guider, data, batch);
    contenders[guider.backend] = trainingSteps(guider, data, batch);
  }
  const tensorFlow = given.withTensorFlow ? await tensorFlowTrainer(parameters, data, batch) : undefined;
  if (tensorFlow) {
    losses["TensorFlow.js"] = tensorFlow.firstLosses(CHECKED_STEPS);
    contenders["TensorFlow.js"] = async () => tensorFlow.timeSteps(TENSORFLOW_STEPS);
  }
  checkAgreement(given.work, losses, LOSS_TOLERANCE);
  const times = await timed(contenders, rounds);
  for (const { guider } of trainees) guider.dispose();
  tensorFlow?.dispose();
  return { ...given, times };
}

const ratio = (a?: number, b?: number): number => (a ?? Number.NaN) / (b ?? Number.NaN);

function peerTable({ backends }: Context, rows: readonly Row[]): string {
  const columns: Column<Row>[] = [
    { title: "work", cell: (row) => row.work, text: true },
    { title: "PyTorch, ms", cell: (row) => figure(row.times.PyTorch) },
    ...backends.flatMap((backend): Column<Row>[] => [
      { title: `${backend}, ms`, cell: (row) => figure(row.times[backend]) },
      { title: "speed-up", cell: (row) => figure(ratio(row.times.PyTorch, row.times[backend]), "×") },
      { title: "aim", cell: (row) => row.aims[backend] },
    ]),
  ];
  return markdownTable(tableOf(rows, columns));
}

export async function stepsSection(context: Context): Promise<string> {
  const rows: Row[] = [];
  for (const each of CASES) rows.push(await measure(context, each));
  rows.push(await measureAttack(context));
  const [{ times: plain }, { times: formula }] = rows;
  const byBackend = (text: (backend: string) => string): string =>
    context.backends.map((backend) => `${text(backend)} on ${backend}`).join(" and ");
  const speedUps = byBackend((backend) => figure(ratio(plain["TensorFlow.js"], plain[backend]), "×"));
  const costs = byBackend((backend) => figure(ratio(formula[backend], plain[backend]), "×"));
  return [
    peerTable(context, rows),
    "",
    `- TensorFlow.js on wasm takes ${figure(plain["TensorFlow.js"])} ms for the first row: a speed-up of ${speedUps} (aim: 15×).`,
    `- The formula neuron takes ${costs} the time of ReLU (aim: at most 1.15×).`,
  ].join("\n");
}
