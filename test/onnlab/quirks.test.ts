// For each quirk of ONNLab that is corrected, the right value, worked out by hand.
import * as lab from "axonlab";
import { LearnGuider, Network } from "axonlab";
import { describe, expect, test } from "vitest";
import { close, givenErrors, halfTents } from "./helpers.ts";

describe.each(["wasm", "edge-by-edge"] as const)("on %s", (backend) => {
  async function inputErrors(kind: lab.NeuronKind, sums: number[]) {
    const net = new Network();
    net.activate(net.input(sums.length), kind);
    const guider = await LearnGuider.create(net, { loss: givenErrors(), backend });
    return [...(await guider.inputGradients([sums], [sums.map(() => 1)], { hiddenSlopes: true }))[0]];
  }

  test("Q1: a dead relu passes no error", async () => {
    expect(await inputErrors(lab.relu(), [-2, 0, 2])).toEqual(close([0, 0, 1]));
  });

  test("Q2: a convolution's bias gets the errors of its places, averaged over the batch", async () => {
    const net = new Network();
    const maps = net.apply(lab.convolution({ kernel: 2, channels: 2 }), net.input(3));
    const guider = await LearnGuider.create(net, { loss: givenErrors(), backend });
    await guider.forward([
      [5, 6, 7],
      [8, 9, 10],
    ]);
    await guider.backward([
      [1, 2, 10, 20],
      [3, 4, 30, 40],
    ]);
    expect([...(await guider.gradients(maps.weights.bias))]).toEqual([5, 50]);
  });

  test("Q7, Q10: each kernel has its own bias, and a reset forgets the biases' moments too", async () => {
    const net = new Network();
    const maps = net.apply(
      lab.convolution({ kernel: 2, channels: 2, weight: 0, bias: [1, 2] }),
      net.input(2),
    );
    const optimizer = lab.adam({ learningRate: 0.25 });
    const guider = await LearnGuider.create(net, { loss: givenErrors(), optimizer, backend });
    expect([...(await guider.predict([[3, 4]]))[0]]).toEqual([1, 2]);
    // From zero state, Adam's step is its rate against the gradient's sign.
    await guider.learn([[0, 0]], [[1, 1]]);
    await guider.resetOptimizer();
    await guider.learn([[0, 0]], [[-1, 1]]);
    expect([...(await guider.weights(maps.weights.bias))]).toEqual(close([1, 1.5]));
  });

  async function softmax(temperature: number, outputs: number[], targets: number[]) {
    const net = new Network();
    const out = net.activate(net.input(2), lab.linear());
    const guider = await LearnGuider.create(net, { loss: lab.softmaxCrossEntropy({ temperature }), backend });
    await guider.forward([outputs]);
    return [...(await guider.backward([targets])), ...(await guider.read(out, "error"))[0]];
  }

  test("Q3: the softmax gradient is (p·Σt − t) / T", async () => {
    // p = (1/4, 3/4) in both.
    expect(await softmax(2, [0, 2 * Math.log(3)], [1, 0])).toEqual(close([Math.log(4), -0.375, 0.375]));
    expect(await softmax(1, [0, Math.log(3)], [1, 1])).toEqual(close([Math.log(16 / 3), -0.5, 0.5]));
  });

  test("Q10: softmax stays finite for large outputs", async () => {
    expect(await softmax(1, [1000, 0], [0, 1])).toEqual(close([1000, 1, -1]));
  });

  test("Q6: an nmiRelu is dead at exactly ±max", async () => {
    expect(await inputErrors(lab.nmiRelu({ max: 2 }), [-2, -1.999, 1.999, 2])).toEqual(close([0, 1, -1, 0]));
  });
});

test("Q8: the loser of a resolve is shifted once", async () => {
  // The sums are -0.8 and 0.3, so both are awake and the first is deeper.
  const { guider, halves } = await halfTents({ biases: [-0.8, 0.3] });
  await guider.forward([[1]]);
  await guider.backward([[0]]);
  expect([...(await guider.probe([[1]], halves, "sum"))[0]]).toEqual(close([-0.8, -0.01]));
});

test("Q11: trivial windows are accepted, shapes are right in any number of axes, and wide kernels are refused", () => {
  expect([...lab.regularEssence([4], { kernel: 1 }).table]).toEqual([0, 1, 2, 3]);
  expect([...lab.regularEssence([1, 3], { kernel: [1, 2], dilation: [2, 1] }).table]).toEqual([0, 1, 1, 2]);
  expect(lab.regularEssence([5, 4, 3, 2], { kernel: 2 }).places).toEqual([4, 3, 2, 1]);
  expect(() => lab.regularEssence([3], { kernel: 4 })).toThrow(/wider/);
});
