import {
  aggregate,
  defineNeuron,
  defineOptimizer,
  dense,
  dropout,
  he,
  LearnGuider,
  leakyRelu,
  linear,
  listed,
  Network,
  nmiRelu,
  oneToOne,
  Random,
  relu,
  tanh,
  twoToOne,
  uniform,
} from "axonlab";
import { describe, expect, test } from "vitest";

function small() {
  const net = new Network();
  return {
    net,
    x: net.input(4, { name: "x" }),
    a: net.layer(3, relu(), { name: "a" }),
    b: net.layer(2, linear(), { name: "b" }),
  };
}

describe("bad wiring gets one message that names the cause", () => {
  test.each([
    [
      ({ net, x, a }) => net.connect(x, a, oneToOne()),
      "cannot connect x to a: oneToOne needs equal sizes, not 4 and 3",
    ],
    [({ net, a, b }) => net.connect(a, b, twoToOne()), "twoToOne into 2 neurons needs 4 sources, not 3"],
    [({ net, x, a }) => net.connect(a, x), "input layers such as x take no edges"],
    [
      ({ net, x, a }) => net.connect(x, a, listed([[0, 3]])),
      "the target of edge 0 must be a whole number from 0 to 2, but is 3",
    ],
    [({ net, x, a }) => net.connect(x, a, { weight: [1, 2] }), "has 12 weights, but 2 were given"],
    [({ net, x, a }) => net.connect(x, a, { weights: 1 }), 'no option "weights"'],
    [({ net, x, a }) => net.connect(x, a, dense), "write dense(), not dense"],
    [({ net, a }) => net.connect(small().x, a), "x is not a layer of this network"],
    [({ net }) => net.layer(0, relu()), "the size of a layer must be a whole number of at least 1, but is 0"],
    [({ net }) => net.layer(2, relu), "write relu(), not relu"],
    [({ net }) => net.layer(2, relu(), { name: "a" }), 'already has a layer named "a"'],
    [
      ({ net }) => net.connect(net.input(1e5), net.layer(1e5, relu())),
      "from 1 to 268435456, but is 10000000000",
    ],
    [({ a }) => a.at(3), "an index into a must be a whole number from 0 to 2, but is 3"],
    [() => leakyRelu({ leak: 2 }), "leak must lie between 0 and 1"],
    [() => nmiRelu({ M: 8 }), 'nmiRelu has no option "M"; it has max'],
    [
      () => defineNeuron({ name: "tent", value: "max(M - abs(s), 0)" }),
      'the value of the neuron tent, column 5: unknown name "M"',
    ],
    [() => defineOptimizer({ name: "o", params: { g: 1 }, delta: "g" }), 'cannot name something "g"'],
  ])("%#: %s", (wire, message) => expect(() => wire(small())).toThrow(message));

  test("a cycle is spelt out", async () => {
    const { net, x, a, b } = small();
    const c = net.layer(1, linear(), { name: "c" });
    for (const [from, to] of [
      [x, a],
      [a, b],
      [b, c],
      [c, a],
    ])
      net.connect(from, to);
    await expect(LearnGuider.create(net)).rejects.toThrow("the network has a cycle: a → b → c → a");
  });
});

test("a network describes itself", () => {
  const net = new Network();
  const pixels = net.input([1, 4, 4], { name: "pixels" });
  const hidden = net.layer(6, (i) => (i < 3 ? nmiRelu({ max: 8 }) : tanh()), { name: "hidden" });
  const scores = net.layer(3, linear(), { name: "scores", bias: false });
  net.connect(pixels, hidden);
  net.connect(hidden, scores, twoToOne(), { fixed: true });
  net.connect(pixels.at(5), scores.at(2));
  expect(String(net).split("\n")).toEqual([
    "layer   shape  kind                  trained  reads",
    "pixels  1×4×4  input",
    "hidden  6      nmiRelu(max 8), tanh  102      bias, pixels (dense)",
    "scores  3      linear                1        hidden (twoToOne, fixed), pixels[5] (one edge)",
    "103 trained weights",
  ]);
});

test("handles find their neurons and edges", () => {
  const { net, x, a, b } = small();
  expect(String(aggregate(x, a).slice(3, 6))).toBe("x[3] + a[0:2]");
  const edge = net.connect(aggregate(x, a), b).between(5, 1);
  expect([edge.index, String(edge.from), String(edge.to)]).toEqual([11, "a[1]", "b[1]"]);
});

test("a user's pattern and a seeded start", async () => {
  const ring = {
    name: "ring",
    edges: (from, to) => Array.from({ length: to }, (_, i) => [(i + 1) % from, i]),
  };
  const net = new Network();
  const edges = net.connect(net.input(3), net.layer(3, linear()), ring, { weight: uniform(1, 2) });
  const [one, again, other] = await Promise.all(
    [1, 1, 2].map((seed) => LearnGuider.create(net, { seed, backend: "reference" })),
  );
  const w = await one.weights(edges);
  expect([...(await one.predict([[1, 2, 4]]))[0]]).toEqual([2 * w[0], 4 * w[1], w[2]]);
  expect(await again.weights(edges)).toEqual(w);
  expect(await other.weights(edges)).not.toEqual(w);
});

test("random numbers have the right moments, and shuffles are even", () => {
  const random = new Random(3);
  const normals = Array.from({ length: 40_000 }, () => random.normal(1, 2));
  const mean = (values) => values.reduce((a, b) => a + b) / values.length;
  expect(mean(normals)).toBeCloseTo(1, 1);
  expect(mean(normals.map((x) => (x - 1) ** 2)) / 4).toBeCloseTo(1, 1);
  const counts = new Map();
  for (let i = 0; i < 6000; i++) {
    const key = random.permutation(3).join();
    counts.set(key, (counts.get(key) ?? 0) + 1);
  }
  expect([...counts.values()].map((count) => Math.abs(count - 1000) < 120)).toEqual(Array(6).fill(true));
});

test("a pattern cannot pass for a layer's biases, which a model file would lose", () => {
  const { net, x, a } = small();
  expect(() => net.connect(x, a, { name: "bias", edges: () => [[0, 1]] })).toThrow('cannot be named "bias"');
});

test("a network lists the layers and connections that its user made, and no name is kept from them", async () => {
  const { net, x, a, b } = small();
  const one = net.layer(1, linear(), { name: "one" });
  const made = [net.connect(x, a), net.connect(a, b), net.connect(b, one)];
  expect(net.layers.map(String)).toEqual(["x", "a", "b", "one"]);
  expect(net.connections).toEqual(made);
});

test("what is removed stays removed", async () => {
  const { net, x, a, b } = small();
  const edges = net.connect(x, a);
  net.connect(net.apply(dropout(), a.slice(0, 2)), b);
  expect(() => net.remove(a.at(1))).toThrow("cannot remove a[1]: dropout1 reads it");
  net.remove(a.at(2));
  const guider = await LearnGuider.create(net, { backend: "wasm" });
  await guider.setWeights(edges, 7);
  expect([...(await guider.weights(edges))].slice(0, 3)).toEqual([7, 7, 0]);
});

test("an initialiser that was not called is named as the cause", async () => {
  const { net, x, a } = small();
  net.connect(x, a, { weight: he });
  await expect(LearnGuider.create(net, { backend: "wasm" })).rejects.toThrow("write he(), not he");
});
