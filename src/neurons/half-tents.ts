/**
 * ONNLab's half-tents, and the selector that joins them. An ascending half-tent is the rising side of a
 * tent, for sums below 0; a descending one is the falling side, for the other sums.
 */
import { defineNeuron, type NeuronKind } from "../core/neuron-kind.ts";
import { checkMax } from "./onnlab.ts";

/** Options of `sqRelu` and `nanRelu`. */
export interface HalfTentOptions {
  /** True by default. */
  readonly ascending?: boolean;
  /** The height of the peak, 1 by default. */
  readonly max?: number;
  /** The slope where the tent would go below 0; 0.1 by default. */
  readonly leak?: number;
}

const HALF_TENT = { ascending: 1, max: 1, leak: 0.1 };
const DIRECTION = "(ascending ? 1 : -1)";
const HEIGHT = `(${DIRECTION} * s + max)`;
const ON_OWN_SIDE = "(ascending ? s < 0 : s >= 0)";
const LEAK = `(${HEIGHT} < 0 ? leak : 1)`;
const NOT_A_NUMBER = "sqrt(-1)";

/** Parameters are numbers, so a switch is stored as 1 or 0. Anything else is left for the check to refuse. */
function asNumber(flag: boolean | undefined): number | undefined {
  return typeof flag === "boolean" ? Number(flag) : flag;
}

const squared = defineNeuron({
  name: "sqRelu",
  params: HALF_TENT,
  check: checkMax,
  value: `${ON_OWN_SIDE} ? ${LEAK} * ${HEIGHT} : ${HEIGHT} * ${HEIGHT}`,
});

/** A half-tent that goes on as a parabola beyond its peak. It is continuous only for a `max` of 1. */
export function sqRelu(options: HalfTentOptions = {}): NeuronKind {
  return squared({ ...options, ascending: asNumber(options.ascending) });
}

const candidate = defineNeuron({
  name: "nanRelu",
  selection: "candidate",
  params: { ...HALF_TENT, epsilon: 1e-5 },
  check: (params) =>
    params.epsilon > 0 ? checkMax(params) : `epsilon must be above 0, but is ${params.epsilon}`,
  value: `${ON_OWN_SIDE} ? ${LEAK} * ${HEIGHT} : ${NOT_A_NUMBER}`,
  slope: `${ON_OWN_SIDE} ? ${LEAK} * ${DIRECTION} : ${NOT_A_NUMBER}`,
});

/**
 * A half-tent that is silent (NaN) beyond its peak, as an input of a `selector`. To silence or wake it,
 * the selector shifts its weights until its sum lies `epsilon` (1e-5) past the peak.
 */
export function nanRelu(options: HalfTentOptions & { readonly epsilon?: number } = {}): NeuronKind {
  return candidate({ ...options, ascending: asNumber(options.ascending) });
}

const chooser = defineNeuron({
  name: "selector",
  selection: "selector",
  params: { standalone: 1 },
  value: "s",
});

/**
 * Passes on one of its `nanRelu` inputs, which reach it over fixed edges of weight 1. If all are silent it
 * wakes the nearest. Among several, a `standalone` selector (the default) takes the deepest and silences the
 * others; any other selector is an output, shows NaN, and lets the loss choose. It trains one row at a time.
 */
export function selector(options: { readonly standalone?: boolean } = {}): NeuronKind {
  return chooser({ ...options, standalone: asNumber(options.standalone) });
}
