/** The built-in losses. */
import { defineLoss } from "../core/loss.ts";

/** The mean squared error over a sample's outputs. */
export const meanSquaredError = defineLoss({ name: "meanSquaredError", value: "pow(y - t, 2)" });

/** The cross-entropy `−Σ t·ln p` of the targets and `p = softmax(y / temperature)`. */
export const softmaxCrossEntropy = defineLoss({
  name: "softmaxCrossEntropy",
  params: { temperature: 1 },
  check: ({ temperature }) =>
    temperature > 0 ? undefined : `temperature must be above 0, but is ${temperature}`,
  value({ ops, y, t, params: { temperature } }) {
    // Subtracting the largest output keeps exp in range, and changes neither the loss nor its gradient.
    const top = ops.reduce("max", ["neuron"], "y", { y }).detach();
    const total = ops.reduce("sum", ["neuron"], "exp((y - top) / temperature)", { y, top, temperature });
    const inputs = { y, t, top, total, temperature };
    return ops.reduce("sum", ["neuron"], "t * (log(total) - (y - top) / temperature)", inputs);
  },
});
