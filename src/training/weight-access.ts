/** Reading and writing the weights behind a connection, an edge or an array of weights. */
import { Connection, type Edge, type WeightSlot } from "../core/connection.ts";
import { Weights } from "../core/weights.ts";
import { InputError } from "../support/errors.ts";

/** Anything that has weights. A layer lists its own, such as its biases, in `layer.weights`. */
export type Weighted = Connection | Edge | Weights;

export type ReadArray = (weights: Weights) => Promise<Float32Array>;

/** The array itself where the target is a whole one; otherwise where each of its weights lies. */
function resolve(target: Weighted): Weights | WeightSlot[] {
  if (target instanceof Weights) return target;
  if (target instanceof Connection) {
    const { weights } = target;
    return weights instanceof Weights ? weights : weights.map((shared) => ({ weights: shared, index: 0 }));
  }
  if (target?.connection instanceof Connection) return [target.connection.slotOf(target.index)];
  throw new InputError(
    `expected a connection, an edge or weights such as layer.weights.bias, but got ${target}`,
  );
}

export function arraysOf(target: Weighted): Weights[] {
  const resolved = resolve(target);
  return resolved instanceof Weights ? [resolved] : [...new Set(resolved.map(({ weights }) => weights))];
}

export function countWeights(target: Weighted): number {
  const resolved = resolve(target);
  return resolved instanceof Weights ? resolved.size : resolved.length;
}

async function readArrays(
  slots: readonly WeightSlot[],
  read: ReadArray,
): Promise<Map<Weights, Float32Array>> {
  const arrays = new Map<Weights, Float32Array>();
  for (const { weights } of slots) if (!arrays.has(weights)) arrays.set(weights, await read(weights));
  return arrays;
}

export async function readSlots(slots: readonly WeightSlot[], read: ReadArray): Promise<Float32Array> {
  const arrays = await readArrays(slots, read);
  return Float32Array.from(slots, ({ weights, index }) => (arrays.get(weights) as Float32Array)[index]);
}

/** The arrays that hold the slots, with `values` put in. */
export async function fillSlots(
  slots: readonly WeightSlot[],
  values: ArrayLike<number>,
  read: ReadArray,
): Promise<Map<Weights, Float32Array>> {
  const arrays = await readArrays(slots, read);
  slots.forEach(({ weights, index }, i) => {
    (arrays.get(weights) as Float32Array)[index] = values[i];
  });
  return arrays;
}

export function readTarget(target: Weighted, read: ReadArray): Promise<Float32Array> {
  const resolved = resolve(target);
  return resolved instanceof Weights ? read(resolved) : readSlots(resolved, read);
}

/** The arrays that hold the target's weights, with `values` put in. */
export async function fillTarget(
  target: Weighted,
  values: Float32Array,
  read: ReadArray,
): Promise<Map<Weights, Float32Array>> {
  const resolved = resolve(target);
  if (resolved instanceof Weights) return new Map([[resolved, values]]);
  if (resolved.some(({ weights }) => weights.sharing)) {
    throw new InputError("these edges share their weight with others; set the shared weight itself");
  }
  return fillSlots(resolved, values, read);
}
