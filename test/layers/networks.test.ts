/** Layers in whole networks: stacked, trained, saved and wired to parts of other layers. */
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import * as lab from "../../src/index.ts";
import { everyLayer, expectIndependentRows } from "./every-layer.ts";
import {
  expectClose,
  expectTrueGradients,
  guiderOf,
  netOf,
  PUBLIC_OPERATIONS,
  randomRows,
} from "./harness.ts";

const {
  add,
  batchNorm,
  concat,
  convolution,
  fullyConnected,
  multiply,
  Network,
  relu,
  residual,
  slice,
  stack,
  tanh,
} = lab;
const folder = mkdtempSync(join(tmpdir(), "axonlab-layers-"));
afterAll(() => rmSync(folder, { recursive: true }));

test("a net of every layer has true gradients", async () => {
  const net = everyLayer();
  const used = net.layers.flatMap(({ role }) => (role.type === "operation" ? role.operation.name : []));
  expect(new Set(used)).toEqual(PUBLIC_OPERATIONS);
  await expectTrueGradients(net, { step: 0.0005 });
});

test("a trained net of every layer is saved and loaded without change", async () => {
  const guider = await guiderOf(everyLayer());
  const rows = randomRows(1, 16, 32);
  await guider.learn(rows, randomRows(2, 16, 2));
  const path = join(folder, "every.safetensors");
  await lab.saveModel(path, guider);
  const { network } = await lab.loadModel(path);
  expect(String(network)).toBe(String(guider.network));
  expect(await (await guiderOf(network, "wasm", 99)).predict(rows)).toEqual(await guider.predict(rows));
});

test("a net of every layer predicts a sample the same, to the bit, in any batch", () =>
  expectIndependentRows("wasm"));

test("an attack on a net of every layer follows its true gradient in evaluation mode", async () => {
  const guider = await lab.LearnGuider.create(everyLayer(), {
    loss: lab.softmaxCrossEntropy(),
    backend: "wasm",
  });
  const [inputs, eps] = [randomRows(1, 16, 32), 0.5];
  const classesOf = async (rows) => (await guider.predict(rows)).map(lab.predictedClass);
  const labels = await classesOf(inputs);
  const data = lab.dataset({ inputs, labels });
  const gradients = await guider.inputGradients(data);
  const byHand = inputs.map((row, r) => row.map((value, i) => value + eps * Math.sign(gradients[r][i])));
  const broken = (await classesOf(byHand)).map((predicted, r) => predicted !== labels[r]);
  expect(broken).toContain(true);
  const { examples } = await lab.runAttack(guider, data, lab.fgsm(), { eps, box: [-2, 2] });
  expect(examples.map(({ status }) => status === "found")).toEqual(broken);
  for (const [r, outcome] of examples.entries()) {
    if (outcome.status === "found") expectClose(outcome.adversarial, byHand[r]);
  }
});

test("stack builds the graph that the calls by hand build", async () => {
  const [widen, shortcut] = [3, 1].map((kernel) => convolution({ channels: 4, kernel, padding: "same" }));
  const short = new Network();
  stack(short, short.input([2, 5, 5]), [
    residual([widen, batchNorm()], { shortcut: [shortcut] }),
    relu(),
    fullyConnected(3, tanh(), { bias: 0.5, weight: lab.he(), name: "scores" }),
  ]);

  const long = new Network();
  const image = long.input([2, 5, 5]);
  const branch = long.apply(batchNorm(), long.apply(widen, image));
  const joined = long.activate(long.apply(add(), [branch, long.apply(shortcut, image)]), relu());
  long.connect(joined, long.layer(3, tanh(), { bias: 0.5, name: "scores" }), { weight: lab.he() });

  expect(String(short)).toBe(String(long));
  const rows = randomRows(1, 2, 50);
  expect(await (await guiderOf(short)).predict(rows)).toEqual(await (await guiderOf(long)).predict(rows));
});

test("operations read slices, aggregates, constants and one layer twice", async () => {
  const net = new Network();
  const [first, second] = [net.input(5), net.input(4)];
  const hidden = stack(net, first, [fullyConnected(6, tanh())]);
  const mixed = lab.aggregate(hidden.slice(1, 4), second.slice(1)).reshape([2, 3]);
  const offset = net.constant([1, 2, 3, 4, 5, 6]).reshape([2, 3]);
  const square = net.apply(multiply(), [mixed, mixed]);
  const sum = net.apply(add(), [square, offset, hidden.reshape([2, 3])]);
  const joined = net.apply(concat(), [sum, mixed, sum]);
  net.output(
    net.apply(convolution({ kernel: 2 }), joined),
    net.apply(slice({ start: 2 }), second),
    net.apply(lab.dropout({ rate: 0 }), mixed),
  );
  await expectTrueGradients(net);

  const guider = await guiderOf(net);
  const rows = randomRows(1, 2, 9);
  const squares = (await guider.probe(rows, mixed)).map((row) => row.map((value) => value * value));
  expectClose(await guider.probe(rows, square), squares);
});

test.each([
  [() => netOf(add(), [2, 3], [3, 2]), "add1 on input1, input2: the shapes 2×3 and 3×2 differ"],
  [() => netOf(multiply(), [2]), "two or more inputs, but was given 1"],
  [() => netOf(concat(), [2, 3], [2, 4]), "the shapes 2×3 and 2×4 differ outside axis 0"],
  [() => netOf(batchNorm(), [2], [2]), "it takes one input, but was given 2"],
  [
    () => netOf(lab.softmax({ axis: 2 }), [2, 3]),
    "an axis of the shape 2×3 must be a whole number from -2 to 1",
  ],
  [() => netOf(slice({ axis: 1, end: 4 }), [2, 3]), "the end along axis 1 of 2×3"],
  [() => netOf(slice({ start: 1, end: -1 }), [2, 3]), "nothing lies from 1 up to 1"],
  [() => netOf(lab.maxUnpool({ kernel: 2 }), [3], [4]), "pooling 4 gives 2, but the values are 3"],
  [() => lab.dropout(0.5 as never), "dropout takes its options as an object with the keys rate"],
  [() => batchNorm({ momentum: 2 }), "the momentum of batchNorm"],
  [
    (net) => stack(net, net.input(3), [relu(), relu as never]),
    "stage 1 of a stack is not an operation, a neuron kind or a block; call it",
  ],
  [(net) => stack(net, net.input(3), [residual([fullyConnected(4)])]), "gives 4, but its shortcut 3"],
])("refusal %#", (attempt, message) => {
  expect(() => attempt(new Network())).toThrow(lab.InputError);
  expect(() => attempt(new Network())).toThrow(message);
});
