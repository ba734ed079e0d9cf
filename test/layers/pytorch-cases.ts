/** The table of layers with PyTorch's results, and the check that each row gets on a back end. */
import { readFileSync } from "node:fs";
import { expect } from "vitest";
import { OPERATIONS } from "../../src/layers/catalogue.ts";
import { expectClose, guiderOf, netOf } from "./harness.ts";

const file = new URL("../fixtures/layers/pytorch.json", import.meta.url);
export const CASES = JSON.parse(readFileSync(file, "utf8")).cases;

async function setUp(row, backend) {
  const { net, layer } = netOf(OPERATIONS[row.operation](row.options as never), ...row.inputShapes);
  const guider = await guiderOf(net, backend);
  const reset = async () => {
    for (const name in row.weights) await guider.setWeights(layer.weights[name], row.weights[name]);
  };
  await reset();
  return { net, layer, guider, reset };
}

export async function checkCase(row, backend) {
  const { net, layer, guider, reset } = await setUp(row, backend);
  expect(layer.shape).toEqual(row.shape);
  expect(Object.keys(layer.weights).sort()).toEqual(Object.keys(row.weights).sort());
  const expectFixed = async () => {
    for (const name in row.fixedAfter) {
      expectClose(await guider.weights(layer.weights[name]), row.fixedAfter[name], name);
    }
  };

  expectClose(await guider.forward(row.inputs, { training: row.training }), row.outputs, "outputs");
  await guider.backward(row.targets);
  expectClose(await guider.read(net.inputs, "error"), row.errors, "errors");
  for (const name in row.gradients) {
    expectClose(await guider.gradients(layer.weights[name]), row.gradients[name], `gradients of ${name}`);
  }
  await expectFixed();

  // A whole step is one program, and fuses differently from the passes above.
  if (row.training && Object.keys(row.gradients).length > 0) {
    await reset();
    await guider.learn(row.inputs, row.targets);
    for (const name in row.gradients) {
      const stepped = row.weights[name].map((value, i) => value - row.gradients[name][i]);
      expectClose(await guider.weights(layer.weights[name]), stepped, `${name} after a step`);
    }
    await expectFixed();
  }
  guider.dispose();
}
