import fc from "fast-check";
import { describe, expect, test } from "vitest";
import {
  averagePool,
  averageUnpool,
  convolution,
  InputError,
  maxPool,
  maxUnpool,
  minPool,
  regularEssence,
  transposedConvolution,
} from "../../src/index.ts";
import { expectClose, expectTrueGradients, flat, guiderOf, netOf, randomRows } from "./harness.ts";

const upTo = (max, min = 1) => fc.integer({ min, max });

/** A geometry of 1 to 4 axes whose kernel fits, with padding narrower than the kernel. */
const geometries = fc
  .array(fc.tuple(upTo(3), upTo(3), upTo(2), upTo(2, 0), upTo(2, 0), upTo(3, 0)), {
    minLength: 1,
    maxLength: 4,
  })
  .map((draws) => {
    const axes = draws.map(([kernel, stride, dilation, before, after, spare]) => {
      const size = (kernel - 1) * dilation + 1 + spare;
      return {
        kernel,
        stride,
        dilation,
        size,
        padding: [before % kernel, after % kernel] as [number, number],
      };
    });
    const each = (key) => axes.map((axis) => axis[key]);
    const [kernel, stride, dilation, padding] = ["kernel", "stride", "dilation", "padding"].map(each);
    return {
      axes,
      space: each("size"),
      geometry: { kernel, stride, dilation, padding, allowRemainder: true },
    };
  });

const product = (sizes) => sizes.reduce((a, b) => a * b, 1);
const combinations = (lists) =>
  lists.reduce((all, list) => all.flatMap((a) => list.map((b) => [...a, b])), [[]]);
const dot = (a, b) => a.reduce((sum, value, i) => sum + value * b[i], 0);

/** Each window's values by plain sliding, with undefined for padding. */
function slide(axes, channel) {
  const along = axes.map(({ size, kernel, stride, dilation, padding: [before, after] }) => {
    const windows = [];
    for (let first = -before; first + (kernel - 1) * dilation < size + after; first += stride) {
      windows.push(Array.from({ length: kernel }, (_, cell) => first + cell * dilation));
    }
    return windows;
  });
  const read = (point) =>
    point.every((at, i) => at >= 0 && at < axes[i].size)
      ? channel[point.reduce((position, at, i) => position * axes[i].size + at, 0)]
      : undefined;
  return combinations(along).map((window) => combinations(window).map(read));
}

const channelsOf = (row, count) =>
  Array.from({ length: count }, (_, i) =>
    row.slice((i * row.length) / count, ((i + 1) * row.length) / count),
  );

function forGeometries(runs, check) {
  return fc.assert(fc.asyncProperty(geometries, upTo(3), upTo(3), check), { seed: 1, numRuns: runs });
}

describe("random geometries", () => {
  test("a convolution equals plain sliding, and its gradients are true", () =>
    forGeometries(25, async ({ axes, space, geometry }, inputs, channels) => {
      const bias = [0.5, -1, 2].slice(0, channels);
      const { net, layer } = netOf(convolution({ ...geometry, channels, bias }), [inputs, ...space]);
      const guider = await guiderOf(net);
      const [row] = randomRows(1, 1, inputs * product(space));
      const windows = channelsOf(row, inputs).map((channel) => slide(axes, channel));
      const expected = channelsOf(await guider.weights(layer.weights.kernel), channels).map((kernel, out) =>
        windows[0].map((_, place) => {
          const cells = windows.flatMap((channel) => channel[place]).map((value) => value ?? 0);
          return bias[out] + dot(cells, kernel);
        }),
      );
      expectClose(await guider.predict([row]), expected);
      guider.dispose();
      await expectTrueGradients(net, { step: 0.25 });
    }));

  test("the poolings equal plain sliding", () =>
    forGeometries(25, async ({ axes, space, geometry }, channels) => {
      const [row] = randomRows(1, 1, channels * product(space));
      const windows = channelsOf(row, channels)
        .flatMap((channel) => slide(axes, channel))
        .map((window) => window.filter((value) => value !== undefined));
      const mean = (...values) => values.reduce((a, b) => a + b) / values.length;
      for (const [pool, fold] of [
        [maxPool, Math.max],
        [minPool, Math.min],
        [averagePool, mean],
      ] as const) {
        const guider = await guiderOf(netOf(pool(geometry), [channels, ...space]).net);
        expectClose(
          await guider.predict([row]),
          windows.map((window) => fold(...window)),
        );
        guider.dispose();
      }
    }));

  test("a transposed convolution is the adjoint of the convolution", () =>
    forGeometries(15, async ({ axes, space, geometry }, inputs, channels) => {
      const [weight] = randomRows(1, 1, inputs * channels * product(geometry.kernel));
      const common = { ...geometry, weight, bias: false as const };
      const outputPadding = axes.map(
        ({ size, kernel, stride, dilation, padding }) =>
          (size + padding[0] + padding[1] - (kernel - 1) * dilation - 1) % stride,
      );
      const down = netOf(convolution({ ...common, channels }), [inputs, ...space]);
      const up = netOf(
        transposedConvolution({ ...common, channels: inputs, outputPadding }),
        down.layer.shape,
      );
      expect(up.layer.shape).toEqual([inputs, ...space]);
      const [x, y] = [randomRows(2, 1, up.layer.size), randomRows(3, 1, down.layer.size)];
      const [forward, back] = [await guiderOf(down.net), await guiderOf(up.net)];
      expect(dot(flat(await forward.predict(x)), y[0])).toBeCloseTo(
        dot(flat(await back.predict(y)), x[0]),
        3,
      );
      await expectTrueGradients(up.net, { step: 0.25 });
    }));
});

test.each([
  [
    [2, 4, 3, 5, 3],
    { kernel: [2, 2, 2, 3], stride: [2, 1, 1, 1], dilation: [1, 1, 3, 1], padding: [0, 1, 0, 1] },
  ],
  [[2, 3, 3, 4, 3, 3], { kernel: 2, stride: [1, 1, 2, 1, 1], padding: "same" as const }],
])("every head on %j agrees with finite differences", async (shape, geometry) => {
  for (const head of [convolution, transposedConvolution]) {
    await expectTrueGradients(netOf(head({ ...geometry, channels: 2 }), shape).net, { step: 0.25 });
  }
  for (const head of [averagePool, averageUnpool]) {
    await expectTrueGradients(netOf(head({ ...geometry, trained: true }), shape).net, { step: 0.25 });
  }
});

test("named paddings give the sizes that they promise", () => {
  for (const [size, kernel, stride, dilation] of combinations([
    [1, 6, 7],
    [1, 2, 3],
    [1, 2, 4],
    [1, 2],
  ])) {
    const same = { kernel, stride, dilation, padding: "same" as const };
    expect(regularEssence([size], same).places).toEqual([Math.ceil(size / stride)]);
    expect(netOf(transposedConvolution(same), [size]).layer.shape).toEqual([1, size * stride]);
    const full = regularEssence([size], { kernel, dilation, padding: "full" });
    expect(full.places).toEqual([size + (kernel - 1) * dilation]);
  }
  expect([...regularEssence([3], { kernel: 2, padding: "same" }).table]).toEqual([0, 1, 1, 2, 2, -1]);
});

test("an input has no channel axis if the kernel lists all of its axes", () => {
  const shapeOf = (operation, shape) => netOf(operation, shape).layer.shape;
  expect(shapeOf(convolution({ channels: 4, kernel: [2, 2] }), [5, 7])).toEqual([4, 4, 6]);
  expect(shapeOf(convolution({ channels: 4, kernel: 2 }), [5, 7])).toEqual([4, 6]);
  expect(shapeOf(convolution({ kernel: 3 }), [10])).toEqual([1, 8]);
  expect(shapeOf(maxPool({ kernel: [2, 2] }), [4, 6])).toEqual([2, 3]);
});

test.each([
  [convolution, { kernel: [3, 7] }, "along axis 1 of 8×6, a kernel of 7 is wider than the input of 6"],
  [
    convolution,
    { kernel: 3, dilation: [5, 1], padding: 1 },
    "axis 0 of 8×6, a kernel of 3 with dilation 5 (11 wide) is wider than the input of 8 padded by 1 and 1",
  ],
  [
    convolution,
    { kernel: 3, stride: [1, 0] },
    "the stride along axis 1 must be a whole number of at least 1, but is 0",
  ],
  [
    maxPool,
    { kernel: 4 },
    "along axis 1 of 8×6, a kernel of 4 at stride 4 leaves a remainder of 2 of the input of 6",
  ],
  [convolution, { kernel: 1.5 }, "the kernel along axis 0"],
  [convolution, { kernel: 2, dilation: 0 }, "the dilation along axis 0"],
  [convolution, { kernel: 2, padding: [0, -1] }, "the padding along axis 1"],
  [convolution, { kernel: 2, padding: "wrap" }, 'not "wrap"'],
  [convolution, { kernel: 2, stride: [1, 1, 1] }, "the stride lists 3 axes, but the window slides along 2"],
  [convolution, { kernel: [2] }, "a kernel of 1 axes does not suit the shape 2×8×6"],
  [convolution, { kernel: 1e5, padding: 1e5 }, "an essence holds at most 16777216"],
  [convolution, { channels: 3 }, "convolution needs a kernel or an essence"],
  [convolution, { kernel: 2, strides: 2 }, 'has no option "strides"'],
  [convolution, { kernel: 2, channels: 0 }, "channels must be"],
  [convolution, { kernel: 2, bias: true }, "bias is how the biases start"],
  [convolution, { kernel: 2, weight: [1, 2] }, "has 8 weights, but 2 were given"],
  [
    convolution,
    { kernel: 2, connections: [[0], [2]] },
    "output channel 1 must be a whole number from 0 to 1, but is 2",
  ],
  [convolution, { kernel: 2, connections: [[0, 0]] }, "list channel 0 twice"],
  [convolution, { kernel: 2, channels: 2, connections: [[0]] }, "for each of 2 output channels"],
  [maxPool, { kernel: 2, padding: 2 }, "the window of place 0 holds only padding"],
  [maxPool, 2, "takes its options as an object"],
  [maxUnpool, { kernel: 2 }, "it takes two inputs"],
  [transposedConvolution, { kernel: 2, stride: 2, outputPadding: 2 }, "outputPadding along axis 0"],
  [
    transposedConvolution,
    { kernel: 2, padding: 4 },
    "along axis 1 of 8×6, a padding of 4 and 4 leaves nothing",
  ],
])("refusal %#: %o", (head, options, message) => {
  const attempt = () => netOf(head(options as never), [2, 8, 6]);
  expect(attempt).toThrow(InputError);
  expect(attempt).toThrow(message);
});
