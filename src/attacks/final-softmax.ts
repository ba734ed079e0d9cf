import { type Neurons, wholeLayerOf } from "../core/neurons.ts";

/** What a final softmax reads. Those values are in the same order as the outputs, and do not saturate. */
export function beforeSoftmax(outputs: Neurons): Neurons | undefined {
  const layer = wholeLayerOf(outputs);
  if (layer?.role.type !== "operation" || layer.shape.length > 1) return undefined;
  return layer.role.operation.name === "softmax" ? layer.role.inputs[0] : undefined;
}
