/** Reads a chain of dense layers from plain JSON: `{ net: [{ kind, ...parameters, weights[from][to], bias[to] }] }`. */
import { z } from "zod";
import { flattenRows } from "../core/dataset.ts";
import { Network } from "../core/network.ts";
import type { NeuronKind } from "../core/neuron-kind.ts";
import type { Layer } from "../core/neurons.ts";
import { leakyRelu, linear, relu, sigmoid, tanh } from "../neurons/classic.ts";
import { ilRelu, iRelu, nmiRelu, nmRelu } from "../neurons/onnlab.ts";
import { InputError } from "../support/errors.ts";
import { firstIssue, parseJson } from "../support/json.ts";

const KINDS: Readonly<Record<string, (params: Record<string, number>) => NeuronKind>> = {
  linear,
  sigmoid,
  tanh,
  relu,
  leaky_relu: leakyRelu,
  irelu: iRelu,
  ilrelu: ilRelu,
  nm_relu: nmRelu,
  nm_irelu: nmiRelu,
};

const layerSchema = z
  .object({
    kind: z.enum(Object.keys(KINDS)),
    weights: z.array(z.array(z.number()).min(1)).min(1),
    bias: z.array(z.number()).optional(),
    /** ONNLab's switch for reading sums back, which is always possible here. */
    keepSum: z.boolean().optional(),
  })
  .catchall(z.number());

const schema = z.object({ net: z.array(layerSchema).min(1) });

export function readDenseJson(text: string): Network {
  const json = parseJson("it", text);
  if (Object(json).format === "axonlab-readout")
    throw new InputError("it is a read-out, which `axonlab readout predict` applies");
  const { data, error } = schema.safeParse(json);
  if (!data) throw new InputError(firstIssue(error, "the JSON"));
  const network = new Network();
  let below: Layer = network.input(data.net[0].weights.length);
  data.net.forEach(({ kind, weights, bias, keepSum: _, ...params }, i) => {
    if (weights.length !== below.size) {
      throw new InputError(
        `net.${i}.weights has ${weights.length} rows, but the layer below has ${below.size} neurons`,
      );
    }
    const size = weights[0].length;
    const layer = network.layer(size, KINDS[kind](params as Record<string, number>), { bias: bias ?? false });
    network.connect(below, layer, { weight: flattenRows(`weights of net.${i}`, weights, size) });
    below = layer;
  });
  return network;
}
