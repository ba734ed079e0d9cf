import { expect, test } from "vitest";
import {
  averagePool,
  averageUnpool,
  convolution,
  defineEssence,
  maxPool,
  maxUnpool,
  minPool,
  transposedConvolution,
} from "../../src/index.ts";
import { describeBackends } from "../support/backends.ts";
import { expectClose, expectTrueGradients, flat, guiderOf, netOf } from "./harness.ts";

const ring = defineEssence({ space: [4], window: ([i]) => [[(i + 3) % 4], [i], [(i + 1) % 4]] });
const NEIGHBOURS = [
  [0, 0],
  [0, 1],
  [0, -1],
  [1, 0],
  [-1, 0],
  [1, -1],
  [-1, 1],
];
const hexagons = defineEssence({
  space: [3, 4],
  window: ([r, q]) => NEIGHBOURS.map(([dr, dq]) => [r + dr, q + dq]),
});
/** At the border, one cell of several places reads the same position, and so do several cells of one place. */
const clamped = defineEssence({
  space: [5],
  window: ([i]) => [-2, 0, 2].map((shift) => [Math.min(Math.max(i + shift, 0), 4)]),
});

async function outputOf(operation, inputs, backend: unknown = "wasm") {
  const guider = await guiderOf(netOf(operation, ...inputs.map((input) => [input.length])).net, backend);
  const outputs = flat(await guider.predict([inputs.flat()]));
  guider.dispose();
  return outputs;
}

describeBackends("a wrap-around essence", (_, backend) => {
  const x = [1, 5, 2, 4];
  const kernel = { essence: ring, weight: [100, 10, 1], bias: false as const };
  test.each([
    ["convolution", convolution(kernel), [x], [415, 152, 524, 241]],
    ["transposedConvolution", transposedConvolution(kernel), [x], [514, 251, 425, 142]],
    ["maxPool", maxPool({ essence: ring }), [x], [5, 5, 5, 4]],
    ["minPool", minPool({ essence: ring }), [x], [1, 1, 2, 1]],
    ["averagePool", averagePool({ essence: ring }), [x], [10 / 3, 8 / 3, 11 / 3, 7 / 3]],
    ["averageUnpool", averageUnpool({ essence: ring }), [x], [10, 8, 11, 7]],
    ["maxUnpool", maxUnpool({ essence: ring }), [[1, 2, 4, 8], x], [0, 7, 0, 8]],
  ])("%s", async (_name, operation, inputs, expected) => {
    expectClose(await outputOf(operation, inputs, backend), expected);
  });
});

test.each([
  ["hexagonal", hexagons],
  ["clamped", clamped],
])("every head has true gradients on a %s grid", async (_, essence) => {
  const shape = [2, ...essence.space];
  for (const head of [convolution, transposedConvolution]) {
    await expectTrueGradients(netOf(head({ essence, channels: 3 }), shape).net, { step: 0.25 });
  }
  for (const head of [maxPool, minPool, averagePool, averageUnpool]) {
    await expectTrueGradients(netOf(head({ essence }), shape).net, { step: 0.001 });
  }
  await expectTrueGradients(netOf(maxUnpool({ essence }), shape, shape).net, { step: 0.001 });
});

test("a transposed convolution adds up every place that reads a position", async () => {
  const operation = transposedConvolution({ essence: clamped, weight: [1, 0, 0], bias: false });
  expect(await outputOf(operation, [[1, 2, 4, 8, 16]])).toEqual([7, 8, 16, 0, 0]);
});

test("points outside the space are padding", () => {
  expect([...hexagons.table.slice(0, 7)]).toEqual([0, 1, -1, 4, -1, -1, -1]);
});

test("an essence can be a table written out", async () => {
  const essence = { space: [3], places: [2], cells: 2, table: Int32Array.of(2, 0, 1, -1) };
  expect(await outputOf(maxPool({ essence }), [[-1, -2, -3]])).toEqual([-1, -2]);
});

test("a tie gives its whole error to the first cell", async () => {
  for (const pool of [maxPool, minPool]) {
    const guider = await guiderOf(netOf(pool({ kernel: 3 }), [3]).net);
    expectClose(await guider.inputGradients([[1, 1, 1]], [[0]]), [2, 0, 0], pool.name, 0);
  }
});

test("a faulty essence is refused", () => {
  const define = (window) => () => defineEssence({ space: [2, 2], window });
  expect(define(([y]) => (y ? [] : [[0, 0]]))).toThrow(
    "the window at [1,0] has 0 cells, but the first has 1",
  );
  expect(define(() => [[0]])).toThrow("not a list of 2 whole coordinates");
  expect(define(() => [[0, 0.5]])).toThrow("lists [0,0.5]");
  expect(() => maxPool({ essence: { ...ring, cells: 2 } })).toThrow("need a table of 8 entries, not 12");
  expect(() => maxPool({ essence: { ...ring, space: [3] } })).toThrow("entry 0 of an essence's table");
  expect(() => maxPool({ essence: ring, stride: 2 })).toThrow("either an essence or stride");
  expect(() => netOf(maxPool({ essence: ring }), [2, 5])).toThrow("shape 4, but the input is 2×5");
});
