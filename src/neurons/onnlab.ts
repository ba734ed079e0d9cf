/**
 * ONNLab's immortal and non-monotonic ReLUs. A dead immortal neuron learns at `hiddenSlope` from an error
 * that pulls it back to life, and at `overkill` times that from one that pushes it deeper.
 */
import { defineNeuron } from "../core/neuron-kind.ts";

const IMMORTAL = { hiddenSlope: 0.01, errorFactor: 1, overkill: 0 };

export function checkMax({ max }: { readonly max: number }): string | undefined {
  return max > 0 ? undefined : `max must be above 0, but is ${max}`;
}

/** The immortal ReLU: `max(s, 0)`, and able to come back from the dead. */
export const iRelu = defineNeuron({
  name: "iRelu",
  params: IMMORTAL,
  value: "max(s, 0)",
  hiddenSlope: "e < 0 ? hiddenSlope : hiddenSlope * overkill",
  hiddenFactor: "errorFactor",
});

/** The immortal limited ReLU: `s` clipped to the range from 0 to `max`. */
export const ilRelu = defineNeuron({
  name: "ilRelu",
  params: { max: 1, ...IMMORTAL },
  check: checkMax,
  value: "clamp(s, 0, max)",
  slope: "s > 0 && s < max",
  hiddenSlope: "(s <= 0 ? e < 0 : e > 0) ? hiddenSlope : hiddenSlope * overkill",
  hiddenFactor: "errorFactor",
});

/** The non-monotonic ReLU: a tent `max − abs(s)` that leaks below 0. The peak counts as its falling side. */
export const nmRelu = defineNeuron({
  name: "nmRelu",
  params: { max: 1, leak: 0.01 },
  check: checkMax,
  value: "abs(s) > max ? leak * (max - abs(s)) : max - abs(s)",
  slope: "(s < 0 ? 1 : -1) * (abs(s) > max ? leak : 1)",
});

/** The non-monotonic immortal ReLU: a tent `max − abs(s)` that is cut off at 0. */
export const nmiRelu = defineNeuron({
  name: "nmiRelu",
  params: { max: 1, ...IMMORTAL },
  check: checkMax,
  value: "max(max - abs(s), 0)",
  slope: "abs(s) < max ? (s < 0 ? 1 : -1) : 0",
  hiddenSlope: "(s < 0 ? 1 : -1) * (e < 0 ? hiddenSlope : hiddenSlope * overkill)",
  hiddenFactor: "errorFactor",
});
