/** The three ways in which a model file holds an array of weights: floats, one number for all, or bytes. */
import type { WeightGrid } from "../core/weights.ts";
import type { WeightsData } from "./graph-schema.ts";
import { damaged } from "./safetensors.ts";

type Coded = WeightsData["values"];

/** Levels run from minus this to plus this, so that 0 is exact and both signs are alike. */
export const TOP_LEVEL = 127;

export function stepIndex({ steps, run }: WeightGrid, weight: number): number {
  return Math.floor(weight / run) % steps.length;
}

export function toLevels(values: Float32Array, grid: WeightGrid): Int8Array {
  return Int8Array.from(values, (value, i) => Math.round(value / grid.steps[stepIndex(grid, i)]));
}

function fromLevels(levels: Int8Array, grid: WeightGrid): Float32Array {
  return Float32Array.from(levels, (level, i) => level * grid.steps[stepIndex(grid, i)]);
}

/** Loses nothing: weights that training has moved off their grid are stored as floats again. */
export function encodeWeights(values: Float32Array, grid: WeightGrid | undefined): Coded {
  if (grid) {
    const levels = toLevels(values, grid);
    if (fromLevels(levels, grid).every((value, i) => value === values[i])) return { ...grid, levels };
  }
  return values.every((value) => Object.is(value, values[0] + 0)) ? values[0] : values;
}

export function decodeWeights(coded: Coded, size: number): { values: Float32Array; grid?: WeightGrid } {
  if (typeof coded === "number") return { values: new Float32Array(size).fill(coded) };
  if (coded instanceof Float32Array) return { values: coded };
  const { levels, ...grid } = coded;
  if (grid.steps.length === 0) throw damaged("8-bit weights have no steps");
  return { values: fromLevels(levels, grid), grid };
}
