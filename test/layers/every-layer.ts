/** One network that holds every built-in layer. */
import { expect } from "vitest";
import * as lab from "../../src/index.ts";
import { guiderOf, randomRows } from "./harness.ts";

const { batchNorm, concat, convolution, fullyConnected, multiply, Network, residual, slice, stack, tanh } =
  lab;

export function everyLayer() {
  const net = new Network();
  const essence = lab.defineEssence({
    space: [4, 4],
    window: ([y, x]) => [
      [y, x],
      [(y + 1) % 4, x],
      [y, x - 1],
    ],
  });
  const features = stack(net, net.input([2, 4, 4]), [
    convolution({ essence, connections: [[0], [1, 0], [1]], weight: lab.he() }),
    [batchNorm(), tanh(), lab.localResponseNorm({ size: 3, alpha: 1 })],
  ]);
  const pooled = net.apply(lab.maxPool({ kernel: 2 }), features);
  const unpooled = net.apply(lab.maxUnpool({ kernel: 2 }), [pooled, features]);
  const gates = stack(net, features, [
    [
      lab.minPool({ kernel: 2 }),
      lab.transposedConvolution({ channels: 3, kernel: 2, stride: 2, bias: false }),
    ],
    lab.softmax({ axis: 0 }),
  ]);
  stack(net, net.apply(concat({ axis: -1 }), [net.apply(multiply(), [gates, features]), unpooled]), [
    residual([lab.averagePool({ kernel: 2, trained: true }), lab.averageUnpool({ kernel: 2 })]),
    [
      lab.power({ exponent: 2 }),
      slice({ axis: 1, start: 1, end: 2 }),
      lab.layerNorm(),
      lab.dropout({ rate: 0.1 }),
    ],
    lab.lstm({ units: 3, candidate: lab.softplus() }),
    fullyConnected(2),
  ]);
  return net;
}

export async function expectIndependentRows(backend) {
  const guider = await guiderOf(everyLayer(), backend);
  const rows = randomRows(1, 70, 32);
  const all = await guider.predict(rows);
  expect(await guider.predict([rows[69]])).toEqual([all[69]]);
  expect(await guider.predict(rows.slice(5, 8))).toEqual(all.slice(5, 8));
  guider.dispose();
}
