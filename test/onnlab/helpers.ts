import * as lab from "axonlab";
import { expect } from "vitest";

export const close = (values: number[]) => values.map((value) => expect.closeTo(value, 4));

export { givenErrors } from "../../scripts/vectors/parts.ts";

/** One input, a rising and a falling half-tent whose sums start at their biases, and a selector. */
export function halfTentNet({ biases = [-0.5, -0.5], standalone = true } = {}) {
  const net = new lab.Network();
  const input = net.input(1);
  const halves = net.layer(2, (i) => lab.nanRelu({ ascending: i === 0, epsilon: 0.01 }), { bias: biases });
  const head = net.layer(1, lab.selector({ standalone }), { bias: false, name: "head" });
  const edges = net.connect(input, halves, { weight: 0 });
  net.connect(halves, head, { fixed: true });
  return { net, input, halves, head, edges };
}

export async function halfTents(options: Parameters<typeof halfTentNet>[0] = {}) {
  const parts = halfTentNet(options);
  const guider = await lab.LearnGuider.create(parts.net, {
    loss: lab.meanSquaredError(),
    optimizer: lab.gradientDescent(),
  });
  return { ...parts, guider, control: new lab.SelectorControl(guider, parts.head) };
}
