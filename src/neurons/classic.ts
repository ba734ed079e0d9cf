/** The textbook neuron kinds. */
import { defineNeuron } from "../core/neuron-kind.ts";

/** `scale·s + offset`; by default the sum itself. */
export const linear = defineNeuron({
  name: "linear",
  params: { scale: 1, offset: 0 },
  value: "scale * s + offset",
});

/** `1 / (1 + exp(−s))`. */
export const sigmoid = defineNeuron({ name: "sigmoid", value: "sigmoid(s)" });

/** The hyperbolic tangent. */
export const tanh = defineNeuron({ name: "tanh", value: "tanh(s)" });

/** `max(s, 0)`. A dead neuron passes no error. */
export const relu = defineNeuron({ name: "relu", value: "max(s, 0)" });

/** `s`, or `leak·s` below 0. This is what ONNLab's experiments call ReLU. */
export const leakyRelu = defineNeuron({
  name: "leakyRelu",
  params: { leak: 0.01 },
  check: ({ leak }) => (leak > 0 && leak < 1 ? undefined : `leak must lie between 0 and 1, but is ${leak}`),
  value: "s < 0 ? leak * s : s",
});
