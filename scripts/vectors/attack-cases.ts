/** Runs ONNLab's reference vectors of the kind `attack`, through the public API. */
import {
  defineLoss,
  type GuiderOptions,
  LearnGuider,
  type OnnlabAttackResult,
  type OnnlabProgress,
  onnlabBim,
  onnlabCarliniWagner,
  predictedClass,
  type Rows,
} from "axonlab";
import { readDenseJson } from "../../src/models/dense-json.ts";

interface Params {
  readonly box_min: number;
  readonly box_max: number;
  readonly confidence: number;
  readonly allow_early_stop: boolean;
  readonly max_iterations: number;
  readonly early_stop_severity: number;
  readonly early_stop_chances_count: number;
  readonly learning_rate: number;
  readonly binary_search_steps?: number;
  readonly l2_grad_influence?: number;
  readonly loss1_scale_init?: number;
}

interface Run {
  readonly attack: "cw" | "bim";
  readonly targeted: boolean;
  readonly params: Params;
  readonly inputs: number[][];
  readonly classes: number[];
  readonly expected: Readonly<Record<string, unknown>>;
}

export interface AttackVector {
  readonly variant: "single" | "threadAble";
  readonly tolerance: number;
  readonly net: readonly object[];
  readonly runs: readonly Run[];
}

/** The vectors list this many losses of each search step. */
const LISTED_LOSSES = 20;

/** Its gradient by the outputs is the target, so any error can be sent back through the network. */
const givenError = defineLoss({
  name: "givenError",
  value: ({ ops, y, t }) => ops.reduce("sum", ["neuron"], "y * t", { y, t }),
});

function compare(place: string, got: unknown, expected: unknown, tolerance: number): void {
  if (Array.isArray(expected) && (got as ArrayLike<unknown> | undefined)?.length === expected.length) {
    for (const [i, one] of expected.entries())
      compare(`${place}[${i}]`, (got as unknown[])[i], one, tolerance);
    return;
  }
  const same =
    typeof expected === "number"
      ? Math.abs((got as number) - expected) <= tolerance * Math.max(1, Math.abs(expected))
      : (got ?? null) === expected;
  if (!same) throw new Error(`${place} is ${got}, but ONNLab has ${expected}`);
}

/** The output error of a row's first iteration. */
function firstError({ attack, targeted, params }: Run, outputs: Float32Array, given: number): number[] {
  const y = [...outputs];
  const rival = predictedClass(y.with(given, -Infinity));
  const [up, down] = targeted ? [given, rival] : [rival, given];
  if (attack === "bim") {
    const total = y.reduce((sum, value) => sum + Math.exp(value), 0);
    return y.map((value, i) => Math.exp(value) / total - Number(i === up));
  }
  const pull = y[down] - y[up] + params.confidence > 0 ? (params.loss1_scale_init ?? 0.001) : 0;
  return y.map((_, i) => pull * (Number(i === up) - Number(i === down)));
}

async function firstInputError(guider: LearnGuider, run: Run, leftover?: Rows): Promise<Float32Array[]> {
  const errors = (await guider.predict(run.inputs)).map((outputs, row) =>
    firstError(run, outputs, run.classes[row]).map((error, i) => error + (leftover?.[row][i] ?? 0)),
  );
  return guider.inputGradients(run.inputs, errors, { hiddenSlopes: true });
}

async function attackOnce(
  guider: LearnGuider,
  { attack, targeted, params, inputs, classes }: Run,
  carried: { readonly threadAble: boolean; readonly leftover?: Rows },
): Promise<OnnlabAttackResult & { losses: number[][] }> {
  const seen: OnnlabProgress[] = [];
  const options = {
    ...carried,
    targeted,
    box: [params.box_min, params.box_max] as const,
    learningRate: params.learning_rate,
    maxIterations: params.max_iterations,
    earlyStop: params.allow_early_stop,
    severity: params.early_stop_severity,
    chances: params.early_stop_chances_count,
    progressPeriod: 1,
    onProgress: (progress: OnnlabProgress): unknown => seen.push(progress),
  };
  const result = await (attack === "bim"
    ? onnlabBim(guider, inputs, classes, options)
    : onnlabCarliniWagner(guider, inputs, classes, {
        ...options,
        confidence: params.confidence,
        searchSteps: params.binary_search_steps,
        distanceWeight: params.l2_grad_influence,
        initialConstant: params.loss1_scale_init,
      }));
  const listed = seen.filter(({ iteration = Infinity }) => iteration < LISTED_LOSSES);
  const losses = result.stepIterations.map((_, step) =>
    listed.filter(({ searchStep }) => searchStep === step).map(({ loss }) => loss),
  );
  return { ...result, losses };
}

/** Throws at the first difference from ONNLab's results. */
export async function runAttackVector(
  vector: AttackVector,
  backend: GuiderOptions["backend"],
): Promise<void> {
  const network = readDenseJson(JSON.stringify({ net: vector.net }));
  const guider = await LearnGuider.create(network, { backend });
  const probe = await LearnGuider.create(network, { backend, loss: givenError() });
  try {
    let leftover: Rows | undefined;
    for (const [number, run] of vector.runs.entries()) {
      const result = await attackOnce(guider, run, { threadAble: vector.variant === "threadAble", leftover });
      const got: Record<string, unknown> = {
        ...result,
        best: result.examples,
        lastOutputs: await guider.predict(result.lastInputs),
        firstInputError: await firstInputError(probe, run, leftover),
      };
      for (const [field, expected] of Object.entries(run.expected)) {
        const tolerance = /iterations/i.test(field) ? 0 : vector.tolerance;
        compare(`runs[${number}].${field}`, got[field], expected, tolerance);
      }
      leftover = result.leftover;
    }
  } finally {
    guider.dispose();
    probe.dispose();
  }
}
