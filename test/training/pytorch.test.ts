import * as axonlab from "axonlab";
import { test } from "vitest";
import fixture from "../fixtures/training/pytorch.json" with { type: "json" };
import { describeBackends } from "../support/backends.ts";
import { expectClose } from "../support/close.ts";

const byName = { ...axonlab };
const { LearnGuider, Network, adam, gradientDescent, linear, softmaxCrossEntropy } = axonlab;

const LOSSES = {
  huber: axonlab.huber({ delta: 1.5 }),
  softmaxCrossEntropy: softmaxCrossEntropy({ temperature: 2.5 }),
  hugeLogits: softmaxCrossEntropy(),
  classWeights: axonlab.withClassWeights(softmaxCrossEntropy(), [0.5, 1, 2, 4]),
};

const fast = { learningRate: 0.05 };
const RUNS = {
  ...Object.fromEntries(
    ["adam", "adaMax", "nadam", "nadaMax"].map((name) => [name, { optimizer: byName[name](fast) }]),
  ),
  adamW: { optimizer: axonlab.adamW({ ...fast, weightDecay: 0.1 }) },
  amsGrad: { optimizer: axonlab.amsGrad({ learningRate: 0.2, beta2: 0.8 }) },
  stepDecay: {
    optimizer: gradientDescent({ learningRate: axonlab.stepDecay(0.1, { factor: 0.5, every: 6 }) }),
  },
  cosineDecay: { optimizer: adam({ learningRate: axonlab.cosineDecay(0.1, { steps: 20, end: 0.01 }) }) },
  penalty: { optimizer: gradientDescent(), penalty: { l1: 0.01, l2: 0.3 } },
  clipNorm: { optimizer: gradientDescent(), clip: { norm: 0.8 } },
  clipValue: { optimizer: gradientDescent(), clip: { value: 0.2 } },
  pRelu: { optimizer: gradientDescent() },
};

describeBackends("agreement with PyTorch", (_, backend) => {
  test("the neurons' values and slopes", async () => {
    const names = Object.keys(fixture.neurons);
    const net = new Network();
    net.activate(net.input(names.length), (i) => byName[names[i]]());
    const loss = axonlab.defineLoss({ name: "sum", params: { n: names.length }, value: "n * y" })();
    const guider = await LearnGuider.create(net, { loss, backend });
    const table = (field) =>
      fixture.neurons.relu.s.map((_, row) => names.map((name) => fixture.neurons[name][field][row]));
    expectClose(await guider.predict(table("s")), table("value"));
    expectClose(await guider.inputGradients(table("s"), table("s")), table("slope"));
    guider.dispose();
  });

  test.each(Object.entries(fixture.losses))("the loss %s", async (name, { y, t, value, gradient }) => {
    const net = new Network();
    const input = net.input(4);
    net.activate(input, linear());
    const guider = await LearnGuider.create(net, { loss: LOSSES[name] ?? byName[name](), backend });
    await guider.forward(y);
    expectClose(await guider.backward(t), value);
    expectClose(await guider.read(input, "error"), gradient);
    guider.dispose();
  });

  test.each(Object.entries(fixture.runs))("20 steps with %s", async (name, expected) => {
    const { inputs, targets, weights, bias } = fixture.problem;
    const net = new Network();
    const input = net.input(3);
    const layer = net.layer(2, name === "pRelu" ? axonlab.pRelu() : linear(), { bias });
    const edges = net.connect(input, layer, { weight: weights });
    const options = RUNS[name] ?? { optimizer: byName[name]() };
    const guider = await LearnGuider.create(net, { ...options, loss: axonlab.meanSquaredError(), backend });
    await guider.fit(axonlab.dataset({ inputs, targets }), { epochs: 20 });
    expectClose(await guider.weights(edges), expected.weights);
    expectClose(await guider.weights(layer.weights.bias), expected.bias);
    if (name === "pRelu") expectClose(await guider.weights(layer.weights.leak), expected.leak);
    guider.dispose();
  });
});
