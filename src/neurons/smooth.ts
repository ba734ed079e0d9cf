/** Smooth and trainable relatives of the ReLU. */
import { defineNeuron } from "../core/neuron-kind.ts";

/** `s·sigmoid(beta·s)` (Ramachandran et al., 2017), also known as SiLU. */
export const swish = defineNeuron({ name: "swish", params: { beta: 1 }, value: "s * sigmoid(beta * s)" });

/** `s`, or `alpha·(exp(s) − 1)` below 0 (Clevert et al., 2016). */
export const elu = defineNeuron({
  name: "elu",
  params: { alpha: 1 },
  value: "s > 0 ? s : alpha * (exp(s) - 1)",
});

/** `s` times the normal distribution function at `s` (Hendrycks and Gimpel, 2016), in its exact form. */
export const gelu = defineNeuron({ name: "gelu", value: "0.5 * s * (1 + erf(s * sqrt(0.5)))" });

/** `log(1 + exp(s))`. */
export const softplus = defineNeuron({ name: "softplus", value: "softplus(s)" });

/** A leaky ReLU that learns its `leak` (He et al., 2015). */
export const pRelu = defineNeuron({
  name: "pRelu",
  params: { leak: 0.25 },
  trainable: ["leak"],
  value: "s > 0 ? s : leak * s",
});
