/** TensorFlow.js on its WebAssembly back end, with SIMD and one thread, for dense nets of ReLUs. */
import { createRequire } from "node:module";
import type * as Core from "@tensorflow/tfjs-core";
import { type Dataset, Random } from "../../src/index.ts";
import { CLASSES, PIXELS } from "./nets.ts";

const require = createRequire(import.meta.url);

export interface TensorFlowTrainer {
  readonly version: string;
  firstLosses(steps: number): number[];
  /** The milliseconds of one step. */
  timeSteps(steps: number): number;
  dispose(): void;
}

async function load(): Promise<typeof Core> {
  const tf: typeof Core = require("@tensorflow/tfjs-core");
  require("@tensorflow/tfjs-core/dist/register_all_gradients");
  require("@tensorflow/tfjs-backend-wasm");
  // Without checks and advice meant for development.
  tf.enableProdMode();
  tf.env().set("WASM_HAS_MULTITHREAD_SUPPORT", false);
  if (!(await tf.setBackend("wasm")) || !tf.env().getBool("WASM_HAS_SIMD_SUPPORT")) {
    throw new Error("TensorFlow.js has no WebAssembly SIMD here");
  }
  return tf;
}

export async function tensorFlowTrainer(
  parameters: readonly Float32Array[],
  data: Dataset,
  batch: number,
): Promise<TensorFlowTrainer> {
  const tf = await load();
  const variables = parameters.map((values, i) => {
    const isBias = i % 2 === 1;
    const width = parameters[isBias ? i : i + 1].length;
    return tf.variable(tf.tensor(values, isBias ? [width] : [values.length / width, width]));
  });
  const optimizer = tf.train.adam(0.001, 0.9, 0.999, 1e-8);
  const pixels = new Float32Array(data.inputs).map((value) => value * (data.scale ?? 1));
  const scoresOf = (inputs: Core.Tensor): Core.Tensor => {
    let x = inputs;
    for (let i = 0; i < variables.length; i += 2) {
      const activation = i + 2 < variables.length ? "relu" : "linear";
      x = tf.fused.matMul({ a: x, b: variables[i], bias: variables[i + 1], activation });
    }
    return x;
  };
  const step = (rows: Int32Array): number => {
    const [inputs, targets] = [new Float32Array(batch * PIXELS), new Float32Array(batch * CLASSES)];
    rows.forEach((row, i) => {
      inputs.set(pixels.subarray(row * PIXELS, (row + 1) * PIXELS), i * PIXELS);
      targets[i * CLASSES + (data.labels as Int32Array)[row]] = 1;
    });
    return tf.tidy(() => {
      const [x, y] = [tf.tensor2d(inputs, [batch, PIXELS]), tf.tensor2d(targets, [batch, CLASSES])];
      const loss = optimizer.minimize(() => tf.losses.softmaxCrossEntropy(y, scoresOf(x)), true, variables);
      return (loss as Core.Scalar).dataSync()[0];
    });
  };
  const train = (order: Int32Array, steps: number): number[] =>
    Array.from({ length: steps }, (_, i) => step(order.subarray(i * batch, (i + 1) * batch)));
  const random = new Random(1);
  return {
    version: tf.version_core,
    firstLosses: (steps) =>
      train(
        Int32Array.from({ length: steps * batch }, (_, row) => row),
        steps,
      ),
    timeSteps(steps: number): number {
      const order = random.permutation(data.rows);
      const start = performance.now();
      train(order, steps);
      return (performance.now() - start) / steps;
    },
    dispose(): void {
      optimizer.dispose();
      tf.dispose(variables);
    },
  };
}
