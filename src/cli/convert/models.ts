/** `axonlab convert` for models. */

import { loadModel } from "../../models/files.ts";
import { InputError } from "../../support/errors.ts";
import type { ConvertFlags } from "../commands/convert.ts";
import { isModelPath, writeModel } from "../model-output.ts";
import { checkOutput } from "../output.ts";

export async function accepts(input: string, out: string): Promise<boolean> {
  return isModelPath(out) || isModelPath(input);
}

export async function convert(input: string, out: string, flags: ConvertFlags): Promise<void> {
  if (!isModelPath(out))
    throw new InputError(`cannot convert ${input} to ${out}: a model is written as .safetensors or .onnx`);
  await checkOutput(out, flags);
  const { network, preprocessing, checkpoint } = await loadModel(input);
  const states = new Map(network.weights.map((weights) => [weights, weights.initialState(1)]));
  const stored = { seed: 1, steps: 0, epochs: 0, optimizer: undefined, states };
  await writeModel(out, { network, checkpoint: async () => stored }, preprocessing);
  console.log(`${out}: ${network.inputs.shape.join("×")} inputs, ${network.outputs.shape.join("×")} outputs`);
  if (checkpoint) console.error("note: the optimiser's state is left out");
}
