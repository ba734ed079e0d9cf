/** Every layer on every back end. */
import { expect, test } from "vitest";
import { dataset, gradientDescent, LearnGuider, meanSquaredError } from "../../src/index.ts";
import { describeBackends, TEST_BACKENDS } from "../support/backends.ts";
import { everyLayer, expectIndependentRows } from "./every-layer.ts";
import { expectClose, randomRows } from "./harness.ts";
import { CASES, checkCase } from "./pytorch-cases.ts";

test("no back end is missing", () => {
  expect(TEST_BACKENDS.map(({ title }) => title)).toEqual(["reference", "wasm", "native", "webgpu"]);
});

describeBackends("layers against PyTorch", (_, backend) => {
  test.each(CASES)("$name", (row) => checkCase(row, backend));
});

/** Three steps, at a batch size that fills no vector. */
async function trainedWeights(backend) {
  const net = everyLayer();
  const optimizer = gradientDescent({ learningRate: 0.1 });
  const guider = await LearnGuider.create(net, { loss: meanSquaredError(), optimizer, backend });
  const data = dataset({ inputs: randomRows(1, 111, 32), targets: randomRows(2, 111, 2) });
  await guider.fit(data, { batchSize: 37 });
  const weights = await Promise.all(net.weights.map((array) => guider.weights(array)));
  guider.dispose();
  return weights;
}

describeBackends(
  "a net of every layer",
  (_, backend) => {
    test("trains as on the reference", async () => {
      expectClose(await trainedWeights(backend), await trainedWeights("reference"));
    });
    test("predicts a sample the same in any batch", () => expectIndependentRows(backend));
  },
  ["wasm", "native", "webgpu"],
);
